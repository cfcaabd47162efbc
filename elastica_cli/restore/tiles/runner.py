"""Run stages tile by tile, so that the pieces join as if the picture had been solved whole."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from numpy.typing import NDArray

from elastica_cli.compiled.loader import load_routines
from elastica_cli.model.differences import gradient
from elastica_cli.model.operators import Identity
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.source import Source
from elastica_cli.restore.stages.solve import Solve
from elastica_cli.restore.stages.stage import Piece, Stage
from elastica_cli.restore.tiles import grid
from elastica_cli.restore.tiles.grid import Tile
from elastica_cli.solvers.loop import Iteration
from elastica_cli.solvers.threads import Workers

# A patchwork is only a sample of the image, so it is solved a little further.
_PATCHWORK_MARGIN = 0.85


class Log(NamedTuple):
    """How the stages went, on a tile or on all."""

    history: Sequence[Iteration]
    converged: bool
    suspect_pixels: int


@dataclass(frozen=True)
class Work:
    """Stages for some channels of a picture, with the solve singled out."""

    before: Sequence[Stage]
    solve: Solve
    after: Sequence[Stage]
    source: Source
    channels: list[int]

    @classmethod
    def of(cls, stages: Sequence[Stage], source: Source, channels: list[int]) -> Work:
        [(at, solve)] = [(at, each) for at, each in enumerate(stages) if isinstance(each, Solve)]
        return cls(stages[:at], solve, stages[at + 1 :], source, channels)

    def solving(self, **changes: object) -> Work:
        return replace(self, solve=replace(self.solve, **changes))  # type: ignore[arg-type]

    def run(self, tile: Tile, workers: Workers, report: Callable[[float], None]) -> Piece:
        source, stages = self.source, (*self.before, self.solve, *self.after)
        problem = self.solve.problem(source, tile, self.channels)
        axes = min(source.axes, len(self.channels))
        piece = Piece(tile, source.shape, axes, workers, problem.observed, problem)
        done, total = 0.0, sum(stage.cost for stage in stages)
        for stage in stages:
            piece.report = partial(_report_part, report, done / total, stage.cost / total)
            stage.apply(piece)
            done += stage.cost
        return piece


def run_in_tiles(
    stages: Sequence[Stage],
    source: Source,
    channels: list[int],
    result: NDArray,
    execution: Execution,
) -> Log:
    """Fill these channels of the C×H×W `result`. One of the stages is a `Solve`."""
    work = Work.of(stages, source, channels)
    solve = work.solve
    routines = [name for stage in stages for name in stage.routines]
    routines += ["weighted"] * (source.missing is not None and solve.method == "heavy-ball")
    load_routines(tuple(dict.fromkeys(routines)), execution.threads, execution.on_compile)
    overlap, shape = sum(stage.reach for stage in stages), source.shape
    sides = (execution.tile, execution.tile) if execution.tile else shape
    if execution.tile is None and solve.method != "splitting":
        sides = grid.automatic_sides(shape, len(channels), overlap)
    alignment = math.lcm(*(stage.alignment for stage in stages))
    tiles = grid.cut_into_tiles(shape, sides, solve.model.boundary, alignment, overlap)
    large, progress = grid.is_large(shape, len(channels)), _Progress(len(tiles), execution)

    regulariser, threads = solve.model.regulariser, execution.threads
    if regulariser.has_shares and len(tiles) > 1:
        # The joins of a patchwork follow no blur.
        pilot = _pilot(work.solving(operator=Identity()) if large else work, large, threads)
        slopes = gradient(pilot.scene, "reflect")[pilot.problem.core]
        work = work.solving(shares=regulariser.mathematics.channel_shares(slopes))
    is_local = solve.method == "heavy-ball" and solve.operator.is_pointwise
    if not (is_local and (solve.has_fair_patchwork if large else len(tiles) > 1)):
        return _run_each(work, tiles, result, threads, progress)

    # A few pixels still drift when the rest have settled, so every tiling of an image must take
    # the same number of steps to give the same picture.
    pilot, stopping = _pilot(work, large, threads), solve.stopping
    count, descended = pilot.history[-1].iteration, pilot.descended
    del pilot
    while True:
        counted = work.solving(
            stopping=replace(stopping, tol=0, max_iter=count), nonmonotone=descended
        )
        log = _run_each(counted, tiles, result, threads, progress)
        converged = stopping.is_met(log.history[-1])
        if converged or count == stopping.max_iter:
            return log._replace(converged=converged)
        count, descended = min(math.ceil(1.5 * count), stopping.max_iter), False


def _pilot(work: Work, large: bool, threads: int) -> Piece:
    """Solve the whole picture, or a patchwork if it is large."""
    tile, stopping = grid.whole(work.source.shape), work.solve.stopping
    if large:
        tile = grid.patchwork(work.source.shape)
        work = work.solving(stopping=replace(stopping, tol=stopping.tol * _PATCHWORK_MARGIN))
    with Workers(threads) as workers:
        return replace(work, after=()).run(tile, workers, lambda fraction: None)


def _run_each(
    work: Work, tiles: list[Tile], result: NDArray, threads: int, progress: _Progress
) -> Log:
    scale = work.solve.operator.scale

    def run_tile(index: int) -> Log:
        def report(fraction: float) -> None:
            workers.check()
            progress.update(index, fraction)

        tile = tiles[index]
        piece = work.run(tile, workers, report)
        place, core = (
            tuple(slice(scale * lines.start, scale * lines.stop) for lines in part)
            for part in ((tile.rows.place, tile.columns.place), (tile.rows.core, tile.columns.core))
        )
        for channel, plane in zip(
            work.channels, piece.problem.operator.framed(piece.scene), strict=True
        ):
            result[channel][place] = plane[core]
        progress.update(index, 1)
        stopping = work.solve.stopping_for(tile, work.source.shape)
        return Log(piece.history, stopping.is_met(piece.history[-1]), piece.suspect_pixels)

    started = time.perf_counter()
    with Workers(threads) as workers:
        logs = workers.divide(run_tile, range(len(tiles)))
    sizes, seconds = [tile.pixels for tile in tiles], time.perf_counter() - started
    return joined(logs, sizes, work.solve.stopping.norm, seconds)


def joined(logs: Sequence[Log], sizes: Sequence[int], norm: str, seconds: float) -> Log:
    """Of parts of these sizes."""
    if len(logs) == 1:
        return logs[0]
    history = grid.join_histories([log.history for log in logs], sizes, norm, seconds)
    return Log(history, all(log.converged for log in logs), sum(log.suspect_pixels for log in logs))


def _report_part(report: Callable[[float], None], start: float, share: float, done: float) -> None:
    report(start + share * done)


class _Progress:
    """Turns the progress of many tiles, on any thread, into one fraction that only rises."""

    def __init__(self, parts: int, execution: Execution) -> None:
        self._done = [0.0] * parts
        self._report = execution.on_progress
        self._lock = threading.Lock()

    def update(self, part: int, fraction: float) -> None:
        with self._lock:
            if self._report and fraction > self._done[part]:
                self._done[part] = fraction
                self._report(sum(self._done) / len(self._done))
