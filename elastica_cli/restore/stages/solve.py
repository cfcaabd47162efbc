"""The minimisation of the energy."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.blur import Blur
from elastica_cli.model.energy import Model
from elastica_cli.model.operators import Identity, Operator
from elastica_cli.model.roll import RollingBlur
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.chunks.grid import Extent, Span, planar
from elastica_cli.restore.chunks.logs import Log
from elastica_cli.restore.chunks.sweep import Sweep
from elastica_cli.restore.stages.lockstep import in_lockstep
from elastica_cli.restore.stages.stage import Stage
from elastica_cli.solvers.admm import ADMM_ROUTINES
from elastica_cli.solvers.fast import Fast
from elastica_cli.solvers.loop import Iteration, Solver, Stopping, iterate
from elastica_cli.solvers.primal_dual import PrimalDual
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.splitting import Scheme, Splitting
from elastica_cli.solvers.warm_start import admm_warm_start

# Pixels over which the regulariser lets a tile's border be felt. A pyramid adds its largest one.
_HALO = 20
# In halos. Under a blur that rolls, a smaller tile would mostly repeat the work of its neighbours.
_LEAST_TILE = 3
# Of the time, that a warm start takes.
_START_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Solve(Stage):
    """For one group of channels of a page."""

    model: Model
    # "heavy-ball", "splitting" or "primal-dual".
    method: str
    stopping: Stopping
    operator: Operator = field(default_factory=Identity)
    scheme: Scheme = field(default_factory=Scheme)
    # Rounds of ADMM bring the heavy ball close first.
    has_warm_start: bool = False
    # Denoising starts from halved copies, each with this factor on η.
    pyramid: tuple[float, ...] = ()
    # Patches from all over a large picture tell how many steps it needs.
    has_fair_patchwork: bool = True
    # For the tiles of one picture: the regulariser's weight of each channel, and whether the whole
    # energy is known to fall, though a tile's may swing.
    shares: NDArray | None = None
    nonmonotone: bool = False
    cost = 1.0
    governs = True

    @property
    def halo(self) -> Extent:  # type: ignore[override]
        further = self.operator.halo
        # A warm start's few steps carry nothing further than the blur does.
        further = max(further - _HALO, further // 2) if self.has_warm_start else further
        return planar(_HALO + further + (self.alignment if self.pyramid else 0))

    @property
    def scale(self) -> int:  # type: ignore[override]
        return self.operator.scale

    @property
    def alignment(self) -> int:  # type: ignore[override]
        return 1 << len(self.pyramid)

    @property
    def routines(self) -> tuple[str, ...]:  # type: ignore[override]
        own = ("convolve",) if isinstance(self.operator, Blur) else ("start",)
        return ("sweep", *own, *ADMM_ROUTINES * self.has_warm_start) * (self.method == "heavy-ball")

    @property
    def is_local(self) -> bool:
        """Whether a tile that takes as many steps as the whole page follows the same path."""
        return self.method == "heavy-ball" and self.operator.is_pointwise

    def automatic_core(self, size: Extent, channels: int, halo: Extent) -> Extent:
        """The paper's algorithm is cut only if the user asks."""
        return size if self.method == "splitting" else super().automatic_core(size, channels, halo)

    def run(self, sweep: Sweep) -> Log | None:
        return in_lockstep(self, sweep)

    def put_into(self, sweep: Sweep) -> Sweep:
        """The sweep with this solve in the place of its own."""
        rolls = isinstance(self.operator, RollingBlur)
        is_cheap = all(stage.cost <= self.cost for stage in sweep.stages)
        return replace(
            sweep,
            stages=[self if isinstance(stage, Solve) else stage for stage in sweep.stages],
            pose=self._problem,
            dtype=np.float64 if self.method == "splitting" else None,
            boundary=self.model.boundary,
            least_tile=_LEAST_TILE * sweep.halo.rows if rolls else 0,
            # Tiles in lockstep give the same picture at any size.
            is_lean=self.is_local and self.has_fair_patchwork and is_cheap,
        )

    def _problem(self, chunk: Chunk) -> Problem:
        observed, known, tile = chunk.samples, chunk.known, chunk.tile
        model = self.model
        if tile.pixels < observed[0].size:
            model = replace(model, boundary="reflect")
        precision = np.float32 if self.method == "heavy-ball" else observed.dtype
        corner = (int(np.r_[span.window][0]) for span in tile)
        operator = self.operator.at(*corner).for_window(observed.shape, model.boundary, precision)
        rows, columns = (
            _scene_core(span, size, operator.scale, margins)
            for span, size, margins in zip(tile, chunk.sweep.frame, operator.margins, strict=True)
        )
        return Problem(
            observed,
            model,
            operator,
            None if known is None else known.astype(precision),
            core=(..., rows, columns),
            observed_core=(..., tile.rows.core, tile.columns.core),
        )

    def apply(self, chunk: Chunk) -> None:
        started, problem, start = time.perf_counter(), chunk.problem, None
        # The l2 norm grows with the area, so a tile gets its part of the tolerance.
        share = (
            chunk.tile.pixels / math.prod(chunk.sweep.frame) if self.stopping.norm == "l2" else 1
        )
        stopping = replace(self.stopping, tol=self.stopping.tol * math.sqrt(share))
        done = _START_SHARE * self.has_warm_start
        if self.has_warm_start:
            problem, start = admm_warm_start(
                problem, chunk.axes, chunk.workers, lambda share: chunk.report(done * share)
            )
        solver: Solver
        if self.method == "heavy-ball":
            solver = Fast(
                problem,
                chunk.axes,
                chunk.workers,
                nonmonotone=self.nonmonotone,
                start=start,
                pyramid=self.pyramid,
            )
        elif self.method == "splitting":
            solver = Splitting(problem, self.scheme)
        else:
            solver = PrimalDual(problem, self.shares)

        def on_iteration(history: list[Iteration]) -> None:
            chunk.report(done + (1 - done) * _fraction_solved(history, stopping))

        history = iterate(solver, stopping, on_iteration, started)
        chunk.log = Log.of(history, stopping, chunk.tile.pixels * len(problem.observed))
        chunk.scene = solver.scene()
        chunk.descended = isinstance(solver, Fast) and not solver.stepped_back


def _scene_core(span: Span, size: int, scale: int, margins: tuple[int, int]) -> slice:
    """The scene beyond the image's frame counts towards the tile next to it."""
    (before, after), core = margins, span.core
    if scale == 1 and not before + after:
        return core
    start = scale * core.start + before if span.place.start or core.start else 0
    return slice(start, scale * core.stop + before + (after if span.place.stop == size else 0))


def _fraction_solved(history: Sequence[Iteration], stopping: Stopping) -> float:
    """The change falls about geometrically, so its logarithm tells how far there is to go."""
    by_count = history[-1].iteration / stopping.max_iter
    early, change = max((row.change for row in history[1:4]), default=0), history[-1].change
    if not 0 < stopping.tol < change <= early:
        return by_count
    return max(by_count, math.log(early / change) / math.log(early / stopping.tol))
