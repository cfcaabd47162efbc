"""What becomes of Gaussian noise that is cut off at black or white (after Foi, 2009)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

_CLIPPED_SHARE = 1e-3  # Of the samples: so many reach an extreme only if it cuts them off.
# A quadrature for expectations under a standard normal distribution.
_NODES = np.linspace(-4, 4, 81)
_DENSITY = np.exp(-(_NODES**2) / 2)


def cuts_in(blocks: NDArray, ends: NDArray) -> NDArray | None:
    """Those of the picture's C×2 extremes at which samples pile up; infinite for the others."""
    at_ends = blocks.reshape(len(ends), 1, -1) == ends[..., None].astype(blocks.dtype)
    is_cut = (at_ends.mean(axis=2) > _CLIPPED_SHARE) & (ends[:, :1] < ends[:, 1:])
    return np.where(is_cut, ends, (-np.inf, np.inf)) if is_cut.any() else None


def clipped_mean(tones: NDArray, deviation: float, black: float, white: float) -> NDArray:
    return np.average((tones[:, None] + deviation * _NODES).clip(black, white), 1, _DENSITY)


def surviving_share(tones: NDArray, scales: NDArray, cuts: NDArray) -> float:
    """The share of the noise's variance that clipping has left, over these C×N mean tones."""
    cut = np.maximum(np.linspace(-1, 4, 21)[:, None] + _NODES, 0)
    means = np.average(cut, 1, _DENSITY)
    variances = np.average((cut - means[:, None]) ** 2, 1, _DENSITY)
    nearest = np.abs(tones[..., None] - cuts[:, None]).min(axis=2) / scales[:, None]
    return float(np.interp(nearest, means, variances).mean())
