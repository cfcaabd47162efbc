"""Missing samples: the weights that fill them, and a start for them from coarser scales."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.model.resampling import halved
from elastica_cli.model.samples import bands, significant
from elastica_cli.regularisers import REGULARISERS
from elastica_cli.restore.degradations import GAPS
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.resolve import Choice, resolve
from elastica_cli.restore.restoration import Restoration
from elastica_cli.restore.source import Source
from elastica_cli.restore.tiling import solve_in_tiles
from elastica_cli.settings import Settings

# α over the image's variance, β/α, and the tolerance over its deviation. Scattered samples are best
# filled smoothly; a wide gap needs a metric that keeps edges.
_SCATTERED, _WIDE = np.log([60.0, 2.0, 6e-4]), np.log([0.08, 7.0, 2e-4])
# Gaps count as wide as the share left after three halvings rises through this range.
_WIDE_LEVEL, _WIDE_SHARES = 3, (0.04, 0.2)
_CHROMA = 3.5
# A smaller copy is only a start, and stops at this many times the tolerance.
_ROUGH = 3
# Contrast and colour are judged on a copy that was halved this often, where few gaps are left.
_SURVEY_LEVEL, _LEAST_SURVEY_SIDE = 3, 16


class Pyramid:
    """An image with gaps, and ever smaller copies of it, down to one without any."""

    def __init__(self, source: Source) -> None:
        self._levels = [source, _reduced(source)]
        while max((last := self._levels[-1]).shape) > 1 and (
            last.missing is not None or self._survey_level() == len(self._levels)
        ):
            self._levels.append(_reduced(last))
        survey = self._levels[min(self._survey_level(), len(self._levels) - 1)]
        self._deviation, self._chroma = _contrast_and_chroma(survey)
        shares = [0 if copy.missing is None else copy.missing.mean() for copy in self._levels]
        left = shares[_WIDE_LEVEL] / shares[0] if shares[0] and len(shares) > _WIDE_LEVEL else 0
        self._wideness = float(np.interp(left, _WIDE_SHARES, (0, 1)))

    def choice(self, name: str, *, smooth: bool = False) -> Choice:
        """The automatic weights of that regulariser."""
        regulariser, deviation, eta = REGULARISERS[name], self._deviation, GAPS.defaults["eta"]
        wideness = 0 if smooth else self._wideness
        alpha, beta, tolerance = np.exp(_SCATTERED + wideness * (_WIDE - _SCATTERED))
        alpha *= deviation**2
        weights = {"alpha": alpha, "beta": beta * alpha, "chroma": self._chroma}
        weights = {key: value for key, value in weights.items() if key in regulariser.parameters}
        weights |= {"eta": eta * deviation ** (2 - regulariser.degree), **regulariser.fixed}
        return Choice({key: significant(v) for key, v in weights.items()}, tolerance * deviation)

    def with_backdrop(self, boundary: str | None, execution: Execution) -> Source:
        """The image, with a backdrop that was inpainted from the coarsest copy up."""
        source, *copies, coarsest = self._levels
        backdrop = coarsest.planes
        if coarsest.missing is not None:
            # A whole channel is missing, and the others are the best guess at it.
            known = np.broadcast_to(~coarsest.missing, backdrop.shape)
            backdrop = np.where(known, backdrop, backdrop[known].mean() if known.any() else 0)
        execution = replace(execution, on_progress=None, tile=None)
        for copy in reversed(copies):
            if copy.missing is not None:
                choice = self.choice("elastica", smooth=True)
                choice = replace(choice, tolerance=_ROUGH * (choice.tolerance or 0))
                resolved = resolve(Settings(boundary=boundary), copy, GAPS, choice)
                restoration = Restoration(replace(copy, backdrop=backdrop), GAPS, resolved)
                backdrop = np.empty_like(copy.planes)
                solve_in_tiles(restoration, backdrop, execution)
            else:
                backdrop = copy.planes
        return replace(
            source, backdrop=backdrop, contrast=self._deviation, has_wide_gaps=self._wideness > 0
        )

    def _survey_level(self) -> int:
        fitting = math.floor(math.log2(max(min(self._levels[0].shape) / _LEAST_SURVEY_SIDE, 1)))
        return min(_SURVEY_LEVEL, fitting)


def _reduced(source: Source) -> Source:
    """Each pixel is the mean of the known ones among four, and is missing if none is."""
    height, width = ((size + 1) // 2 for size in source.shape)
    planes = np.empty((len(source.planes), height, width), source.precision)
    missing = np.zeros((1 if source.missing is None else len(source.missing), height, width), bool)
    for band in bands(planes.swapaxes(0, 1)):
        rows, everywhere = slice(2 * band.start, 2 * band.stop), slice(None)
        window, known = source.read(rows, everywhere, planes.dtype), source.known(rows, everywhere)
        if known is None:
            planes[:, band] = halved(window)
        else:
            share = halved(known.astype(np.float32))
            planes[:, band] = halved(window * known) / np.maximum(share, 0.25)
            missing[:, band] = share == 0
    return Source(planes, source.axes, missing=missing if missing.any() else None)


def _contrast_and_chroma(source: Source) -> tuple[float, float]:
    """The deviation of the known samples, and the ratio of steps in brightness and colour."""
    everywhere = slice(None)
    planes, known = source.read(everywhere, everywhere, float), source.known(everywhere, everywhere)
    known = np.broadcast_to(True if known is None else known, planes.shape)
    variances = [plane[mask].var() for plane, mask in zip(planes, known, strict=True) if mask.any()]
    deviation = math.sqrt(np.mean(variances or [0])) or 1e-3 * np.abs(planes).max() or 1.0
    if source.axes == 1:
        return deviation, 1.0
    axes, whole = mix_channels(opponent_axes(len(planes)), planes), np.asarray(known.all(axis=0))
    steps = [np.diff(axes, axis=1)[:, whole[1:] & whole[:-1]]]
    steps += [np.diff(axes, axis=2)[:, whole[:, 1:] & whole[:, :-1]]]
    sizes: NDArray = np.abs(np.concatenate(steps, axis=1)).sum(axis=1) + 1e-9 * deviation
    return deviation, float(np.clip(sizes[0] / sizes[1:].mean(), 1, _CHROMA))
