"""The cosine spectrum of a block, in rings of frequency."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import opponent_axes

SIDE = 16  # Pixels of a block, as the network was trained.
_RADIUS = np.hypot(*np.indices((SIDE, SIDE))).ravel()
# Each cosine's ring, from 0 (coarsest) on. The constant is in none.
_BAND = np.digitize(_RADIUS, [0.5, 1.5, 3, 5, 7.4, 10.4, 14]) - 1
BANDS = 7
_MEMBERS = np.arange(BANDS) == _BAND[:, None]
BAND_AVERAGES = (_MEMBERS / _MEMBERS.sum(axis=0)).astype(np.float32)
# Each band's mean frequency, in cycles per pixel, and its share of the cosines.
FREQUENCIES = _RADIUS @ BAND_AVERAGES / (2 * SIDE)
SHARES = _MEMBERS.sum(axis=0) / _MEMBERS.sum()


def cosine_transform(blocks: NDArray) -> NDArray:
    """The orthonormal DCT-II of the last two axes, which keeps the variance of white noise."""
    cosines = opponent_axes(blocks.shape[-1]).astype(blocks.dtype)
    along = (blocks.reshape(-1, len(cosines)) @ cosines.T).reshape(blocks.shape)
    return cosines @ along


def band_means(power: NDArray) -> NDArray:
    """Averages the last two axes, of coefficients, over each band."""
    return power.reshape(*power.shape[:-2], SIDE * SIDE) @ BAND_AVERAGES
