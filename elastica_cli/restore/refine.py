"""Recover texture by Wiener filtering that the elastica result guides. This is not in the paper."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import COSINE_SIDE, SEARCH
from elastica_cli.model.blur import Blur
from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.restore.noise import Noise
from elastica_cli.restore.wiener import filter_blocks, filter_groups
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

REFINE_KERNELS = ("cosines", "matches", "groups")
REFINE_REACH = SEARCH // 2


class Tuning(NamedTuple):
    """Each pair is for brightness and for colour. `scripts/fit_refine.py` searches for them."""

    # Factors on the noise's variance in the two filters.
    block_noise: tuple[float, float]
    group_noise: tuple[float, float]
    # What the first filter recovered is put back this much again, as the guide is too smooth.
    boost: tuple[float, float]
    # The share of what the first filter removed that the second's guide gets back.
    grain: tuple[float, float]
    # The share of a group's mean that comes from the guide.
    lean: tuple[float, float]
    # The share of the result that stays the minimiser.
    caution: tuple[float, float] = (0.0, 0.0)
    # Keeps the inverse of a blur bounded.
    damping: tuple[float, float] = (0.0, 0.0)


TUNINGS = {
    "white": Tuning((0.9, 1.0), (0.85, 1.6), (1.0, 0.15), (0.12, 0.0), (0.4, 0.8)),
    "correlated": Tuning((1.25, 8.0), (0.85, 3.0), (1.0, -0.5), (0.07, -0.1), (0.6, 0.7)),
    "blurred": Tuning(
        (0.9, 1.0), (0.85, 1.6), (0.5, 0.0), (0.05, 0.0), (0.4, 0.8), (0.2, 0.2), (0.005, 0.02)
    ),
}
# Patches are matched on the guide with this share of the noise put back. Matched on the guide
# alone, a group would vary less there than the true image does.
_MATCHING_GRAIN = 0.4
_MATCHING_AXES = 3
# The noise's autocovariance is computed on a periodic grid of at least this side.
_GRID = 64
# White noise at this share of the rest keeps every covariance invertible.
_FLOOR = 1e-3


def refine(
    problem: Problem, scene: NDArray, noise: Noise, strength: float, workers: Workers
) -> NDArray:
    """Filter the observation again, with the minimiser `scene` telling signal from noise."""
    axes = len(noise.spectrum)
    tuning = TUNINGS["blurred" if problem.blur else "white" if noise.is_white else "correlated"]
    per_axis = np.array(tuning, np.float32)[:, np.minimum(np.arange(axes), 1), None, None]
    block_noise, group_noise, boost, grain, lean, caution, damping = per_axis

    # Opponent axes, in units of the noise and without the mean level, for float32's sake.
    rotation, unit = opponent_axes(len(scene))[:axes], math.sqrt(noise.spectrum[0].mean())
    level = scene[:, ::8, ::8].mean(axis=(1, 2), keepdims=True)
    guide = mix_channels(rotation / unit, scene - level).astype(np.float32, copy=False)
    excess = mix_channels(rotation / unit, problem.residual(scene)).astype(np.float32, copy=False)
    side = max(_GRID, 2 * max(problem.blur.kernel.shape)) if problem.blur else _GRID
    density = noise.density(side, side) * strength / unit**2
    if blur := problem.blur:
        # What the minimiser leaves unexplained is sharpened too, and its noise with it.
        excess = blur.filter(blur.extend(excess, "constant"), _inverse(blur, damping))
        density *= np.abs(_inverse(Blur(blur.kernel, (side, side), "periodic"), damping)) ** 2
    noisy, covariances = guide - excess, _block_covariances(density)

    sharper = filter_blocks(noisy, guide, block_noise * covariances, workers)
    sharper += boost * (sharper - guide)
    removed = noisy - sharper
    likeness = sharper[:_MATCHING_AXES] + _MATCHING_GRAIN * removed[:_MATCHING_AXES]
    sharper += grain * removed
    refined = filter_groups(
        noisy, sharper, likeness, group_noise * covariances, lean.ravel(), workers
    )
    refined += caution * (guide - refined)
    return mix_channels(rotation.T * unit, refined.astype(scene.dtype, copy=False)) + level


def _inverse(blur: Blur, damping: NDArray) -> NDArray:
    return blur.transfer.conj() / (np.abs(blur.transfer) ** 2 + damping)


def _block_covariances(density: NDArray) -> NDArray:
    """From a power spectrum on a square grid to the covariance of a block's pixels."""
    side = density.shape[1]
    autocovariance = np.fft.irfft2(
        density + _FLOOR * density.mean(axis=(1, 2), keepdims=True), (side, side)
    )
    down, along = np.divmod(np.arange(COSINE_SIDE**2), COSINE_SIDE)
    return autocovariance[:, down[:, None] - down, along[:, None] - along]
