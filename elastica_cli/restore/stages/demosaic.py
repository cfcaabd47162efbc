"""The stages that turn a mosaic into three planes with gaps, and finish the solve's work.

In between, the variance is stabilised, and the colours are scaled so that grey is grey.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import SEARCH
from elastica_cli.filters.coarse_scales import corrected_at_coarse_scales
from elastica_cli.filters.colour_pattern import interpolated, local_means, stuck_sites
from elastica_cli.filters.curves import Curve
from elastica_cli.filters.nonlocal_bayes import NonLocalBayes
from elastica_cli.filters.wiener import GRID, block_covariances, filter_blocks
from elastica_cli.image.source import Source
from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.chunks.grid import Tile, planar, whole
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.stages.stabilise import DENOISING_POWER
from elastica_cli.restore.stages.stage import Stage

# A sample is clipped from this share of white on.
_CLIPPED = 0.995
_GROUPS = NonLocalBayes(noise=(1.15, 1.5), grain=(0.1, 0.1))


@dataclass(frozen=True, eq=False)
class Spread(Stage):
    """Puts each sample into its colour's plane, where it alone has weight."""

    pattern: NDArray
    curve: Curve
    # For each colour, the factor after the curve, and so the noise over `sigma`.
    balance: NDArray
    sigma: float
    drops_stuck_sites: bool
    halo = planar(4)
    routines = ("curve", "smooth", "weighted")

    def prepare(self, source: Source, execution: Execution) -> Source:
        return Source(np.broadcast_to(source.planes, (3, *source.shape)), 3)

    def apply(self, chunk: Chunk) -> None:
        mosaic, sites = self.curve(chunk.samples[0]), sites_of(self.pattern, chunk.tile)
        if self.drops_stuck_sites:
            rows, columns = stuck_sites(mosaic, sites, self.sigma)
            sites[:, rows, columns] = 0
        balance = self.balance[:, None, None]
        observed, weights = interpolated(balance * mosaic, sites), sites / balance**DENOISING_POWER
        chunk.problem = replace(chunk.problem, observed=observed, weights=weights)


@dataclass(frozen=True, eq=False)
class RefineMosaic(Stage):
    """Wiener filters the result plus what it leaves of the samples, interpolated, several times."""

    spread: Spread
    # The deviation of what is to be filtered out: the noise, or the error of demosaicing.
    sigma: float
    strength: float
    halo = planar(SEARCH)
    alignment = 4
    cost = 3.0
    routines = ("cosines", "matches", "groups")

    @cached_property
    def _density(self) -> NDArray:
        """The spectrum of interpolated white noise: the mean response to each site's sample."""
        pattern, powers = self.spread.pattern, []
        sites = sites_of(pattern, whole((GRID, GRID)))
        for place in np.ndindex(pattern.shape):
            sample = np.zeros_like(sites)
            sample[:, *np.add(place, GRID // 2)] = self.spread.balance
            response = mix_channels(opponent_axes(3), interpolated(sample, sites))
            powers.append(np.abs(np.fft.rfft2(response)) ** 2)
        return self.strength * np.maximum(np.mean(powers, axis=0), 1e-3)

    def apply(self, chunk: Chunk) -> None:
        problem, workers, density = chunk.problem, chunk.workers, self._density
        assert problem.weights is not None
        sites, covariances = (problem.weights > 0).astype(np.float32), block_covariances(density)
        axes, sigma = opponent_axes(3), self.sigma

        def noisy(guide: NDArray) -> NDArray:
            left = problem.observed - mix_channels(axes.T * sigma, guide)
            return guide + mix_channels(axes / sigma, interpolated(left, sites))

        guide = mix_channels(axes / sigma, chunk.scene)
        guide = filter_blocks(noisy(guide), guide, covariances, workers)
        guide = corrected_at_coarse_scales(noisy(guide), guide, density, None, workers)
        guide = guide.astype(np.float32, copy=False)
        for _ in range(2):
            guide = _GROUPS(noisy(guide), guide, covariances, workers)
        chunk.scene = mix_channels(axes.T * sigma, guide)


@dataclass(frozen=True, eq=False)
class Gather(Stage):
    """Goes back to the camera's colours. A colour that was clipped stays so, for the developer."""

    spread: Spread
    curve: Curve
    keeps_samples: bool

    def apply(self, chunk: Chunk) -> None:
        scene = self.curve(chunk.scene / self.spread.balance[:, None, None])
        sites = sites_of(self.spread.pattern, chunk.tile)
        if (is_clipped := chunk.samples[0] >= _CLIPPED).any():
            share = local_means(is_clipped.astype(np.float32), sites)
            scene += (4 * share - 2).clip(0, 1) * (1 - scene)
        chunk.scene = np.where(sites > 0, chunk.samples, scene) if self.keeps_samples else scene


def sites_of(pattern: NDArray, tile: Tile) -> NDArray:
    rows, columns = (np.r_[span.window] % len(pattern) for span in tile)
    return np.equal.outer(range(3), pattern).astype(np.float32)[:, rows].take(columns, axis=2)
