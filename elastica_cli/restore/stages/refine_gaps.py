"""Recover texture in gaps by iterated denoising (after Guleryuz, 2006). This is not in the paper.

The inpainted image is taken for a noisy one, filtered, and given its known samples back, again and
again. Each round carries the patterns of the known samples a little further into the gaps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elastica_cli.compiled.layout import COSINE_SIDE, SEARCH
from elastica_cli.filters.nonlocal_bayes import Grouping, filter_groups
from elastica_cli.filters.wiener import filter_blocks
from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.chunks.grid import planar
from elastica_cli.restore.stages.stage import Stage

# The noise that each round assumes, as a share of the image's deviation.
_BLOCK_ROUNDS = np.geomspace(0.3, 0.08, 20)  # first in cosine blocks, which are quick
_GROUP_ROUNDS = np.geomspace(0.15, 0.08, 3)  # then by non-local Bayes
_OVER_RELAXATION = 1.8  # the factor on each round's change, which saves rounds


@dataclass(frozen=True)
class RefineGaps(Stage):
    """`contrast` is the deviation of the known samples."""

    contrast: float
    halo = planar(SEARCH)
    alignment = 4  # pixels: the step between groups
    cost = 3.0
    routines = ("cosines", "matches", "groups")

    def apply(self, chunk: Chunk) -> None:
        scene, weights, workers = chunk.scene, chunk.problem.weights, chunk.workers
        if weights is None or weights.all():
            return
        rotation = opponent_axes(len(scene))[: chunk.axes]
        level = scene.mean(axis=(1, 2), keepdims=True)
        current, gaps = ((scene - level) / self.contrast).astype(np.float32), weights == 0
        unit_noise = np.tile(np.eye(COSINE_SIDE**2, dtype=np.float32), (chunk.axes, 1, 1))
        for count, noise in enumerate([*_BLOCK_ROUNDS, *_GROUP_ROUNDS]):
            planes, covariances = mix_channels(rotation, current), noise**2 * unit_noise
            if count < len(_BLOCK_ROUNDS):
                filtered = filter_blocks(planes, planes, covariances, workers)
            else:
                filtered = filter_groups(
                    planes, planes, planes[:1], covariances, Grouping(), workers
                )
            current += _OVER_RELAXATION * gaps * (mix_channels(rotation.T, filtered) - current)
        chunk.scene = current * self.contrast + level
