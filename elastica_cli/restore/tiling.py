"""Solve an image tile by tile, so that the pieces join as if it had been solved whole."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from numpy.typing import NDArray

from elastica_cli.compiled.loader import load_routines
from elastica_cli.model.differences import gradient
from elastica_cli.model.energy import Region
from elastica_cli.restore import tiles
from elastica_cli.restore.degradations import NOISE
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.progress import Progress, fraction_solved
from elastica_cli.restore.restoration import Restoration
from elastica_cli.restore.tiles import Tile
from elastica_cli.solvers.fast import Fast
from elastica_cli.solvers.loop import Iteration, Solver, Stopping
from elastica_cli.solvers.threads import Workers

# A patchwork is only a sample of the image, so it is solved a little further.
_PATCHWORK_MARGIN = 0.85
_SOLVER_SHARE_WHEN_REFINING = 0.25
_CLOSE_START_SHARE = 0.7

# The log, and whether the tolerance was met.
Solved = tuple[tuple[Iteration, ...], bool]


def solve_in_tiles(restoration: Restoration, planes: NDArray, execution: Execution) -> Solved:
    """Fill `planes` with the result."""
    load_routines(restoration.routines, execution.threads, execution.on_compile)
    resolved, degradation = restoration.resolved, restoration.degradation
    shape, side, stopping = restoration.source.shape, execution.tile, resolved.stopping
    large = tiles.is_large(shape, len(planes))
    if side is None:
        automatic = tiles.automatic_side(shape, len(planes), restoration.overlap)
        side = 0 if resolved.method == "splitting" else automatic
    plan = tiles.plan_tiles(shape, side, restoration.overlap, resolved.model.boundary)
    progress, threads = Progress(len(plan), execution.on_progress), execution.threads

    regulariser = resolved.model.regulariser
    if regulariser.has_shares and len(plan) > 1:
        # The joins of a patchwork follow no blur.
        sample = replace(restoration, degradation=NOISE) if large else restoration
        solver, core, _ = _pilot_solve(sample, threads)
        shares = regulariser.mathematics.channel_shares(gradient(solver.scene(), "reflect")[core])
        restoration = replace(restoration, shares=shares)
    # A patchwork would miss most gaps.
    in_step = degradation.is_pointwise and not (large and degradation.keeps_known)
    if not (in_step and resolved.method == "heavy-ball" and (len(plan) > 1 or large)):
        return _solve_each(restoration, plan, stopping, planes, threads, progress)

    # A few pixels still drift when the rest have settled, so every tiling of an image must take
    # the same number of steps to give the same picture.
    solver, _, count = _pilot_solve(restoration, threads)
    descended = isinstance(solver, Fast) and not solver.stepped_back
    restoration = replace(restoration, nonmonotone=descended)
    del solver
    while True:
        counted = replace(stopping, tol=0, max_iter=count)
        history, _ = _solve_each(restoration, plan, counted, planes, threads, progress)
        converged = stopping.is_met(history[-1])
        if converged or count == stopping.max_iter:
            return history, converged
        restoration = replace(restoration, nonmonotone=False)
        count = min(math.ceil(1.5 * count), stopping.max_iter)


def _pilot_solve(restoration: Restoration, threads: int) -> tuple[Solver, Region, int]:
    """Solve the whole image, or a patchwork if it is large: the solver, its core, and its steps."""
    shape, stopping = restoration.source.shape, restoration.resolved.stopping
    tile = tiles.whole(shape)
    if tiles.is_large(shape, len(restoration.source.planes)):
        tile = tiles.patchwork(shape)
        stopping = replace(stopping, tol=stopping.tol * _PATCHWORK_MARGIN)
    problem = restoration.problem(tile)
    with Workers(threads) as workers:
        solver, history = restoration.solve(problem, _share(stopping, tile, shape), workers)
    return solver, problem.core, history[-1].iteration


def _solve_each(
    restoration: Restoration,
    plan: list[Tile],
    stopping: Stopping,
    planes: NDArray,
    threads: int,
    progress: Progress,
) -> Solved:
    solver_share = _SOLVER_SHARE_WHEN_REFINING if restoration.resolved.refine else 1
    start_share = _CLOSE_START_SHARE * restoration.starts_close

    def solve_tile(index: int) -> tuple[list[Iteration], bool]:
        tile = plan[index]
        own_stopping = _share(stopping, tile, restoration.source.shape)

        def on_iteration(history: list[Iteration]) -> None:
            across.check()
            solved = start_share + (1 - start_share) * fraction_solved(history, own_stopping)
            progress.update(index, solver_share * solved)

        def on_round(fraction: float) -> None:
            across.check()
            progress.update(index, solver_share * start_share * fraction)

        with Workers(max(1, threads // len(plan))) as within:
            problem = restoration.problem(tile)
            solver, history = restoration.solve(
                problem, own_stopping, within, on_iteration, on_round
            )
            scene = solver.scene()
            del solver  # Its arrays are not needed while refining.
            finished = restoration.finish(problem, scene, within)
        for plane, values in zip(planes, finished, strict=True):
            plane[tile.rows.place, tile.columns.place] = values
        progress.update(index, 1)
        return history, own_stopping.is_met(history[-1])

    started = time.perf_counter()
    with Workers(threads) as across:
        histories, met = zip(*across.map(solve_tile, range(len(plan))), strict=True)
    if len(plan) == 1:
        return tuple(histories[0]), met[0]
    seconds = time.perf_counter() - started
    return tiles.join_histories(
        histories, [tile.pixels for tile in plan], stopping.norm, seconds
    ), all(met)


def _share(stopping: Stopping, tile: Tile, shape: tuple[int, int]) -> Stopping:
    """The l2 norm grows with the area, so a tile gets its part of the tolerance."""
    if stopping.norm != "l2":
        return stopping
    return replace(stopping, tol=stopping.tol * math.sqrt(tile.pixels / math.prod(shape)))
