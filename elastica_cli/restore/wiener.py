"""Two Wiener filters that take the signal's statistics from a guide. Planes are float32.

`covariances` has, for each plane, the noise's covariance over an 8×8 block, as a 64×64 matrix.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import (
    COSINE_SIDE,
    GROUP_SIZE,
    LANES,
    PATCH,
    PATCH_SPAN,
    SEARCH,
    aligned_zeros,
    whole_lanes,
)
from elastica_cli.compiled.loader import load_routine
from elastica_cli.model.metric import opponent_axes
from elastica_cli.solvers.threads import Workers

# Every this many pixels a patch gets a group of its own.
_GROUP_STEP = 4
# Bands of rows are filtered in two turns, so that no two threads add to one pixel and the order of
# the sums is the same for any number of threads. A band is higher than a group can reach.
_BAND = 56
# The noise's autocovariance is computed on a periodic grid, whose side is a multiple of this.
GRID = 128
# White noise at this share of the rest keeps every covariance invertible.
_FLOOR = 1e-3


def filter_blocks(
    noisy: NDArray, guide: NDArray, covariances: NDArray, workers: Workers
) -> NDArray:
    """Shrink the cosine coefficients of overlapping blocks."""
    _, height, width = noisy.shape
    reach = COSINE_SIDE - 1
    stride = whole_lanes(width + reach) + LANES
    padding = ((0, 0), (reach, reach), (reach, stride - width - reach))
    noisy, guide = (np.pad(planes, padding, "symmetric") for planes in (noisy, guide))
    sums, weights = np.zeros_like(noisy), np.zeros_like(noisy)
    basis = opponent_axes(COSINE_SIDE)
    transform = np.kron(basis, basis)
    variances = ((transform @ covariances) * transform).sum(axis=2).astype(np.float32)

    def filter_band(top: int) -> None:
        for axis in range(len(noisy)):
            load_routine("cosines")(
                noisy=noisy[axis],
                guide=guide[axis],
                sums=sums[axis],
                weights=weights[axis],
                basis=basis.astype(np.float32),
                window=_window(COSINE_SIDE),
                variances=variances[axis],
                lines=aligned_zeros(3 * COSINE_SIDE + 1, stride),
                block=aligned_zeros(COSINE_SIDE**2, LANES),
                top=top,
                bottom=min(top + _BAND, height + reach),
                stride=stride,
            )

    for first in (0, _BAND):
        workers.map(filter_band, range(first, height + reach, 2 * _BAND))
    frame = (..., slice(reach, reach + height), slice(reach, reach + width))
    return sums[frame] / weights[frame]


def filter_groups(
    noisy: NDArray,
    guide: NDArray,
    likeness: NDArray,
    covariances: NDArray,
    guide_shares: NDArray,
    workers: Workers,
) -> NDArray:
    """Filter groups of patches that look alike in `likeness`, with the guide's covariance."""
    _, true_height, true_width = noisy.shape
    height, width = (max(size, SEARCH + PATCH) for size in noisy.shape[1:])
    # The extra row is the lane that the routine reads past the end.
    padding = ((0, 0), (0, height + 1 - true_height), (0, width - true_width))
    noisy, guide, likeness = (
        np.pad(planes, padding, "symmetric") for planes in (noisy, guide, likeness)
    )
    sums, uses = np.zeros_like(noisy), np.zeros(noisy[0].size, np.float32)
    rows, columns = (
        np.unique(np.r_[0 : size - PATCH : _GROUP_STEP, size - PATCH]) for size in (height, width)
    )
    taper, window = _window(PATCH), aligned_zeros(PATCH, LANES)
    window[:, :PATCH] = np.outer(taper, taper)
    inside = (np.arange(PATCH)[:, None] * COSINE_SIDE + np.arange(PATCH)).ravel()
    noises = np.tile(np.eye(PATCH_SPAN, dtype=np.float32), (len(noisy), 1, 1))
    noises[:, : PATCH**2, : PATCH**2] = covariances[:, inside[:, None], inside]

    def filter_band(top: int) -> None:
        band_rows = rows[(rows >= top) & (rows < top + _BAND)]
        references = (band_rows[:, None] * width + columns).ravel().astype(np.int32)
        members = np.empty(len(references) * GROUP_SIZE, np.int32)
        load_routine("matches")(
            guide=likeness,
            references=references,
            groups=members,
            distances=aligned_zeros(SEARCH, SEARCH),
            count=len(references),
            channels=len(likeness),
            plane=likeness[0].size,
            height=height,
            width=width,
        )
        first = members.min()
        counts = np.bincount(members - first)
        uses[first : first + len(counts)] += counts
        scratch = ("patches", "spare", "matrix", "gains")
        for axis in range(len(noisy)):
            load_routine("groups")(
                noisy=noisy[axis],
                guide=guide[axis],
                sums=sums[axis],
                members=members,
                noise=noises[axis],
                window=window,
                **{name: aligned_zeros(GROUP_SIZE + 2, PATCH_SPAN) for name in scratch},
                count=len(references),
                width=width,
                guide_share=guide_shares[axis],
            )

    for first in (0, _BAND):
        workers.map(filter_band, range(first, rows[-1] + 1, 2 * _BAND))
    weights = uses.reshape(noisy[0].shape)
    for axis in (0, 1):
        weights = np.sum([share * np.roll(weights, i, axis) for i, share in enumerate(taper)], 0)
    return sums[:, :true_height, :true_width] / weights[:true_height, :true_width]


def block_covariances(density: NDArray) -> NDArray:
    """From a power spectrum on a square grid to the covariance of a block's pixels."""
    side = density.shape[1]
    autocovariance = np.fft.irfft2(
        density + _FLOOR * density.mean(axis=(1, 2), keepdims=True), (side, side)
    )
    down, along = np.divmod(np.arange(COSINE_SIDE**2), COSINE_SIDE)
    return autocovariance[:, down[:, None] - down, along[:, None] - along]


def _window(side: int) -> NDArray:
    return np.sin(np.pi * np.arange(1, side + 1) / (side + 1)).astype(np.float32)
