"""The solve under a 3-D point spread, in overlapping slabs of pages and tiles of each slab."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.energy import Model
from elastica_cli.model.resampling import filled_from_nearest
from elastica_cli.restore.diagnose.noise.levels import Levels
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.stages.stage import Stage
from elastica_cli.restore.tiles.runner import Log, joined
from elastica_cli.solvers.loop import Iteration, Stopping, iterate
from elastica_cli.solvers.threads import Workers

# The most voxels in a slab, over all channels, and in the grid of one solve: about 1.5 GB in all.
_SLAB_VOXELS, _GRID_VOXELS = 56_000_000, 11_000_000
_OVERLAPS = (10, 20)
# A sample's weight falls with this power of its noise. Dark parts have little noise but also faint
# slopes, so they get no more than the typical weight, or their noise would be sharpened.
_POWER, _WEIGHT_RANGE = 1.5, (1 / 50, 1)
_TYPICAL_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Deconvolve(Stage):
    """For one channel, whose noise has these `levels` and the typical deviation `sigma`."""

    spread: NDArray
    model: Model
    stopping: Stopping
    floor: float
    levels: Levels
    sigma: float

    def solved(
        self, slab: NDArray, pages: slice, execution: Execution, report: Callable[[float], None]
    ) -> tuple[NDArray, Log]:
        """These pages of a Z×H×W slab, in which NaN marks the samples that have no data."""
        from elastica_cli.solvers.volume import VolumeAdmm, grid_for

        depth = grid_for(slab.shape, self.spread.shape)[0]
        room, spans = math.isqrt(_GRID_VOXELS // depth), []
        for size, side in zip(slab.shape[1:], self.spread.shape[1:], strict=True):
            longest = max(room - side, 4 * _overlap(side))
            if execution.tile is not None:
                longest = (execution.tile or size) + 2 * _overlap(side)
            spans.append(_spans(size, longest, _overlap(side)))
        result, tiles = np.empty_like(slab[pages]), list(product(*spans))
        logs, sizes, started = [], [], time.perf_counter()
        with Workers(execution.threads) as workers:
            for number, ((rows, own_rows), (columns, own_columns)) in enumerate(tiles):

                def on_iteration(history: Sequence[Iteration], number: int = number) -> None:
                    share = 1 - math.exp(-len(history) / _TYPICAL_ROUNDS)
                    report((number + share) / len(tiles))

                observed, weights = self._weighed(slab[:, rows, columns])
                core = (pages, own_rows, own_columns)
                solver = VolumeAdmm(
                    observed, weights, self.spread, self.model, self.floor, core, workers
                )
                del observed, weights
                history = iterate(solver, self.stopping, on_iteration)
                place = result[:, rows, columns][:, own_rows, own_columns]
                place[:] = solver.scene()
                del solver
                logs.append(Log(history, self.stopping.is_met(history[-1]), 0))
                sizes.append(place.size)
        return result, joined(logs, sizes, self.stopping.norm, time.perf_counter() - started)

    def _weighed(self, observed: NDArray) -> tuple[NDArray, NDArray]:
        """With a guess in each gap. The noise of a sample follows the light around it."""
        from scipy import ndimage

        known = np.isfinite(observed)
        observed = filled_from_nearest(observed, ~known)
        if not self.levels.follows_tone:
            return observed, known
        tones, levels = ndimage.gaussian_filter(observed, 1), self.levels
        variance = levels.by_tone(tones[None])[0] ** 2
        if levels.gain:  # Photons go on where the measured curve ends.
            variance += levels.scales[0] ** 2 * levels.gain * (tones - levels.tones[-1]).clip(0)
        return observed, known * ((self.sigma**2 / variance) ** (_POWER / 2)).clip(*_WEIGHT_RANGE)


def slabs(count: int, samples: int, spread: NDArray) -> list[tuple[slice, slice]]:
    """Of `count` pages with so many samples each: the pages to read, and which of those to keep."""
    overlap = _overlap(len(spread))
    longest = min(_SLAB_VOXELS // samples, max(8 * overlap, 96))
    return _spans(count, max(longest, 3 * overlap), overlap)


def _overlap(side: int) -> int:
    return int(np.clip(0.7 * side, *_OVERLAPS))


def _spans(size: int, longest: int, overlap: int) -> list[tuple[slice, slice]]:
    """Windows of nearly equal length, and the core within each."""
    count = max(math.ceil((size - 2 * overlap) / (longest - 2 * overlap)), 1)
    inner = np.linspace(overlap, size - overlap, count + 1).astype(int)[1:-1].tolist()
    spans = []
    for start, stop in pairwise([0, *inner, size]):
        first = max(start - overlap, 0)
        spans.append((slice(first, min(stop + overlap, size)), slice(start - first, stop - first)))
    return spans
