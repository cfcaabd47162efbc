"""Banding: an offset for each row or column, as a sensor's readout leaves it.

Such offsets are the same all along a line, and independent from one line to the next. Real lines,
as on ruled paper, are few or regular, and so stand out in the profile or in its spectrum.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.image.source import Source
from elastica_cli.model.samples import to_fractions

_FEWEST_LINES = 32  # Fewer have no spectrum to judge.
_TESTED_LINES = 384  # Successive ones, which keep the test quick.
_TESTED_SAMPLES = 96  # Of each line, for the test.
_SAMPLES = 512  # Of each line, for the estimate: its error is then far below the noise.
_PLAIN = 1.4  # Errors of a line's offset, above which banding must stand.
_DOUBT = 6  # More of those, over the root of the number of lines.
_FAINTEST = 0.15  # Noise deviations: less cannot be seen.
_STRONGEST = 4.0  # Noise deviations: more is a pattern, such as a bar code.
_SIGMA_PER_MEDIAN = 1.4826  # The deviation of a normal variable over the median of its size.
_ROUNDS = 30  # Of reweighting, by which the edges have settled.
_EDGE_PRICE = 2  # A step then stays the scene's own from √(8·2) = 4 deviations of the offsets on.


def banding_of(source: Source, ends: NDArray, *, is_certain: bool) -> tuple[NDArray, ...]:
    """The offsets of the rows and of the columns, C×H and C×W; or nothing if there are none."""
    planes, known = source.planes[: source.axes], source.carries_data
    views = [
        (planes, known),
        (planes.swapaxes(1, 2), None if known is None else known.swapaxes(1, 2)),
    ]
    found = [_is_banded(*view, ends) for view in views]
    if not any(found):
        if not is_certain:
            return ()
        found = [min(view.shape[1:]) >= _FEWEST_LINES for view, _ in views]
    return tuple(
        np.stack([_offsets(each) for each in _steps(*view, ends, slice(None), _SAMPLES)])
        if banded
        else np.zeros(view[0].shape[:2])
        for view, banded in zip(views, found, strict=True)
    )


def _steps(
    planes: NDArray, known: NDArray | None, ends: NDArray, rows: slice, count: int
) -> NDArray:
    """From each row to the next, at about `count` columns. NaN where clipped or not known."""
    window = np.s_[:, rows, :: max(planes.shape[2] // count, 1)]
    samples = to_fractions(planes[window])
    tells = (samples > ends[: len(planes), :1, None]) & (samples < ends[: len(planes), 1:, None])
    samples[~(tells if known is None else tells & known[window][: len(planes)])] = np.nan
    return np.diff(samples, axis=1)


def _quantile(values: NDArray, share: float) -> NDArray:
    """Of each row, without the NaNs. A mean over the ranks around it evens out rounding."""
    ranked, count = np.sort(values), np.isfinite(values).sum(axis=1, keepdims=True)
    near = np.abs(np.arange(values.shape[1]) - share * (count - 1)) <= np.maximum(count / 8, 0.5)
    return np.where(near & (count > 0), ranked, 0).sum(axis=1) / np.maximum(near.sum(axis=1), 1)


def _deviation(values: NDArray) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    return _SIGMA_PER_MEDIAN * float(np.median(sizes)) if sizes.size else 0.0


def _level(profile: NDArray) -> float:
    """The deviation of offsets that would give these steps, not counting few or regular lines."""
    taper, frequencies = np.hanning(len(profile)), np.fft.rfftfreq(len(profile))
    # Only the finer frequencies, where a scene has least. A step multiplies each by 2·sin(πf).
    fine = frequencies > 0.3
    sizes = np.abs(np.fft.rfft(profile * taper))[fine] / (2 * np.sin(np.pi * frequencies[fine]))
    irregular = np.median(sizes) / np.sqrt(np.log(2) * np.sum(taper**2))
    return min(_deviation(np.diff(profile)) / np.sqrt(6), float(irregular))


def _is_banded(planes: NDArray, known: NDArray | None, ends: NDArray) -> bool:
    if min(planes.shape[1:]) < _FEWEST_LINES:
        return False
    first = max(planes.shape[1] - _TESTED_LINES, 0) // 2
    steps = _steps(planes, known, ends, slice(first, first + _TESTED_LINES), _TESTED_SAMPLES)
    counts = np.isfinite(steps).sum(axis=0)
    steps = np.nansum(steps, axis=0) / np.where(counts > 0, counts, np.nan)
    # An offset moves all of a row's samples alike. Print moves one tail, and an edge one side.
    left, right = np.array_split(steps, 2, axis=1)
    lows = [_quantile(half, 0.3) for half in (left, right)]
    highs = [_quantile(half, 0.7) for half in (right, left)]
    error = max(_level((low - high) / 2) for low, high in zip(lows, highs, strict=True))
    profile, spreads = np.mean(lows + highs, axis=0), np.sum(highs, 0) - np.sum(lows, 0)
    # Nor do offsets spare the quiet rows, as print does.
    quiet = profile[spreads <= np.quantile(spreads, 0.3)]
    shared = min(_level(profile), 1.5 * _deviation(quiet - np.median(quiet)) / np.sqrt(2))
    # Where most rows show no more than the error, the others are ruled lines.
    if (is_calm := np.abs(profile - np.median(profile)) < 7 * error).mean() > 0.5:
        shared = min(shared, profile[is_calm].std() / np.sqrt(2))
    noise = _deviation(steps - profile[:, None]) / np.sqrt(2)
    least = max((_PLAIN + _DOUBT / np.sqrt(len(steps))) * error, _FAINTEST * noise)
    return bool(least < shared < _STRONGEST * noise * np.sqrt(counts.max()))


def _offsets(steps: NDArray) -> NDArray:
    """The offsets that explain the steps, by reweighted least squares: an edge is an outlier."""
    from scipy.linalg import solveh_banded
    from scipy.ndimage import gaussian_filter1d

    low, profile, high = (_quantile(steps, share) for share in (0.25, 0.5, 0.75))
    counts, offsets = np.isfinite(steps).sum(axis=1), np.zeros(len(steps) + 1)
    # The variance of a median is π/2 times that of a mean, and the quartiles lie 1.349σ apart.
    spreads = np.maximum(high - low, np.median(high - low)) / 1.349
    errors = np.pi / 2 * spreads**2 / np.maximum(counts, 1)
    variance, misfit = _level(profile) ** 2 - np.median(errors) / 2, profile
    for _ in range(_ROUNDS if variance > 0 else 0):
        weights = (counts > 1) / ((errors + misfit**2 / _EDGE_PRICE) / variance + 1e-4)
        # The scene's shading adds a slope that changes slowly.
        rest = profile - np.diff(offsets)
        slope = gaussian_filter1d(weights * rest, 8) / (gaussian_filter1d(weights, 8) + 1e-12)
        matrix = np.stack([np.r_[0, -weights], 1 + np.r_[0, weights] + np.r_[weights, 0]])
        offsets = solveh_banded(matrix, -np.diff(weights * (profile - slope), prepend=0, append=0))
        misfit = profile - slope - np.diff(offsets)
    return offsets
