"""A filter for the broad noise that the minimiser leaves. This is not in the paper.

The regulariser looks only at neighbours, so it takes a wide, faint blotch for shading. Smaller
copies of the minimiser show such blotches as fine noise, and are Wiener filtered.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.model.resampling import enlarged, halved
from elastica_cli.restore.noise.model import NoiseModel
from elastica_cli.restore.wiener import GRID, block_covariances, filter_blocks
from elastica_cli.solvers.threads import Workers

BLOTCH_REACH = 20
# For each halving, the factor on the noise's variance in brightness and in colour.
# `scripts/fit_blotches.py` searches for them.
NOISE_FACTORS = np.array([[0.8, 4.8], [0.6, 2.0], [0.6, 2.0]])
# White noise has little in its broad bands, and the solve has taken most of that.
_WHITE_SHARE = 0.25


def has_blotches(noise: NoiseModel) -> bool:
    """White noise leaves none, unless it drowns the picture."""
    return not noise.is_white or noise.faintness > 0.3


def without_blotches(
    scene: NDArray, noise: NoiseModel, strength: float, workers: Workers
) -> NDArray:
    axes, unit = len(noise.spectrum), math.sqrt(noise.spectrum[0].mean())
    rotation = opponent_axes(len(scene))[:axes]
    small = halved(scene - scene[:, ::8, ::8].mean(axis=(1, 2), keepdims=True))
    density = noise.density(GRID, GRID) * strength / unit**2
    density *= _WHITE_SHARE if noise.is_fine_grained else 1
    change = _correction(
        mix_channels(rotation / unit, small).astype(np.float32), density, 0, workers
    )
    everywhere = slice(None)
    return scene + enlarged(
        mix_channels(rotation.T * unit, change), scene.shape[1:], everywhere, everywhere
    )


def _correction(planes: NDArray, density: NDArray, depth: int, workers: Workers) -> NDArray:
    """What filtering adds to a copy that was just halved. `density` is that before the halving."""
    half = density.shape[1] // 4
    density = density[:, np.r_[:half, -half:0], : half + 1] / 4
    factors = NOISE_FACTORS[depth, np.minimum(np.arange(len(planes)), 1), None, None]
    filtered = planes
    if depth + 1 < len(NOISE_FACTORS):
        everywhere = slice(None)
        coarser = _correction(halved(planes), density, depth + 1, workers)
        filtered = planes + enlarged(coarser, planes.shape[1:], everywhere, everywhere)
    return filter_blocks(filtered, filtered, factors * block_covariances(density), workers) - planes
