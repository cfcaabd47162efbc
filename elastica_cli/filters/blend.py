"""The refinement's last step: a blend of its estimates, in shares that follow the local texture.

No one filter suits both a clear sky and gravel. Each difference between two estimates is added to
the result in a share that is linear in a few bounded features. `scripts/fit_refine.py` fits them.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.filters.gaussian import smoothed
from elastica_cli.solvers.threads import Workers

FEATURES = ("constant", "faint_detail", "strong_detail", "own_detail", "fineness", "residual")
_MOST_EXCESS = 0.4  # of the noise's power: the cap on the feature `residual`
_ROWS = 32  # blended at a time, to stay in cache


class Estimates(NamedTuple):
    """Planes along opponent axes."""

    result: NDArray
    noisy: NDArray
    # What the stages before and after `result` gave.
    others: list[NDArray]
    # The noise, as in `wiener.py`.
    covariances: NDArray
    levels: NDArray | None


class Surroundings(NamedTuple):
    """The planes of one axis that the blend reads. Powers are local, and over the noise's."""

    # What was removed, as it is and smoothed by two widths.
    removed: NDArray
    near: NDArray
    wide: NDArray
    finest: NDArray
    fine: NDArray
    finest_power: NDArray
    fine_power: NDArray
    removed_power: NDArray

    @classmethod
    def of(cls, estimates: Estimates, axis: int) -> Surroundings:
        plane = estimates.result[axis]
        removed = estimates.noisy[axis] - plane
        near, wide = (smoothed(removed, deviation) for deviation in (0.8, 2))
        finest, fine = (plane - smoothed(plane, deviation) for deviation in (0.7, 1.5))
        finest_power, fine_power = (_power(each, 2.5, estimates, axis) for each in (finest, fine))
        removed_power = _power(removed, 6, estimates, axis)
        return cls(removed, near, wide, finest, fine, finest_power, fine_power, removed_power)


def blended(estimates: Estimates, coefficients: NDArray, workers: Workers) -> NDArray:
    """`coefficients` is differences × features, for brightness and then for colour."""
    result, brightness = np.empty_like(estimates.result), Surroundings.of(estimates, 0)

    def blend(axis: int) -> None:
        own = Surroundings.of(estimates, axis) if axis else brightness
        for top in range(0, result.shape[1], _ROWS):
            rows = slice(top, top + _ROWS)
            differences, features = terms(estimates, axis, own, brightness, rows)
            by_feature = np.tensordot(coefficients[min(axis, 1)].T, differences, 1)
            change = np.einsum("kij,kij->ij", by_feature, features)
            np.add(estimates.result[axis, rows], change, out=result[axis, rows])

    workers.map(blend, range(len(result)))
    return result


def terms(
    estimates: Estimates, axis: int, own: Surroundings, brightness: Surroundings, rows: slice
) -> tuple[NDArray, NDArray]:
    """An axis's differences and its `FEATURES`, in rows that are few enough to stay in cache."""
    own = Surroundings(*(plane[rows] for plane in own))
    power, residual = own.fine_power, own.removed_power
    plane, detail = estimates.result[axis, rows], brightness.fine_power[rows]
    # Detail that stands far above the noise needs neither sharpening nor smoothing.
    faintness = 1 / (1 + power)
    differences = [own.removed, own.near, own.wide, faintness * own.finest, faintness * own.fine]
    differences += [other[axis, rows] - plane for other in estimates.others]
    features = [
        np.ones_like(plane),
        detail / (detail + 0.05),
        detail / (detail + 3),
        power / (power + 0.1),
        own.finest_power / (own.finest_power + 0.15 * power + 1e-4),
        # Far less than the noise tells of a part without noise, and nothing of texture.
        np.minimum(np.maximum(residual - 1, -residual), _MOST_EXCESS),
    ]
    return np.array(differences), np.array(features)


def _power(plane: NDArray, deviation: float, estimates: Estimates, axis: int) -> NDArray:
    """The local mean square, over the noise's."""
    power = np.square(plane)
    power *= 1 / float(estimates.covariances[axis, 0, 0])
    if estimates.levels is not None:
        power /= estimates.levels[0]
    return smoothed(power, deviation)
