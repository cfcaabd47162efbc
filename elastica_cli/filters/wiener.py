"""Sliding DCT denoising (Yu and Sapiro, 2011), with Wiener gains that come from a guide.

Planes are float32. `covariances` has, for each plane, the noise's covariance over an 8×8 block, as
a 64×64 matrix. `levels` is 1×H×W, and multiplies it at each place.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import (
    COSINE_CHUNK,
    COSINE_SIDE,
    LANES,
    aligned_zeros,
    whole_lanes,
)
from elastica_cli.compiled.loader import load_routine
from elastica_cli.model.metric import opponent_axes
from elastica_cli.solvers.threads import Workers

# Bands of rows are filtered in two turns, so that no two threads add to one pixel and the order of
# the sums is the same for any number of threads. A band is higher than a group's halo.
BAND = 96
# The noise's autocovariance is computed on a periodic grid, whose side is a multiple of this.
GRID = 128
# White noise at this share of the rest keeps every covariance invertible.
_FLOOR = 1e-3


def filter_blocks(
    noisy: NDArray,
    guide: NDArray,
    covariances: NDArray,
    workers: Workers,
    levels: NDArray | None = None,
) -> NDArray:
    """Shrink the cosine coefficients of overlapping blocks."""
    _, height, width = noisy.shape
    halo = COSINE_SIDE - 1
    stride = whole_lanes(width + halo) + LANES
    padding = ((0, 0), (halo, halo), (halo, stride - width - halo))
    noisy, guide = (np.pad(planes, padding, "symmetric") for planes in (noisy, guide))
    local = np.ones_like(noisy[0]) if levels is None else np.pad(levels, padding, "symmetric")
    sums, weights = np.zeros_like(noisy), np.zeros_like(noisy)
    basis = opponent_axes(COSINE_SIDE)
    transform = np.kron(basis, basis)
    variances = ((transform @ covariances) * transform).sum(axis=2).astype(np.float32)

    def filter_band(top: int) -> None:
        for axis in range(len(noisy)):
            load_routine("cosines")(
                noisy=noisy[axis],
                guide=guide[axis],
                levels=local,
                sums=sums[axis],
                weights=weights[axis],
                window=taper(COSINE_SIDE),
                variances=variances[axis],
                lines=aligned_zeros(2 * COSINE_SIDE, stride),
                block=aligned_zeros(2 * COSINE_SIDE, LANES),
                chunk=aligned_zeros(COSINE_SIDE**2 + 1, LANES + COSINE_CHUNK),
                top=top,
                bottom=min(top + BAND, height + halo),
                stride=stride,
            )

    for first in (0, BAND):
        workers.map(filter_band, range(first, height + halo, 2 * BAND))
    frame = (..., slice(halo, halo + height), slice(halo, halo + width))
    return sums[frame] / weights[frame]


def block_covariances(density: NDArray) -> NDArray:
    """From a power spectrum on a square grid to the covariance of a block's pixels."""
    side = density.shape[1]
    autocovariance = np.fft.irfft2(
        density + _FLOOR * density.mean(axis=(1, 2), keepdims=True), (side, side)
    )
    down, along = np.divmod(np.arange(COSINE_SIDE**2), COSINE_SIDE)
    return autocovariance[:, down[:, None] - down, along[:, None] - along]


def taper(side: int) -> NDArray:
    return np.sin(np.pi * np.arange(1, side + 1) / (side + 1)).astype(np.float32)
