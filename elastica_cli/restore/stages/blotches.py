"""A filter for the broad noise that the minimiser leaves. This is not in the paper.

The regulariser looks only at neighbours, so it takes a wide, faint blotch for shading. Smaller
copies of the minimiser show such blotches as fine noise, and are Wiener filtered, as in the
multiscale scheme of Burger and Harmeling (2011).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.filters.wiener import GRID, block_covariances, filter_blocks
from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.model.resampling import enlarged, halved
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.chunks.grid import planar
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.stages.stage import Stage
from elastica_cli.solvers.threads import Workers


@dataclass(frozen=True, eq=False)
class FilterBlotches(Stage):
    """`factors` multiply the noise's variance at each halving, in brightness and in colour."""

    noise: NoiseModel
    factors: NDArray
    # Three halvings. Of a block of the smallest copy, which is 64 pixels wide, the middle counts.
    halo = planar(28)
    alignment = 8
    routines = ("cosines",)

    def apply(self, chunk: Chunk) -> None:
        scene, spectrum = chunk.scene, self.noise.spectrum
        rotation, unit = opponent_axes(len(scene))[: len(spectrum)], math.sqrt(spectrum[0].mean())
        small = halved(scene) - scene[:, ::8, ::8].mean(axis=(1, 2), keepdims=True)
        small = mix_channels(rotation / unit, small).astype(np.float32)
        density = self.noise.density(GRID, GRID) / unit**2
        change = _correction(small, density, self.factors, chunk.workers)
        chunk.scene = scene + enlarged(mix_channels(rotation.T * unit, change), scene.shape[1:])


def _correction(planes: NDArray, density: NDArray, factors: NDArray, workers: Workers) -> NDArray:
    """What filtering adds to a copy that was just halved. `density` is that before the halving."""
    half = density.shape[1] // 4
    density = density[:, np.r_[:half, -half:0], : half + 1] / 4
    by_axis = factors[0, np.minimum(np.arange(len(planes)), 1), None, None]
    covariances = by_axis * block_covariances(density)
    filtered = planes
    if len(factors) > 1:
        coarser = _correction(halved(planes), density, factors[1:], workers)
        filtered = planes + enlarged(coarser, planes.shape[1:])
    return filter_blocks(filtered, filtered, covariances, workers) - planes
