"""The solve under a 3-D point spread function (PSF)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.energy import Model
from elastica_cli.model.resampling import filled_from_nearest
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.chunks.grid import Extent
from elastica_cli.restore.chunks.logs import Log
from elastica_cli.restore.diagnose.noise.levels import Levels
from elastica_cli.restore.stages.stage import Stage
from elastica_cli.solvers.loop import Iteration, Stopping, iterate

# The most voxels in the grid of one solve, which takes about 1.2 GB.
_GRID_VOXELS = 11_000_000
# The halo is this share of the PSF's side, within this range of voxels.
_HALO_SHARE = 0.7
_HALO_RANGE = (10, 20)
# The pages in a window, unless eight halos are more.
_WINDOW_PAGES = 96
# A sample's weight falls with this power of its noise. Dark parts have little noise but also faint
# slopes, so they get no more than the typical weight, or their noise would be sharpened.
_POWER = 1.5
_WEIGHT_RANGE = (1 / 50, 1)
# Rounds of a solve, for the progress bar.
_TYPICAL_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Deconvolve(Stage):
    """For one channel, whose noise has these `levels` and the typical deviation `sigma`."""

    psf: NDArray
    model: Model
    stopping: Stopping
    floor: float
    levels: Levels
    sigma: float
    cost = 1.0
    runs_alone = True

    @property
    def halo(self) -> Extent:  # type: ignore[override]
        return Extent(*(int(np.clip(_HALO_SHARE * side, *_HALO_RANGE)) for side in self.psf.shape))

    def automatic_core(self, size: Extent, channels: int, halo: Extent) -> Extent:
        """Its grid holds the PSF beside the window."""
        from elastica_cli.solvers.volume import grid_for

        depth = min(size.pages, max(8 * halo.pages, _WINDOW_PAGES))
        room = math.isqrt(_GRID_VOXELS // grid_for((depth,), self.psf.shape[:1])[0])
        sides = zip(self.psf.shape[1:], halo[1:], strict=True)
        window = depth, *(max(room - side, 4 * own) for side, own in sides)
        return Extent(*map(_longest_core, size, window, halo))

    def apply(self, chunk: Chunk) -> None:
        from elastica_cli.solvers.volume import VolumeAdmm

        def on_iteration(history: Sequence[Iteration]) -> None:
            chunk.report(1 - math.exp(-len(history) / _TYPICAL_ROUNDS))

        [samples], known = chunk.samples, True if chunk.known is None else chunk.known[0]
        observed, weights = self._weighed(samples, np.broadcast_to(known, samples.shape))
        solver = VolumeAdmm(
            observed, weights, self.psf, self.model, self.floor, chunk.core, chunk.workers
        )
        del observed, weights
        history = iterate(solver, self.stopping, on_iteration)
        samples[chunk.core] = solver.scene()
        chunk.scene = samples[None]
        chunk.log = Log.of(history, self.stopping, samples[chunk.core].size)

    def _weighed(self, observed: NDArray, known: NDArray) -> tuple[NDArray, NDArray]:
        """With a guess in each gap. The noise of a sample follows the light around it."""
        from scipy import ndimage

        observed = filled_from_nearest(observed, ~known)
        if not self.levels.follows_tone:
            return observed, known
        tones, levels = ndimage.gaussian_filter(observed, 1), self.levels
        variance = levels.by_tone(tones[None])[0] ** 2
        if levels.gain:  # Photons go on where the measured curve ends.
            variance += levels.scales[0] ** 2 * levels.gain * (tones - levels.tones[-1]).clip(0)
        return observed, known * ((self.sigma**2 / variance) ** (_POWER / 2)).clip(*_WEIGHT_RANGE)


def _longest_core(size: int, window: int, halo: int) -> int:
    """The first and the last window have a halo on one side only."""
    if size <= window:
        return size
    return math.ceil(size / math.ceil((size - 2 * halo) / (window - 2 * halo)))
