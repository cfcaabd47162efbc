"""Run some stages on every chunk of a page or a slab, on threads."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from numpy.typing import DTypeLike, NDArray

from elastica_cli.restore.chunks import grid
from elastica_cli.restore.chunks.chunk import Chunk, Draft
from elastica_cli.restore.chunks.grid import Extent, Span, Tile
from elastica_cli.restore.chunks.logs import Log, joined
from elastica_cli.restore.execution import Execution, Progress
from elastica_cli.restore.stages.stage import Stage
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

ONE_PAGE = Span(*[slice(0, 1)] * 3)


@dataclass(frozen=True, eq=False)
class Sweep:
    """Stages for one group of channels. `drafts` are the pages in the window of `pages`."""

    stages: Sequence[Stage]
    channels: list[int]
    drafts: Sequence[Draft]
    # For each page of the core: the C×H×W arrays that get the scene, and the mended samples.
    scenes: Sequence[NDArray] = ()
    mended: Sequence[NDArray] = ()
    pages: Span = ONE_PAGE
    execution: Execution = field(default_factory=Execution)
    # A solve sets these: its problem for a chunk, its precision, what lies beyond the frame, and
    # the least side of a tile.
    pose: Callable[[Chunk], Problem] | None = None
    dtype: DTypeLike | None = None
    boundary: str = "reflect"
    least_tile: int = 0
    # Many small tiles save memory, for some more work in their halos.
    is_lean: bool = False

    @property
    def frame(self) -> tuple[int, int]:
        return self.drafts[0].source.shape

    @cached_property
    def halo(self) -> Extent:
        return halo_of(self.stages)

    @cached_property
    def tiles(self) -> list[Tile]:
        size, halo = Extent(len(self.drafts), *self.frame), self.halo
        if (side := self.execution.tile) is not None:
            core = grid.planar(max(side, self.least_tile)) if side else size
        elif self.is_lean:
            core = grid.automatic_core(size, len(self.channels), halo, is_lean=True)
        else:
            core = governing(self.stages).automatic_core(size, len(self.channels), halo)
        alignment = math.lcm(*(stage.alignment for stage in self.stages))
        is_paired = not (self.is_lean or governing(self.stages).runs_alone)
        return grid.cut_into_tiles(
            self.frame, core, halo, alignment, self.boundary, is_paired=is_paired
        )

    def run(self) -> Log | None:
        return governing(self.stages).run(self)

    def run_each(self) -> Log | None:
        """Each chunk once, and by itself."""
        progress, started = Progress(self.execution.on_progress), time.perf_counter()

        def run_chunk(tile: Tile) -> Log | None:
            advance = progress.part(1 / len(self.tiles))

            def report(fraction: float) -> None:
                workers.check()
                advance(fraction)

            chunk = self.applied(Chunk(self, tile, workers), report)
            self._store(chunk)
            advance(1)
            suspect = chunk.suspect_pixels / tile.pixels
            return chunk.log and chunk.log._replace(suspect_share=suspect)

        with Workers(self.execution.threads) as workers:
            each = map if governing(self.stages).runs_alone else workers.divide
            logs = list(filter(None, each(run_chunk, self.tiles)))
        return joined(logs, time.perf_counter() - started) if logs else None

    def applied(self, chunk: Chunk, report: Callable[[float], None] | None = None) -> Chunk:
        progress, total = Progress(report), sum(stage.cost for stage in self.stages) or 1
        for stage in self.stages:
            chunk.report = progress.part(stage.cost / total)
            stage.apply(chunk)
        return chunk

    def _store(self, chunk: Chunk) -> None:
        if self.mended:
            self._put(chunk.samples, chunk.tile, self.mended)
        if self.scenes and self.pose:
            operator = chunk.problem.operator
            self._put(operator.framed(chunk.scene), chunk.tile, self.scenes, operator.scale)
        elif self.scenes:
            self._put(chunk.scene, chunk.tile, self.scenes)

    def _put(self, window: NDArray, tile: Tile, pages: Sequence[NDArray], scale: int = 1) -> None:
        rows, columns = (_scaled(scale, span.place) for span in tile)
        core = tuple(_scaled(scale, span.core) for span in tile)
        for channel, own in zip(self.channels, window, strict=True):
            planes = own[self.pages.core] if self.halo.pages else [own]
            for page, plane in zip(pages, planes, strict=True):
                page[channel, rows, columns] = plane[core]


def halo_of(stages: Sequence[Stage]) -> Extent:
    """Each stage carries what the border of a window has changed further in."""
    return Extent(*map(sum, zip(*(stage.halo for stage in stages), strict=True)))


def governing(stages: Sequence[Stage]) -> Stage:
    return max(stages, key=lambda stage: stage.governs)


def _scaled(factor: int, lines: slice) -> slice:
    return slice(factor * lines.start, factor * lines.stop)
