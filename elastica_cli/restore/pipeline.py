"""Denoise or deblur an array: resolve the settings, solve each tile, and join the pieces."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.compiled.loader import load_routine
from elastica_cli.model.blur import check_kernel_fits
from elastica_cli.model.differences import gradient, to_planes
from elastica_cli.model.energy import Region
from elastica_cli.model.samples import to_fractions
from elastica_cli.model.total_variation import channel_shares
from elastica_cli.restore import tiles
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.progress import Progress, fraction_solved
from elastica_cli.restore.resolve import resolve
from elastica_cli.restore.result import Result
from elastica_cli.restore.source import Source, checked_samples
from elastica_cli.restore.task import Task
from elastica_cli.restore.tiles import Tile
from elastica_cli.settings import Settings
from elastica_cli.solvers.fast import Fast
from elastica_cli.solvers.loop import Iteration, Solver, Stopping
from elastica_cli.solvers.threads import Workers

# A mosaic is only a sample of the image, so it is solved a little further than the image need be.
_MOSAIC_MARGIN = 0.85
_SOLVER_SHARE_WHEN_REFINING = 0.25


def restore(
    samples: ArrayLike,
    settings: Settings,
    kernel: NDArray | None = None,
    *,
    visible: NDArray | None = None,
    execution: Execution | None = None,
) -> Result:
    """Deblur if there is a (normalised) `kernel`, else denoise. Hidden pixels stay as they are."""
    execution = execution or Execution()
    samples = checked_samples(samples)
    if kernel is not None:
        check_kernel_fits(kernel, samples.shape)
    source = Source.of(samples, visible)
    resolved, noise = resolve(settings, source, kernel)
    task = Task(source, resolved, noise, kernel)
    for name in task.kernels:
        load_routine(name, execution.on_compile)

    started = time.perf_counter()
    image = np.empty(samples.shape, source.precision)
    history, converged = _solve(task, to_planes(image), execution)
    if source.visible is not None:
        image[~source.visible] = to_fractions(samples[~source.visible], image.dtype)
    reason = "converged" if converged else "max_iter"
    return Result(image, history, reason, resolved, time.perf_counter() - started, noise)


def _solve(task: Task, planes: NDArray, execution: Execution) -> tuple[tuple[Iteration, ...], bool]:
    shape, channels, side = task.source.shape, len(planes), execution.tile
    if side is None:
        side = (
            0 if task.method == "splitting" else tiles.automatic_side(shape, channels, task.overlap)
        )
    plan = tiles.plan_tiles(shape, side, task.overlap, task.settings["boundary"])
    stopping = task.stopping
    progress = Progress(len(plan), execution.on_progress)

    if task.settings["model"] == "ctv" and len(plan) > 1:
        # The joins of a mosaic follow no blur.
        sample = replace(task, kernel=None) if tiles.is_large(shape, channels) else task
        solver, core, _ = _rehearse(sample, stopping, execution.threads)
        task = replace(task, shares=channel_shares(gradient(solver.scene(), "reflect")[core]))
    in_step = task.method == "fast" and task.kernel is None
    if not (in_step and (len(plan) > 1 or tiles.is_large(shape, channels))):
        return _solve_tiles(task, plan, stopping, planes, execution.threads, progress)

    # A few pixels still drift when the rest have settled, so every tiling of an image must take
    # the same number of steps to give the same picture.
    solver, _, count = _rehearse(task, stopping, execution.threads)
    task = replace(task, lenient=isinstance(solver, Fast) and not solver.stepped_back)
    del solver
    while True:
        counted = replace(stopping, tol=0, max_iter=count)
        history, _ = _solve_tiles(task, plan, counted, planes, execution.threads, progress)
        converged = stopping.is_met(history[-1])
        if converged or count == stopping.max_iter:
            return history, converged
        task = replace(task, lenient=False)
        count = min(math.ceil(1.5 * count), stopping.max_iter)


def _rehearse(task: Task, stopping: Stopping, threads: int) -> tuple[Solver, Region, int]:
    """Solve the whole image, or a mosaic if it is large: the solver, its core, and its steps."""
    shape = task.source.shape
    tile = tiles.whole(shape)
    if tiles.is_large(shape, len(task.source.planes)):
        tile = tiles.mosaic(shape)
        stopping = replace(stopping, tol=stopping.tol * _MOSAIC_MARGIN)
    problem = task.problem(tile)
    with Workers(threads) as workers:
        solver, history = task.solve(problem, _share(stopping, tile, shape), workers)
    return solver, problem.core, history[-1].iteration


def _solve_tiles(
    task: Task,
    plan: list[Tile],
    stopping: Stopping,
    planes: NDArray,
    threads: int,
    progress: Progress,
) -> tuple[tuple[Iteration, ...], bool]:
    """Fill `planes`. Returns the joined log, and whether every tile met the tolerance."""
    solver_share = _SOLVER_SHARE_WHEN_REFINING if task.settings["refine"] else 1

    def solve_tile(index: int) -> tuple[list[Iteration], bool]:
        tile = plan[index]
        own_stopping = _share(stopping, tile, task.source.shape)

        def on_iteration(history: list[Iteration]) -> None:
            across.check()
            progress.update(index, solver_share * fraction_solved(history, own_stopping))

        with Workers(max(1, threads // len(plan))) as within:
            problem = task.problem(tile)
            solver, history = task.solve(problem, own_stopping, within, on_iteration)
            scene = solver.scene()
            del solver  # Its arrays are not needed while refining.
            finished = task.finish(problem, scene, within)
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
    return tiles.join_histories(histories, plan, stopping.norm, seconds), all(met)


def _share(stopping: Stopping, tile: Tile, shape: tuple[int, int]) -> Stopping:
    """The l2 norm grows with the area, so a tile gets its part of the tolerance."""
    if stopping.norm != "l2":
        return stopping
    return replace(stopping, tol=stopping.tol * math.sqrt(tile.pixels / math.prod(shape)))
