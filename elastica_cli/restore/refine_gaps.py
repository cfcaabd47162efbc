"""Recover texture in gaps. This is not in the paper.

The inpainted image is taken for a noisy one, filtered, and given its known samples back, again and
again. Each round carries the patterns of the known samples a little further into the gaps.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import COSINE_SIDE
from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.restore.patch_groups import Grouping, filter_groups
from elastica_cli.restore.wiener import filter_blocks
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

# The noise that each round assumes, as a share of the image's deviation: first the rounds that
# filter cosine blocks, and then those that filter groups of similar patches.
_BLOCK_ROUNDS, _GROUP_ROUNDS = np.geomspace(0.3, 0.08, 20), np.geomspace(0.15, 0.08, 3)
_OVER_RELAXATION = 1.8


def refine_gaps(
    problem: Problem, scene: NDArray, axes: int, contrast: float, workers: Workers
) -> NDArray:
    if problem.weights is None or problem.weights.all():
        return scene
    rotation, level = opponent_axes(len(scene))[:axes], scene.mean(axis=(1, 2), keepdims=True)
    current, gaps = ((scene - level) / contrast).astype(np.float32), problem.weights == 0
    unit_noise = np.tile(np.eye(COSINE_SIDE**2, dtype=np.float32), (axes, 1, 1))
    for count, noise in enumerate([*_BLOCK_ROUNDS, *_GROUP_ROUNDS]):
        planes, covariances = mix_channels(rotation, current), noise**2 * unit_noise
        if count < len(_BLOCK_ROUNDS):
            filtered = filter_blocks(planes, planes, covariances, workers)
        else:
            filtered = filter_groups(planes, planes, planes[:1], covariances, Grouping(), workers)
        current += _OVER_RELAXATION * gaps * (mix_channels(rotation.T, filtered) - current)
    return current * contrast + level
