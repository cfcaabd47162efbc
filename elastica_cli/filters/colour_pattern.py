"""Linear filters for a sensor that measures one colour at each site, in any pattern.

`sites` is 3×H×W, and 1 where that colour was measured.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.filters.gaussian import smoothed

# The deviation, in pixels, over which a colour is carried to the sites that lack it.
_WIDTH = 1.45
_HOT = 4.0  # deviations of the noise, by which a hot site passes all of its colour within 2 pixels
_OVER_RANGE = 1.5  # the same, in units of those sites' range, so that texture is spared
_LIT = 0.2  # of its excess, by which a true point of light also lifts its neighbours
_AROUND = np.array([(y, x) for y in range(-2, 3) for x in range(-2, 3) if y or x]).T
_IS_BESIDE = np.abs(_AROUND).sum(axis=0) == 1


def local_means(values: NDArray, sites: NDArray) -> NDArray:
    """Of each colour's own sites. `values` is H×W or 3×H×W."""
    pairs = zip(values * sites, sites, strict=True)
    return np.stack([smoothed(own, _WIDTH) / (smoothed(at, _WIDTH) + 1e-9) for own, at in pairs])


def interpolated(values: NDArray, sites: NDArray) -> NDArray:
    """All colours everywhere: smooth ones, each with the fine detail of the measured one."""
    means = local_means(values, sites)
    return means + np.einsum("kij,kij->ij", values - means, sites)


def stuck_sites(mosaic: NDArray, sites: NDArray, deviation: float) -> tuple[NDArray, ...]:
    """The rows and columns of hot and dead sites, after a variance-stabilising transform."""
    rises = np.einsum("kij,kij->ij", mosaic - local_means(mosaic, sites), sites)
    rows, columns = np.nonzero(np.abs(rises) > _HOT * deviation)
    near = tuple(
        np.pad(np.arange(size), 2, "reflect")[own[:, None] + 2 + offsets]
        for size, own, offsets in zip(mosaic.shape, (rows, columns), _AROUND, strict=True)
    )
    colours, sign = sites.argmax(axis=0), np.sign(rises[rows, columns])[:, None]
    is_other = (near[0] != rows[:, None]) | (near[1] != columns[:, None])
    is_alike = is_other & (colours[near] == colours[rows, columns, None])
    values = sign * mosaic[near]
    highest = values.max(axis=1, where=is_alike, initial=-np.inf)
    lowest = values.min(axis=1, where=is_alike, initial=np.inf)
    excess = sign[:, 0] * mosaic[rows, columns] - highest
    lit = (sign * rises[near])[:, _IS_BESIDE].mean(axis=1)
    is_stuck = (excess > _HOT * deviation) & (excess > _OVER_RANGE * (highest - lowest))
    is_stuck &= (lit < _LIT * excess) & is_alike.any(axis=1)
    return rows[is_stuck], columns[is_stuck]
