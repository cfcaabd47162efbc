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
from elastica_cli.restore.source import Channels, Source
from elastica_cli.restore.stages.stage import Piece, Stage
from elastica_cli.restore.tiles.grid import Span, Tile
from elastica_cli.solvers.admm import ADMM_ROUTINES
from elastica_cli.solvers.fast import Fast
from elastica_cli.solvers.loop import Iteration, Solver, Stopping, iterate
from elastica_cli.solvers.primal_dual import PrimalDual
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.splitting import Scheme, Splitting
from elastica_cli.solvers.warm_start import admm_warm_start

# How far the regulariser lets a tile's border be felt. A pyramid adds its largest pixel.
_REACH = 20
# Of the time, where the solve starts close.
_START_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Solve(Stage):
    """Every plan has one for each group of channels."""

    model: Model
    # "heavy-ball", "splitting" or "primal-dual".
    method: str
    stopping: Stopping
    operator: Operator = field(default_factory=Identity)
    scheme: Scheme = field(default_factory=Scheme)
    # Rounds of ADMM bring the heavy ball close first.
    starts_close: bool = False
    # Denoising starts from halved copies, each with this factor on η.
    pyramid: tuple[float, ...] = ()
    # Patches from all over a large picture tell how many steps it needs.
    has_fair_patchwork: bool = True
    # For the tiles of one picture: the regulariser's weight of each channel, and whether the whole
    # energy is known to fall, though a tile's may swing.
    shares: NDArray | None = None
    nonmonotone: bool = False
    cost = 1.0

    @property
    def reach(self) -> int:  # type: ignore[override]
        further = self.operator.halo
        # A close start's few steps carry nothing further than the blur does.
        further = max(further - _REACH, further // 2) if self.starts_close else further
        return _REACH + further + self.alignment * bool(self.pyramid)

    @property
    def alignment(self) -> int:  # type: ignore[override]
        return 1 << len(self.pyramid)

    @property
    def routines(self) -> tuple[str, ...]:  # type: ignore[override]
        own = ("convolve",) if isinstance(self.operator, Blur) else ("start",)
        return ("sweep", *own, *ADMM_ROUTINES * self.starts_close) * (self.method == "heavy-ball")

    def problem(self, source: Source, tile: Tile, channels: Channels) -> Problem:
        """That of the tile's samples as they are."""
        dtype = np.float64 if self.method == "splitting" else source.precision
        observed = source.read(tile.rows.window, tile.columns.window, dtype, channels)
        model = self.model
        if tile.pixels < observed[0].size:
            model = replace(model, boundary="reflect")
        precision = np.float32 if self.method == "heavy-ball" else dtype
        corner = (int(np.r_[span.window][0]) for span in tile)
        operator = self.operator.at(*corner).for_window(observed.shape, model.boundary, precision)
        known = source.known(tile.rows.window, tile.columns.window, channels)
        rows, columns = (
            _scene_core(span, size, operator.scale, margins)
            for span, size, margins in zip(tile, source.shape, operator.margins, strict=True)
        )
        return Problem(
            observed,
            model,
            operator,
            None if known is None else known.astype(precision),
            core=(..., rows, columns),
            observed_core=(..., tile.rows.core, tile.columns.core),
        )

    def stopping_for(self, tile: Tile, frame: tuple[int, int]) -> Stopping:
        """The l2 norm grows with the area, so a tile gets its part of the tolerance."""
        share = tile.pixels / math.prod(frame) if self.stopping.norm == "l2" else 1
        return replace(self.stopping, tol=self.stopping.tol * math.sqrt(share))

    def apply(self, piece: Piece) -> None:
        started, problem, start = time.perf_counter(), piece.problem, None
        stopping = self.stopping_for(piece.tile, piece.frame)
        done = _START_SHARE * self.starts_close
        if self.starts_close:
            problem, start = admm_warm_start(
                problem, piece.axes, piece.workers, lambda share: piece.report(done * share)
            )
        solver: Solver
        if self.method == "heavy-ball":
            solver = Fast(
                problem,
                piece.axes,
                piece.workers,
                nonmonotone=self.nonmonotone,
                start=start,
                pyramid=self.pyramid,
            )
        elif self.method == "splitting":
            solver = Splitting(problem, self.scheme)
        else:
            solver = PrimalDual(problem, self.shares)

        def on_iteration(history: list[Iteration]) -> None:
            piece.report(done + (1 - done) * _fraction_solved(history, stopping))

        piece.history = iterate(solver, stopping, on_iteration, started)
        piece.scene = solver.scene()
        piece.descended = isinstance(solver, Fast) and not solver.stepped_back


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
