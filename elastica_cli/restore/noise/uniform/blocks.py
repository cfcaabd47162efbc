"""A sample of an image's 8×8 blocks, and their spectra: the raw material of the noise estimate."""

from __future__ import annotations

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from elastica_cli.model.metric import opponent_axes
from elastica_cli.model.samples import to_fractions
from elastica_cli.restore.source import Source

SIDE = 8
_DOWN, _ALONG = np.divmod(np.arange(SIDE * SIDE), SIDE)
# Each cosine's ring of frequencies, from 0 (coarsest) to 5. The constant is in none.
BAND = np.digitize(np.hypot(_DOWN, _ALONG), [0.5, 1.5, 2.5, 3.7, 5.2, 7]) - 1
BANDS = 6
BAND_RADII = [np.hypot(_DOWN, _ALONG)[band == BAND].mean() for band in range(BANDS)]
# Two interleaved halves of the cosines, whose noise is independent.
HALF = (_DOWN + _ALONG) % 2
COSINES = opponent_axes(SIDE)

_MOST_PLANES = 15_000
_MOST_CLIPPED = 0.1
_LEAST_USABLE_SHARE = 0.08


def noisy_blocks(source: Source, extremes: tuple[float, float]) -> NDArray:
    """C×N×64 fractions, without the blocks in which noise is hidden, blanked out or clipped.

    There are none if the image is smaller than a block, or too blank to have noise at all.
    """
    channels, (height, width) = len(source.planes), source.shape
    if min(height, width) < SIDE:
        return np.empty((channels, 0, SIDE * SIDE))
    # Odd, so that the blocks do not all line up with those of a JPEG.
    stride = math.ceil(math.sqrt(height * width / max(_MOST_PLANES // max(channels, 3), 500))) | 1
    window = (SIDE, SIDE)
    blocks = sliding_window_view(source.planes, window, (1, 2))[:, ::stride, ::stride]
    blocks = blocks.reshape(channels, -1, SIDE, SIDE)
    if (usable := source.usable) is not None:
        shown = sliding_window_view(usable, window)[::stride, ::stride]
        blocks = blocks[:, shown.all(axis=(2, 3)).ravel()]

    same_down = (blocks[:, :, 1:] == blocks[:, :, :-1]).all(axis=0)
    same_along = (blocks[..., 1:] == blocks[..., :-1]).all(axis=0)
    blank = same_down.all(axis=1).any(axis=1) | same_along.all(axis=2).any(axis=1)
    # A drawing's edges and corners are no noise, though no row or column there is constant.
    blank |= (same_down[:, :, 1:] & same_along[:, 1:]).mean(axis=(1, 2)) > 0.4
    usable = to_fractions(blocks[:, ~blank].reshape(channels, -1, SIDE * SIDE))
    enough = max(1, _LEAST_USABLE_SHARE * len(blank))
    if usable.shape[1] < enough:
        return usable[:, :0]
    clipped = ((usable <= extremes[0]) | (usable >= extremes[1])).mean(axis=(0, 2))
    return usable[:, clipped <= max(_MOST_CLIPPED, np.quantile(clipped, 0.2))]


def block_power(blocks: NDArray) -> NDArray:
    """The squared cosine coefficients. White noise has its variance in each."""
    return np.square(blocks @ np.kron(COSINES, COSINES).T)


def band_means(power: NDArray) -> NDArray:
    """Averages the last axis, of 64 coefficients, over each band."""
    members = np.arange(BANDS) == BAND[:, None]
    return power @ (members / members.sum(axis=0))
