"""The work on one tile, with settings that were resolved for the whole image."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.operators import framed
from elastica_cli.restore.blotches import BLOTCH_REACH, without_blotches
from elastica_cli.restore.bounds import Bounds
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.noise.model import NoiseModel
from elastica_cli.restore.refine import REFINE_REACH, REFINE_ROUTINES, refine
from elastica_cli.restore.refine_gaps import refine_gaps
from elastica_cli.restore.resolve import Resolved
from elastica_cli.restore.source import Source
from elastica_cli.restore.tiles import Tile
from elastica_cli.restore.tunings import Tuning
from elastica_cli.solvers.admm import ADMM_ROUTINES
from elastica_cli.solvers.close_start import close_start
from elastica_cli.solvers.fast import Fast
from elastica_cli.solvers.loop import Iteration, Solver, Stopping, iterate
from elastica_cli.solvers.primal_dual import PrimalDual
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.splitting import Scheme, Splitting
from elastica_cli.solvers.threads import Workers

# How far a tile's border can be felt.
_OVERLAP = 20


@dataclass(frozen=True)
class Restoration:
    source: Source
    degradation: Degradation
    resolved: Resolved
    noise: NoiseModel | None = None
    filters_blotches: bool = False
    # The refinement's constants, if there is noise for it to remove.
    tuning: Tuning | None = None
    # Set where a blur meets measured noise.
    bounds: Bounds | None = None
    # The regulariser's weight of each channel, where the image is tiled.
    shares: NDArray | None = None
    # The fast solver's energy is known to fall over the whole image, though a tile's may swing.
    nonmonotone: bool = False

    @property
    def starts_close(self) -> bool:
        return self.bounds is not None and self.resolved.method == "heavy-ball"

    @property
    def routines(self) -> tuple[str, ...]:
        """The compiled code that is sure to be called."""
        solving = ("sweep", *self.degradation.routines, *ADMM_ROUTINES * self.starts_close)
        solving += ("weighted",) * (self.source.missing is not None)
        filtering = (
            REFINE_ROUTINES if self.resolved.refine else ("cosines",) * self.filters_blotches
        )
        return solving * (self.resolved.method == "heavy-ball") + filtering

    @property
    def overlap(self) -> int:
        reach = self.degradation.reach
        if self.starts_close:
            # Its few steps carry nothing further than the blur does.
            reach = max(reach - _OVERLAP, reach // 2)
        return _OVERLAP + max(
            reach,
            REFINE_REACH * self.resolved.refine,
            BLOTCH_REACH * self.filters_blotches,
        )

    def problem(self, tile: Tile) -> Problem:
        method, model, noise = self.resolved.method, self.resolved.model, self.noise
        dtype = np.float64 if method == "splitting" else self.source.precision
        observed = self.source.read(tile.rows.window, tile.columns.window, dtype)
        if noise and noise.outliers:
            observed = noise.outliers.mended(observed)
        if noise and noise.transform:
            observed = noise.transform.forward(observed)
        if tile.pixels < observed[0].size:
            model = replace(model, boundary="reflect")
        precision = np.float32 if method == "heavy-ball" else dtype
        operator = self.degradation.operator(observed.shape, model.boundary, precision)

        weights = self.source.known(tile.rows.window, tile.columns.window)
        if noise and noise.weighting:
            uneven = noise.weighting.weights(observed, operator, tile)
            weights = uneven if weights is None else weights * uneven
        rows, columns = (
            _scene_core(span.core, span.place, size, margins)
            for span, size, margins in zip(tile, self.source.shape, operator.margins, strict=True)
        )
        return Problem(
            observed,
            model,
            operator,
            None if weights is None else weights.astype(precision, copy=False),
            *(self.bounds or Bounds())[:2],
            core=(..., rows, columns),
            observed_core=(..., tile.rows.core, tile.columns.core),
        )

    def solve(
        self,
        problem: Problem,
        stopping: Stopping,
        workers: Workers,
        on_iteration: Callable[[list[Iteration]], None] | None = None,
        on_round: Callable[[float], None] = lambda fraction: None,
    ) -> tuple[Solver, list[Iteration]]:
        """`on_round` is told how much of a close start is done."""
        started, start = time.perf_counter(), None
        if self.starts_close:
            problem, start = close_start(problem, self.source.axes, workers, on_round)
        solvers: dict[str, Callable[[], Solver]] = {
            "heavy-ball": lambda: Fast(
                problem, self.source.axes, workers, nonmonotone=self.nonmonotone, start=start
            ),
            "splitting": lambda: Splitting(problem, self.resolved.scheme or Scheme()),
            "primal-dual": lambda: PrimalDual(problem, self.shares),
        }
        solver = solvers[self.resolved.method]()
        return solver, iterate(solver, stopping, on_iteration, started)

    def without_blotches(self, scene: NDArray, workers: Workers) -> NDArray:
        if not (self.noise and self.filters_blotches):
            return scene
        return without_blotches(scene, self.noise, self.resolved.strength or 1, workers)

    def finish(self, problem: Problem, scene: NDArray, workers: Workers) -> NDArray:
        """From the minimiser to the planes of the tile's core."""
        noise, scene = self.noise, self.without_blotches(scene, workers)
        if self.resolved.refine and noise and self.tuning:
            scene = refine(problem, scene, noise, self.tuning, self.resolved.strength or 1, workers)
        elif self.resolved.refine and not noise:
            scene = refine_gaps(problem, scene, self.source.axes, self.source.contrast, workers)
        planes = framed(problem.operator, scene)[problem.observed_core]
        if problem.floor is not None and self.resolved.refine:
            planes = np.maximum(planes, problem.floor[:, None, None])
        return noise.transform.inverse(planes) if noise and noise.transform else planes


def _scene_core(core: slice, place: slice, size: int, margins: tuple[int, int]) -> slice:
    """The scene beyond the image's frame counts towards the tile next to it."""
    before, after = margins
    if not before + after:
        return core
    start = core.start + before if place.start or core.start else 0
    return slice(start, core.stop + before + (after if place.stop == size else 0))
