"""Solve the tiles of a page so that they join as if it had been solved whole."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from elastica_cli.model.differences import gradient
from elastica_cli.model.operators import Identity
from elastica_cli.restore.chunks import grid
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.chunks.logs import Log
from elastica_cli.restore.chunks.sweep import Sweep
from elastica_cli.solvers.threads import Workers

if TYPE_CHECKING:
    from elastica_cli.restore.stages.solve import Solve

# A patchwork is only a sample of the page, so it is solved to this share of the tolerance.
_PATCHWORK_MARGIN = 0.85
# Too few steps are taken again, this many times as many.
_MORE_STEPS = 1.5


def in_lockstep(solve: Solve, sweep: Sweep) -> Log | None:
    """A pilot solve settles what all tiles must share."""
    sweep = solve.put_into(sweep)
    is_large, is_cut = grid.is_large(sweep.frame, len(sweep.channels)), len(sweep.tiles) > 1
    if (regulariser := solve.model.regulariser).has_shares and is_cut:
        # The joins of a patchwork follow no blur.
        pilot = _pilot(replace(solve, operator=Identity()) if is_large else solve, sweep, is_large)
        slopes = gradient(pilot.scene, "reflect")[pilot.problem.core]
        solve = replace(solve, shares=regulariser.mathematics.channel_shares(slopes))
    if not (solve.is_local and (solve.has_fair_patchwork if is_large else is_cut)):
        return solve.put_into(sweep).run_each()

    # A few pixels still drift when the rest have settled, so every tiling of a page must take
    # the same number of steps to give the same picture.
    pilot, stopping = _pilot(solve, sweep, is_large), solve.stopping
    assert pilot.log is not None
    count, descended = pilot.log.history[-1].iteration, pilot.descended
    del pilot
    while True:
        counted = replace(stopping, tol=0, max_iter=count)
        log = replace(solve, stopping=counted, nonmonotone=descended).put_into(sweep).run_each()
        assert log is not None
        converged = stopping.is_met(log.history[-1])
        if converged or count == stopping.max_iter:
            return log._replace(converged=converged)
        count, descended = min(math.ceil(_MORE_STEPS * count), stopping.max_iter), False


def _pilot(solve: Solve, sweep: Sweep, is_large: bool) -> Chunk:
    """The stages up to the solve, on the whole page or on a patchwork of it."""
    tile, stopping = grid.whole(sweep.frame), solve.stopping
    if is_large:
        tile = grid.patchwork(sweep.frame)
        solve = replace(solve, stopping=replace(stopping, tol=stopping.tol * _PATCHWORK_MARGIN))
    sweep = solve.put_into(sweep)
    sweep = replace(sweep, stages=sweep.stages[: sweep.stages.index(solve) + 1])
    with Workers(sweep.execution.threads) as workers:
        return sweep.applied(Chunk(sweep, tile, workers))
