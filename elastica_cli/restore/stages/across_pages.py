"""The stage that lets neighbouring pages help each other. This is not in the paper."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import COSINE_SIDE, SEARCH
from elastica_cli.filters.across_pages import Layer, filtered_across, with_events
from elastica_cli.filters.coarse_scales import corrected_at_coarse_scales
from elastica_cli.filters.nonlocal_bayes import NonLocalBayes
from elastica_cli.filters.wiener import GRID, block_covariances, filter_blocks
from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.model.resampling import filled_from_nearest
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.chunks.grid import Extent
from elastica_cli.restore.diagnose.noise.clipping import clipped_mean
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.stages.stage import Stage
from elastica_cli.solvers.threads import Workers

# Pages in a window of cosine blocks, and in those of the two rounds of non-local Bayes.
_BLOCK_DEPTHS = (4,)
_GROUP_DEPTHS = (4, 3)
# The later cosines along the stack stand for colour.
_GROUPS = NonLocalBayes(noise=(0.87, 1.2), grain=(0.11, 0.11))


@dataclass(frozen=True, eq=False)
class FilterAcrossPages(Stage):
    """Filters the samples again, guided by each page's scene. `noise` sets the axes of all."""

    noise: NoiseModel
    strength: float
    refines: bool
    # The share of the noise's power that is the same on every page.
    fixed_share: float
    alignment = 8
    page_alignment = 2
    cost = 2.0

    @property
    def halo(self) -> Extent:  # type: ignore[override]
        """Two pages for each round, and two for the events."""
        pixels = SEARCH if self.refines else 2 * COSINE_SIDE
        return Extent(2 * len(self._depths) + 2, pixels, pixels)

    @property
    def routines(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("smooth", *(("matches", "groups") if self.refines else ("cosines",)))

    @property
    def _depths(self) -> tuple[int, ...]:
        return _GROUP_DEPTHS if self.refines else _BLOCK_DEPTHS

    def apply(self, chunk: Chunk) -> None:
        noise, scene, (_, *core) = self.noise, chunk.scene, chunk.core
        axes, count = len(noise.spectrum), scene.shape[1]
        turn = np.eye(axes) if noise.rotation is None else noise.rotation
        from_axes = noise.levels.scales[:, None] * (opponent_axes(axes) @ turn).T
        # Where the channels were found equal, a page that has colour keeps its own.
        from_axes = np.broadcast_to(from_axes, (len(scene), axes))
        to_axes, density = np.linalg.pinv(from_axes), noise.density(GRID, GRID)
        density /= np.fft.irfft2(density)[:, 0, 0].mean()
        # Without its level, float32 resolves faint detail on a high pedestal.
        level = scene[:, 0].mean(axis=(1, 2), keepdims=True)

        def on_axes(planes: NDArray) -> NDArray:
            return mix_channels(to_axes, planes - level).astype(np.float32, copy=False)

        def layer_of(page: int) -> Layer:
            samples, guide, variances = _unbiased(chunk, page)
            levels = (variances / noise.levels.scales[:, None, None] ** 2).mean(0, np.float32)
            return Layer(on_axes(samples), on_axes(guide), np.maximum(levels[None], 1e-4))

        layers: Iterator[Layer] = map(layer_of, range(count))
        for depth in self._depths:
            filtered = partial(self._window, density, chunk.workers)
            layers = filtered_across(layers, count, depth, filtered)
        covariances = max(self.strength, 1) * block_covariances(density)
        for page, (noisy, estimate, _) in enumerate(with_events(layers, covariances)):
            estimate += (noisy - estimate)[:, *core].mean(axis=(1, 2), keepdims=True, dtype=float)
            change = mix_channels(from_axes, estimate - on_axes(scene[:, page]))
            scene[:, page] += change if chunk.known is None else change * chunk.known[:, page]
            chunk.report((page + 1) / count)

    def _window(self, density: NDArray, workers: Workers, window: Layer, depth: int) -> NDArray:
        factors = 1 - self.fixed_share + depth * self.fixed_share * (np.arange(depth) == 0)
        density = self.strength * np.concatenate([factor * density for factor in factors])
        return (_groups if self.refines else _blocks)(window, density, workers)


def _unbiased(chunk: Chunk, page: int) -> tuple[NDArray, NDArray, NDArray]:
    """A page's samples without the bias of clipping, its scene, and the power of its own noise."""
    guide, profile = chunk.scene[:, page], chunk.sweep.drafts[page].noise
    assert profile is not None
    known = True if chunk.known is None else chunk.known[:, page]
    if chunk.known is not None:
        guide = np.array([*map(filled_from_nearest, guide, ~chunk.known[:, page])])
    samples, variances = np.where(known, chunk.samples[:, page], guide), np.empty(guide.shape)
    for index, channel in enumerate(chunk.sweep.channels):
        own = profile.group_of(channel)
        levels, at = own.levels, own.channels.index(channel) % len(own.spectrum)
        by_tone = np.interp(guide[index], levels.tones, levels.curve) if levels.follows_tone else 1
        variances[index] = (levels.scales[at] * by_tone * levels.by_place(*chunk.positions())) ** 2
        if own.cuts is not None and np.isfinite(own.cuts[at]).any():
            tones = np.linspace(guide[index].min(), guide[index].max(), 128)
            bias = clipped_mean(tones, levels.scales[at], *own.cuts[at]) - tones
            samples[index] -= np.interp(guide[index], tones, bias)
    return samples, guide, variances


def _blocks(window: Layer, density: NDArray, workers: Workers) -> NDArray:
    noisy, guide, levels = window
    fine = filter_blocks(noisy, guide, block_covariances(density), workers, levels)
    return corrected_at_coarse_scales(noisy, fine, density, levels, workers)


def _groups(window: Layer, density: NDArray, workers: Workers) -> NDArray:
    noisy, guide, levels = window
    return _GROUPS(noisy, guide, block_covariances(density), workers, levels)
