"""Recover texture by Wiener filtering that the elastica result guides. This is not in the paper."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import COSINE_SIDE, SEARCH
from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.restore.blend import Estimates, blended
from elastica_cli.restore.coarse_scales import corrected_at_coarse_scales
from elastica_cli.restore.noise.model import NoiseModel
from elastica_cli.restore.noise.stabiliser import DENOISING_POWER
from elastica_cli.restore.patch_groups import filter_groups, per_axis
from elastica_cli.restore.point_sources import with_flux_of_points
from elastica_cli.restore.tunings import Tuning
from elastica_cli.restore.wiener import GRID, block_covariances, filter_blocks
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

REFINE_ROUTINES = ("cosines", "matches", "groups", "smooth")
REFINE_REACH = SEARCH

_MATCHING_AXES = 3
# The share of the noise's variance that is taken to be left in the result.
_LEFT = 0.1


def refine(
    problem: Problem,
    scene: NDArray,
    noise: NoiseModel,
    tuning: Tuning,
    strength: float,
    workers: Workers,
) -> NDArray:
    """Filter the observation again, with the minimiser `scene` telling signal from noise."""
    estimates = estimates_for(problem, scene, noise, tuning, strength, workers)
    refined = estimates.result
    if tuning.blend is not None:
        refined = blended(estimates, np.array(tuning.blend, np.float32), workers)
    if tuning.point_significance is not None:
        refined = with_flux_of_points(refined, estimates, tuning.point_significance)
    rotation, unit, level = working_axes(scene, noise)
    result = mix_channels(rotation.T * unit, refined.astype(scene.dtype, copy=False)) + level
    if problem.ceiling is not None and not problem.operator.is_pointwise:
        # A clipped light rises far above the rest, and a linear filter would ring around it.
        lights = (scene > 2 * problem.ceiling[:, None, None]).any(axis=0)
        if lights.any():
            from scipy.ndimage import maximum_filter

            reach = 2 * max(map(sum, problem.operator.margins)) + COSINE_SIDE
            np.copyto(result, scene, where=maximum_filter(lights, 2 * reach + 1))
    return result


def working_axes(scene: NDArray, noise: NoiseModel) -> tuple[NDArray, float, NDArray]:
    """Opponent axes, in units of the noise and without the mean level, for float32's sake."""
    rotation = opponent_axes(len(scene))[: len(noise.spectrum)]
    level = scene[:, ::8, ::8].mean(axis=(1, 2), keepdims=True)
    return rotation, math.sqrt(noise.spectrum[0].mean()), level


def estimates_for(
    problem: Problem,
    scene: NDArray,
    noise: NoiseModel,
    tuning: Tuning,
    strength: float,
    workers: Workers,
) -> Estimates:
    """Run the filters, each guided by the one before."""
    axes, operator = len(noise.spectrum), problem.operator
    rotation, unit, level = working_axes(scene, noise)
    damping = per_axis(tuning.damping, axes)
    guide = mix_channels(rotation / unit, scene - level).astype(np.float32, copy=False)
    residual = problem.residual(scene)
    if problem.weights is not None:
        residual *= problem.weights > 0
    excess = mix_channels(rotation / unit, residual).astype(np.float32, copy=False)
    side = GRID * (1 + 2 * (1 + max(map(sum, operator.margins))) // GRID)
    # What the minimiser leaves unexplained is sharpened too, and its noise with it.
    noisy = guide - operator.pseudo_inverse(excess, damping)
    del residual, excess
    density = noise.density(side, side) * strength / unit**2 * operator.noise_gain(side, damping)
    covariances = block_covariances(density)
    levels = local_levels(problem) if tuning.follows_weights else None

    block_noise = per_axis(tuning.block_noise, axes) * covariances
    blocks = filter_blocks(noisy, guide, block_noise, workers, levels)
    sharper = blocks + per_axis(tuning.boost, axes) * (blocks - guide)
    stages = [guide, blocks, _filter_groups(noisy, sharper, covariances, levels, tuning, workers)]
    del sharper

    def filter_copy(
        copy: NDArray, small: NDArray, power: NDArray, local: NDArray | None
    ) -> NDArray:
        own = block_covariances(power)
        small = filter_blocks(
            copy, small, per_axis(tuning.coarse_noise, axes) * own, workers, local
        )
        coarse = tuning._replace(group_noise=tuning.coarse_noise, grain=(0.0, 0.0))
        return _filter_groups(copy, small, own, local, coarse, workers)

    result = corrected_at_coarse_scales(
        noisy, stages[-1], density, levels, filter_copy, workers, padded=tuning.padded
    )
    if any(tuning.minimiser_share):
        result = result + per_axis(tuning.minimiser_share, axes) * (guide - result)
    if tuning.blend is not None:
        stages.append(filter_blocks(result, result, _LEFT * covariances, workers, levels))
    return Estimates(result, noisy, stages, covariances, levels)


def local_levels(problem: Problem) -> NDArray | None:
    """The noise's variance at each place of the scene, over that where the weight is 1."""
    if problem.weights is None:
        return None
    weights = problem.weights.max(axis=0, keepdims=True).astype(np.float32, copy=False)
    known, power = weights > 0, DENOISING_POWER if problem.operator.is_pointwise else 2
    levels = np.where(known, weights, 1) ** (-2 / power)
    if not known.all():
        from scipy.ndimage import maximum_filter

        # A missing sample takes the level of those around it.
        around = maximum_filter(known * levels, (1, COSINE_SIDE, COSINE_SIDE))
        levels = np.where(known | (around == 0), levels, around)
    return np.pad(levels, ((0, 0), *problem.operator.margins), "edge")


def _filter_groups(
    noisy: NDArray,
    guide: NDArray,
    covariances: NDArray,
    levels: NDArray | None,
    tuning: Tuning,
    workers: Workers,
) -> NDArray:
    removed = noisy - guide
    likeness = guide[:_MATCHING_AXES] + tuning.matching_grain * removed[:_MATCHING_AXES]
    removed *= per_axis(tuning.grain, len(guide))
    grainy = np.add(guide, removed, out=removed)
    return filter_groups(
        noisy, grainy, likeness, covariances, tuning.grouping, workers, levels, tuning.group_noise
    )
