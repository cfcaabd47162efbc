"""Recover texture by Wiener filtering that the elastica result guides. This is not in the paper."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import COSINE_SIDE, SEARCH
from elastica_cli.filters.blend import Estimates, blended
from elastica_cli.filters.coarse_scales import corrected_at_coarse_scales
from elastica_cli.filters.nonlocal_bayes import Grouping, NonLocalBayes, Pair, per_axis
from elastica_cli.filters.point_sources import with_flux_of_points
from elastica_cli.filters.wiener import GRID, block_covariances, filter_blocks
from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.chunks.grid import planar
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.stages.stabilise import DENOISING_POWER
from elastica_cli.restore.stages.stage import Stage
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

_MATCHING_AXES = 2  # opponent axes on which patches are compared
# The share of the noise's variance that is taken to be left in the result.
_LEFT = 0.1


class Tuning(NamedTuple):
    """The constants of the refinement, for one kind of noise."""

    # Factors on the noise's variance: in the two filters, and in both at the coarser scales.
    block_noise: Pair
    group_noise: Pair
    coarse_noise: Pair
    # What the first filter recovered is put back this much again, as the guide is too smooth.
    boost: Pair
    # The share of what the first filter removed that the second's guide gets back.
    grain: Pair
    grouping: Grouping
    # The same share for matching.
    matching_grain: float = 0.4
    # The share of the result that stays the minimiser.
    minimiser_share: Pair = (0.0, 0.0)
    # Keeps the inverse of a blur bounded.
    damping: Pair = (0.0, 0.0)
    # Whether the data term's weights are read as the noise's level at each place.
    follows_weights: bool = False
    # Whether the coarser scales come from planes that are padded to a quick size.
    padded: bool = False
    # How many deviations of the noise make a point of light that keeps its flux, if any does.
    point_significance: float | None = None
    # The coefficients of `blend.py`, if the estimates are blended.
    blend: list[list[list[float]]] | None = None


@dataclass(frozen=True, eq=False)
class Refine(Stage):
    """Filters the observation again, with the minimiser telling signal from noise."""

    noise: NoiseModel
    tuning: Tuning
    strength: float
    # For each channel, the value from which a clipped light rises so far that a linear filter
    # would ring around it. The minimiser stays there.
    lights: NDArray | None = None
    halo = planar(3 * SEARCH // 4)
    alignment = 4  # pixels: the step between groups, and the smallest copy's pixel
    cost = 3.0
    routines = ("cosines", "matches", "groups", "smooth")

    def apply(self, chunk: Chunk) -> None:
        problem, scene, tuning = chunk.problem, chunk.scene, self.tuning
        estimates = estimates_for(problem, scene, self.noise, tuning, self.strength, chunk.workers)
        refined = estimates.result
        if tuning.blend is not None:
            refined = blended(estimates, np.array(tuning.blend, np.float32), chunk.workers)
        if tuning.point_significance is not None:
            refined = with_flux_of_points(refined, estimates, tuning.point_significance)
        rotation, unit, level = working_axes(scene, self.noise)
        result = mix_channels(rotation.T * unit, refined.astype(scene.dtype, copy=False)) + level
        if self.lights is not None and (lit := (scene > self.lights[:, None, None]).any(0)).any():
            from scipy.ndimage import maximum_filter

            halo = 2 * max(map(sum, problem.operator.margins)) + COSINE_SIDE
            np.copyto(result, scene, where=maximum_filter(lit, 2 * halo + 1))
        if chunk.lit is not None:
            np.copyto(result, scene, where=chunk.lit)
        floor = problem.floor
        chunk.scene = result if floor is None else np.maximum(result, floor)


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
    groups = NonLocalBayes(
        tuning.group_noise, tuning.grain, tuning.matching_grain, _MATCHING_AXES, tuning.grouping
    )
    stages = [guide, blocks, groups(noisy, sharper, covariances, workers, levels)]
    del sharper

    def filter_copy(
        copy: NDArray, small: NDArray, power: NDArray, local: NDArray | None
    ) -> NDArray:
        own = block_covariances(power)
        small = filter_blocks(
            copy, small, per_axis(tuning.coarse_noise, axes) * own, workers, local
        )
        coarse = groups._replace(noise=tuning.coarse_noise, grain=(0.0, 0.0))
        return coarse(copy, small, own, workers, local)

    result = corrected_at_coarse_scales(
        noisy, stages[-1], density, levels, workers, filter_copy, padded=tuning.padded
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
    return problem.operator.extend(levels)
