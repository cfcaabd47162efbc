"""Recover texture by Wiener filtering that the elastica result guides. This is not in the paper."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import SEARCH
from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.restore.noise.model import NoiseModel
from elastica_cli.restore.wiener import GRID, block_covariances, filter_blocks, filter_groups
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

REFINE_ROUTINES = ("cosines", "matches", "groups")
REFINE_REACH = SEARCH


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
    guide_share: tuple[float, float]
    # The factor on the noise's variance at coarser scales.
    coarse_noise: tuple[float, float]
    # The share of the result that stays the minimiser.
    minimiser_share: tuple[float, float] = (0.0, 0.0)
    # Keeps the inverse of a blur bounded.
    damping: tuple[float, float] = (0.0, 0.0)


# fmt: off
TUNINGS = {
    "white": Tuning(
        block_noise=(0.75, 0.4), group_noise=(0.85, 1.6), boost=(0.9, 0.1), grain=(0.12, 0.0),
        guide_share=(0.3, 0.9), coarse_noise=(1.0, 0.75),
    ),
    "correlated": Tuning(
        block_noise=(1.0, 8.0), group_noise=(0.75, 3.0), boost=(0.25, -0.25), grain=(-0.05, -0.1),
        guide_share=(0.6, 0.3), coarse_noise=(0.7, 3.0),
    ),
    "blurred": Tuning(
        block_noise=(2.0, 1.0), group_noise=(0.85, 1.6), boost=(0.5, 0.0), grain=(0.0, 0.0),
        guide_share=(0.4, 0.8), coarse_noise=(0.7, 1.0),
        minimiser_share=(0.05, 0.2), damping=(0.01, 0.02),
    ),
}
# fmt: on
# Patches are matched on the guide with this share of the noise put back. Matched on the guide
# alone, a group would vary less there than the true image does.
_MATCHING_GRAIN = 0.4
_MATCHING_AXES = 3
# Small patches cannot tell broad blotches from shading, so smaller copies are filtered too. A copy
# corrects the frequencies up to about this share of those that it holds.
_REDUCTIONS, _LEAST_SIDE, _CORRECTED = (2, 4), 24, (0.3, 0.8)


def refine(
    problem: Problem, scene: NDArray, noise: NoiseModel, strength: float, workers: Workers
) -> NDArray:
    """Filter the observation again, with the minimiser `scene` telling signal from noise."""
    axes, operator = len(noise.spectrum), problem.operator
    tuning = TUNINGS[
        "blurred" if not operator.is_pointwise else "white" if noise.is_white else "correlated"
    ]
    per_axis = np.array(tuning, np.float32)[:, np.minimum(np.arange(axes), 1), None, None]
    block_noise, group_noise, boost, grain, guide_share, coarse_noise, minimiser_share, damping = (
        per_axis
    )

    # Opponent axes, in units of the noise and without the mean level, for float32's sake.
    rotation, unit = opponent_axes(len(scene))[:axes], math.sqrt(noise.spectrum[0].mean())
    level = scene[:, ::8, ::8].mean(axis=(1, 2), keepdims=True)
    guide = mix_channels(rotation / unit, scene - level).astype(np.float32, copy=False)
    residual = problem.residual(scene)
    if problem.weights is not None:
        residual *= problem.weights > 0
    excess = mix_channels(rotation / unit, residual).astype(np.float32, copy=False)
    side = GRID * (1 + 2 * (1 + max(map(sum, operator.margins))) // GRID)
    # What the minimiser leaves unexplained is sharpened too, and its noise with it.
    excess = operator.pseudo_inverse(excess, damping)
    density = noise.density(side, side) * strength / unit**2 * operator.noise_gain(side, damping)
    noisy, covariances = guide - excess, block_covariances(density)

    sharper = filter_blocks(noisy, guide, block_noise * covariances, workers)
    sharper += boost * (sharper - guide)
    refined = _filter_groups(noisy, sharper, grain, group_noise * covariances, guide_share, workers)
    for reduction in _REDUCTIONS:
        if min(guide.shape[1:]) >= reduction * _LEAST_SIDE:
            refined += _coarse_correction(
                noisy, refined, coarse_noise * density, reduction, guide_share, workers
            )
    refined += minimiser_share * (guide - refined)
    return mix_channels(rotation.T * unit, refined.astype(scene.dtype, copy=False)) + level


def _filter_groups(
    noisy: NDArray,
    guide: NDArray,
    grain: NDArray | float,
    covariances: NDArray,
    guide_share: NDArray,
    workers: Workers,
) -> NDArray:
    removed = noisy - guide
    likeness = guide[:_MATCHING_AXES] + _MATCHING_GRAIN * removed[:_MATCHING_AXES]
    return filter_groups(
        noisy, guide + grain * removed, likeness, covariances, guide_share.ravel(), workers
    )


def _coarse_correction(
    noisy: NDArray,
    refined: NDArray,
    density: NDArray,
    reduction: int,
    guide_share: NDArray,
    workers: Workers,
) -> NDArray:
    """What filtering a smaller copy changes in the low frequencies."""
    from scipy import fft

    # Orthonormal transforms leave the noise's density as it is at the frequencies that are kept.
    dct, idct = (
        partial(f, axes=(1, 2), norm="ortho", workers=workers.count) for f in (fft.dctn, fft.idctn)
    )
    height, width = (size // reduction for size in noisy.shape[1:])
    small_noisy, small = (idct(dct(planes)[:, :height, :width]) for planes in (noisy, refined))
    half = density.shape[1] // reduction // 2
    covariances = block_covariances(density[:, np.r_[:half, -half:0], : half + 1])
    guide = filter_blocks(small_noisy, small, covariances, workers)
    change = dct(_filter_groups(small_noisy, guide, 0.0, covariances, guide_share, workers) - small)
    radius = np.hypot(np.arange(height)[:, None] / height, np.arange(width) / width)
    change *= np.interp(radius, _CORRECTED, (1, 0))
    return idct(change, s=noisy.shape[1:])
