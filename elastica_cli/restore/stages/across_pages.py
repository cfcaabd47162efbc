"""The stage that lets neighbouring pages help each other. This is not in the paper."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import SEARCH
from elastica_cli.filters.across_pages import Layer, filtered_across, with_events
from elastica_cli.filters.coarse_scales import corrected_at_coarse_scales
from elastica_cli.filters.nonlocal_bayes import NonLocalBayes
from elastica_cli.filters.wiener import GRID, block_covariances, filter_blocks
from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.model.resampling import filled_from_nearest
from elastica_cli.restore.diagnose.noise.clipping import clipped_mean
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.restore.stages.stage import Stage
from elastica_cli.restore.tiles import grid
from elastica_cli.solvers.threads import Workers

# Pages in a window: for cosine blocks, and for the two passes over groups of patches.
_BLOCK_DEPTH, _GROUP_DEPTHS = 4, (4, 3)
# The later cosines along the stack stand for colour.
_GROUPS = NonLocalBayes(noise=(0.87, 1.2), grain=(0.11, 0.11))


class Restored(NamedTuple):
    """A page as the other stages leave it: C×H×W samples without their faults, and the result."""

    samples: NDArray
    result: NDArray
    noise: NoiseProfile
    # The samples that have data, if not all do.
    known: NDArray | None


@dataclass(frozen=True, eq=False)
class FilterAcrossPages(Stage):
    """Filters the samples again, guided by each page's result. `noise` sets the axes of all."""

    noise: NoiseProfile
    strength: float
    refines: bool
    # The share of the noise's power that is the same on every page.
    fixed_share: float

    @property
    def routines(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("smooth", *(("matches", "groups") if self.refines else ("cosines",)))

    def over(self, pages: Iterator[Restored], count: int, workers: Workers) -> Iterator[NDArray]:
        """The results, each a few pages after it came in."""
        groups = [group for group in self.noise.groups if group.is_present]
        queues: list[deque[Restored]] = [deque() for _ in groups]

        def branch(queue: deque[Restored]) -> Iterator[Restored]:
            for _ in range(count):
                if not queue:
                    page = next(pages)
                    for each in queues:
                        each.append(page)
                yield queue.popleft()

        chains = [
            self._of_group(group, branch(queue), count, workers)
            for group, queue in zip(groups, queues, strict=True)
        ]
        return (results[0] for results in zip(*chains, strict=True))

    def _of_group(
        self, noise: NoiseModel, pages: Iterator[Restored], count: int, workers: Workers
    ) -> Iterator[NDArray]:
        """Writes these channels of each page's result."""
        axes, channels = len(noise.spectrum), list(noise.channels)
        turn = np.eye(axes) if noise.rotation is None else noise.rotation
        to_axes = opponent_axes(axes) @ turn / noise.levels.scales
        density = noise.density(GRID, GRID)
        density /= np.fft.irfft2(density)[:, 0, 0].mean()
        waiting: deque[tuple[Restored, NDArray]] = deque()

        def layer_of(page: Restored) -> Layer:
            samples, result, variances = _unbiased(page, channels[:axes])
            # Without its level, float32 resolves faint detail on a high pedestal.
            level = waiting[-1][1] if waiting else samples.mean(axis=(1, 2), keepdims=True)
            waiting.append((page, level))
            noisy, guide = (
                mix_channels(to_axes, planes - level).astype(np.float32, copy=False)
                for planes in (samples, result)
            )
            levels = (variances / noise.levels.scales[:, None, None] ** 2).mean(0, np.float32)
            return Layer(noisy, guide, np.maximum(levels[None], 1e-4))

        layers: Iterator[Layer] = map(layer_of, pages)
        for depth in _GROUP_DEPTHS if self.refines else (_BLOCK_DEPTH,):
            layers = filtered_across(layers, count, depth, partial(self._window, density, workers))
        for layer in with_events(layers, max(self.strength, 1) * block_covariances(density)):
            (page, level), estimate = waiting.popleft(), layer.estimate
            estimate += (layer.noisy - estimate).mean(axis=(1, 2), keepdims=True, dtype=float)
            planes = mix_channels(np.linalg.inv(to_axes), estimate) + level
            for index, channel in enumerate(channels):
                known = True if page.known is None else page.known[channel % len(page.known)]
                np.copyto(page.result[channel], planes[index % axes], where=known)
            yield page.result

    def _window(self, density: NDArray, workers: Workers, window: Layer, depth: int) -> NDArray:
        """A large one goes tile by tile."""
        factors = 1 - self.fixed_share + depth * self.fixed_share * (np.arange(depth) == 0)
        density = self.strength * np.concatenate([factor * density for factor in factors])
        (planes, height, width), result = window.noisy.shape, np.empty_like(window.noisy)
        sides = grid.automatic_sides((height, width), planes, SEARCH)
        for rows, columns in grid.cut_into_tiles((height, width), sides, "reflect", 8, SEARCH):
            part = Layer(*(each[:, rows.window, columns.window] for each in window))
            filtered = (_groups if self.refines else _blocks)(part, density, workers)
            result[:, rows.place, columns.place] = filtered[:, rows.core, columns.core]
        return result


def _unbiased(page: Restored, channels: list[int]) -> tuple[NDArray, NDArray, NDArray]:
    """Samples without the bias of clipping, results without gaps, and the noise's power."""
    samples, guide = page.samples[channels], page.result[channels]
    variances = np.empty(guide.shape)
    down, along = ((np.arange(size) + 0.5) / size for size in guide.shape[1:])
    for index, channel in enumerate(channels):
        own = next(group for group in page.noise.groups if channel in group.channels)
        levels, at = own.levels, own.channels.index(channel) % len(own.spectrum)
        if page.known is not None:
            lacking = ~page.known[channel % len(page.known)]
            if lacking.any():
                guide[index] = filled_from_nearest(guide[index], lacking)
                samples[index][lacking] = guide[index][lacking]
        by_tone = np.interp(guide[index], levels.tones, levels.curve) if levels.follows_tone else 1
        variances[index] = (levels.scales[at] * by_tone * levels.by_place(down, along)) ** 2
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
