"""The refinement's last step: a blend of its estimates, in shares that follow the local texture.

No one filter suits both a clear sky and gravel. Each difference between two estimates is added to
the result in a share that is linear in a few bounded features. `scripts/fit_refine.py` fits them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import LANES
from elastica_cli.compiled.loader import load_routine
from elastica_cli.solvers.threads import Workers

FEATURES = ("constant", "faint_detail", "strong_detail", "own_detail", "fineness", "residual")
_MOST_EXCESS = 0.4
_ROWS = 32


class Estimates(NamedTuple):
    """Planes along opponent axes."""

    result: NDArray
    noisy: NDArray
    # What the stages before and after `result` gave.
    others: list[NDArray]
    # The noise, as in `wiener.py`.
    covariances: NDArray
    levels: NDArray | None


def blended(estimates: Estimates, coefficients: NDArray, workers: Workers) -> NDArray:
    """`coefficients` is differences × features, for brightness and then for colour."""
    result, brightness = estimates.result.copy(), brightness_features(estimates)

    def blend(axis: int) -> None:
        differences, features = terms(estimates, axis, brightness)
        for top in range(0, result.shape[1], _ROWS):
            rows = slice(top, top + _ROWS)
            shares = np.tensordot(coefficients[min(axis, 1)], [each[rows] for each in features], 1)
            for share, difference in zip(shares, differences, strict=True):
                result[axis, rows] += share * difference[rows]

    workers.map(blend, range(len(result)))
    return result


def brightness_features(estimates: Estimates) -> list[NDArray]:
    """Those that all axes share."""
    plane = estimates.result[0]
    detail = _power(plane - smoothed(plane, 1.5), 2.5, estimates, 0)
    return [np.ones_like(plane), detail / (detail + 0.05), detail / (detail + 3)]


def terms(
    estimates: Estimates, axis: int, brightness: list[NDArray]
) -> tuple[list[NDArray], list[NDArray]]:
    """An axis's differences, and its `FEATURES`."""
    plane = estimates.result[axis]
    removed = estimates.noisy[axis] - plane
    finest, fine = (plane - smoothed(plane, deviation) for deviation in (0.7, 1.5))
    detail, finest_detail = (_power(each, 2.5, estimates, axis) for each in (fine, finest))
    # Detail that stands far above the noise needs neither sharpening nor smoothing.
    faintness = 1 / (1 + detail)
    differences = [removed, smoothed(removed, 0.8), smoothed(removed, 2)]
    differences += [faintness * finest, faintness * fine]
    differences += [other[axis] - plane for other in estimates.others]
    residual = _power(removed, 6, estimates, axis)
    return differences, [
        *brightness,
        detail / (detail + 0.1),
        finest_detail / (finest_detail + 0.15 * detail + 1e-4),
        # Far less than the noise tells of a part without noise, and nothing of texture.
        np.clip(residual - 1, -residual, _MOST_EXCESS),
    ]


def _power(plane: NDArray, deviation: float, estimates: Estimates, axis: int) -> NDArray:
    """The local mean square, over the noise's."""
    power = np.square(plane)
    power /= float(estimates.covariances[axis, 0, 0])
    if estimates.levels is not None:
        power /= estimates.levels[0]
    return smoothed(power, deviation)


def smoothed(plane: NDArray, deviation: float) -> NDArray:
    """A Gaussian blur, several times as fast as SciPy's."""
    height, width = plane.shape
    if width < LANES:
        return smoothed(np.pad(plane, ((0, 0), (0, LANES - width)), "edge"), deviation)[:, :width]
    reach, result = round(3 * deviation), np.empty(plane.shape, np.float32)
    taps = np.exp(-((np.arange(reach + 1) / deviation) ** 2) / 2)
    load_routine("smooth")(
        plane=np.ascontiguousarray(plane),
        result=result,
        taps=(taps / (2 * taps.sum() - 1)).astype(np.float32),
        line=np.empty(width + 2 * reach, np.float32),
        reach=reach,
        height=height,
        width=width,
    )
    return result
