"""A fair comparison of the models: the settings of each, its best η, and where to look."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import SettingsError
from elastica_cli.model.quality import psnr
from elastica_cli.model.samples import significant
from elastica_cli.regularisers import REGULARISERS
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.result import Result
from elastica_cli.settings import Settings

MODELS = tuple(REGULARISERS)

# The search for η, in its natural logarithm:
_FIRST_STEP = 0.4  # A factor of 1.5, which mostly encloses the peak at once
_FARTHEST = math.log(1000)  # From the start, where the score never stops rising
_WIDEST_GAP = 0.5  # Between trials, for a parabola to fit them
_PRECISION = 0.03  # A smaller shift does not show in the score.
_MOST_TRIALS = 14  # Solves
# Detail is judged on the means of cells, where noise has mostly cancelled.
_CELLS_PER_CROP = 12


def settings_by_model(settings: Settings, degradation: Degradation) -> dict[str, Settings]:
    """Give each model the settings that it has. Either all choose their weights, or none does."""
    if settings.model not in (None, "elastica"):
        raise SettingsError(f"model {settings.model}: a comparison runs all four; drop the model")
    if not settings.by_hand:
        return {model: settings.overridden_by({"model": model}) for model in MODELS}
    paper = degradation.defaults
    eta, alpha = settings.eta or paper["eta"], settings.alpha or paper["alpha"]
    # Across an edge the area is √α times the total variation, so η·√α is what carries over.
    root = math.sqrt(alpha / paper["alpha"])
    etas = {
        name: eta if "alpha" in row.parameters else significant(row.relative_eta * eta * root)
        for name, row in REGULARISERS.items()
    }
    return {name: settings.overridden_by({"model": name, "eta": etas[name]}) for name in MODELS}


def at_best_eta(
    solve: Callable[[Settings], Result],
    settings: Settings,
    reference: NDArray,
    start: Result | None = None,
) -> Result:
    """The result with the highest PSNR over η. `start` is that of `settings`, if already known."""
    best = start or solve(settings)
    first_eta = best.settings["eta"]
    scores = {0.0: psnr(best.image, reference)}
    while len(scores) < _MOST_TRIALS and (place := _next_trial(scores)) is not None:
        factor = math.exp(place)
        if settings.by_hand:
            result = solve(replace(settings, eta=significant(first_eta * factor)))
        else:
            result = solve(replace(settings, strength=(settings.strength or 1) * factor))
        score = psnr(result.image, reference)
        if score > max(scores.values()):
            best = result
        scores[place] = score
    return best


def _next_trial(scores: dict[float, float]) -> float | None:
    """Stride uphill until the peak is enclosed, then close in on it with parabolas."""
    peak = max(scores, key=scores.__getitem__)
    if not math.isfinite(scores[peak]):
        return None
    below = max((place for place in scores if place < peak), default=None)
    above = min((place for place in scores if place > peak), default=None)
    if below is None or above is None:
        stride = max(_FIRST_STEP, abs(peak)) * (1 if above is None else -1)
        place = min(max(peak + stride, -_FARTHEST), _FARTHEST)
        return None if place == peak else place
    left, right = peak - below, above - peak
    if max(left, right) > _WIDEST_GAP:
        return peak + (right if right > left else -left) / 2
    rise, fall = scores[peak] - scores[below], scores[peak] - scores[above]
    if not rise + fall:
        return None
    shift = (rise * right**2 - fall * left**2) / (2 * (rise * right + fall * left))
    return peak + shift if abs(shift) > _PRECISION else None


def detailed_crops(
    samples: NDArray, side: int, count: int, visible: NDArray | None = None
) -> list[tuple[slice, slice]]:
    """Up to `count` squares of an H×W×C image that lie apart, the one with most detail first."""
    side = min(side, *samples.shape[:2])
    cell = max(side // _CELLS_PER_CROP, 1)
    span = math.ceil(side / cell)
    detail = _detail(samples, cell, visible)
    sums = np.pad(detail.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))
    span = min(span, *detail.shape)
    scores = sums[span:, span:] - sums[:-span, span:] - sums[span:, :-span] + sums[:-span, :-span]
    crops: list[tuple[slice, slice]] = []
    while len(crops) < count and np.isfinite(scores.max()):
        corner = [int(index) for index in np.unravel_index(scores.argmax(), scores.shape)]
        top, left = (min(i * cell, n - side) for i, n in zip(corner, samples.shape, strict=False))
        crops.append((slice(top, top + side), slice(left, left + side)))
        # A crop next to this one would mostly show the same texture again.
        scores[tuple(slice(max(i - 2 * span + 1, 0), i + 2 * span) for i in corner)] = -np.inf
    return crops


def _detail(samples: NDArray, cell: int, visible: NDArray | None) -> NDArray:
    """How much the mean of each cell differs from those below it and to its right; 0 at gaps."""
    with np.errstate(invalid="ignore"):
        means = _cell_means(samples, cell)
    means[np.isinf(means)] = np.nan
    detail = np.zeros(means.shape[:2])
    detail[:-1] += np.nansum(np.abs(np.diff(means, axis=0)), axis=2)
    detail[:, :-1] += np.nansum(np.abs(np.diff(means, axis=1)), axis=2)
    return detail if visible is None else detail * _cell_means(visible[..., None], cell)[..., 0]


def _cell_means(samples: NDArray, cell: int) -> NDArray:
    rows, columns = (size // cell for size in samples.shape[:2])
    cells = samples[: rows * cell, : columns * cell].reshape(rows, cell, columns, cell, -1)
    return cells.mean(axis=(1, 3), dtype=float)
