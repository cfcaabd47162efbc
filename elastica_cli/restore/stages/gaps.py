"""A start for missing samples, pages that are missing whole, and the samples that are kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.image.observation import union
from elastica_cli.image.source import ALL, Source
from elastica_cli.model.bridges import BRIDGE_HALO, bridge_in_place
from elastica_cli.model.differences import to_planes
from elastica_cli.model.samples import significant, to_fractions
from elastica_cli.restore.chunks.chunk import Chunk, Draft
from elastica_cli.restore.chunks.grid import Extent, planar
from elastica_cli.restore.chunks.sweep import Sweep
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.stages.solve import Solve
from elastica_cli.restore.stages.stage import Stage

# The known pixels around a gap that its bridges look at.
_RIM = 5


@dataclass(frozen=True)
class StartGaps(Stage):
    """Halves the picture until no gap is left, and inpaints from the smallest copy up."""

    # For the copies. Its tolerance is for a copy in which every sample moves.
    solve: Solve
    # If edges are to be carried across wide gaps: the deviation of the known samples.
    bridge_contrast: float | None
    # They are carried across gaps of any width, and not only those that a tile can see across.
    bridges_far: bool
    # The channels that are solved together.
    groups: Sequence[tuple[int, ...]]
    halo = planar(BRIDGE_HALO // 2)
    routines = ("sweep", "start", "weighted")

    def prepare(self, source: Source, execution: Execution) -> Source:
        guess = self._filled(source.half, replace(execution, on_progress=None, tile=None))
        started = replace(source, guess=guess)
        if self.bridges_far and self.bridge_contrast:
            return self._bridged(started, self.bridge_contrast)
        return replace(started, bridge_contrast=self.bridge_contrast)

    def _bridged(self, source: Source, contrast: float) -> Source:
        """With a guess of its own size, in which each gap is bridged as a whole."""
        from scipy import ndimage

        assert source.missing is not None
        planes = source.read(ALL, ALL, source.precision)
        gaps = np.asarray(source.missing.all(axis=0))
        # Gaps that are near each other share a window, and a narrow one needs none.
        labels, _ = ndimage.label(ndimage.maximum_filter(gaps, 2 * _RIM + 1))
        is_wide = ndimage.minimum_filter(gaps, 5)
        for number, window in enumerate(ndimage.find_objects(labels), 1):
            own = gaps[window] & (labels[window] == number)
            if (own & is_wide[window]).any():
                bridge_in_place(planes[:, *window], own, contrast)
        return replace(source, guess=planes)

    def _filled(self, copy: Source, execution: Execution) -> NDArray:
        if copy.missing is None:
            return copy.planes
        if max(copy.shape) == 1:
            # A whole channel is missing, and the others are the best guess at it.
            known = np.broadcast_to(~copy.missing, copy.planes.shape)
            return np.where(known, copy.planes, copy.planes[known].mean() if known.any() else 0)
        tol = significant(self.solve.stopping.tol * copy.missing.mean() ** 0.5)
        solve = replace(self.solve, stopping=replace(self.solve.stopping, tol=tol))
        started = replace(copy, guess=self._filled(copy.half, execution))
        result = copy.planes.copy()
        for group in self.groups:
            Sweep([solve], list(group), [Draft(started)], [result], execution=execution).run()
        return result


@dataclass(frozen=True)
class FillPages(Stage):
    """Interpolates pages that have no data linearly between the nearest that have."""

    # The most of them in a row.
    longest: int
    # The samples are exact, and better than the scene wherever there are any.
    keeps_known: bool

    @property
    def halo(self) -> Extent:  # type: ignore[override]
        return Extent(pages=self.longest)

    def apply(self, chunk: Chunk) -> None:
        is_blank = np.array([draft.is_blank for draft in chunk.sweep.drafts])
        sound, scene = np.flatnonzero(~is_blank), chunk.scene
        if self.keeps_known and chunk.known is not None:
            np.copyto(scene, chunk.samples, where=chunk.known)
        for page in np.flatnonzero(is_blank):
            before, after = sound[
                (np.searchsorted(sound, page) + np.r_[-1, 0]).clip(0, len(sound) - 1)
            ]
            share = float((page - before) / (after - before)) if after > before else 0
            scene[:, page] = (1 - share) * scene[:, before] + share * scene[:, after]


@dataclass(frozen=True)
class KeepSamples(Stage):
    """Puts back what is hidden or has no data, or else all that was not filled in."""

    all_known: bool

    def apply(self, chunk: Chunk) -> None:
        observation, window = chunk.sweep.drafts[0].observation(), chunk.window
        filled, absent = observation.gaps
        marks = filled if self.all_known else union(absent, observation.hidden)
        is_marked = np.False_ if marks is None else to_planes(marks[window])
        samples = to_fractions(to_planes(observation.samples[window]), chunk.scene.dtype)
        np.copyto(chunk.scene, samples, where=is_marked != self.all_known)
