"""What a stage is, and the piece of a picture that it works on."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.execution import Execution
from elastica_cli.restore.observation import Observation
from elastica_cli.restore.source import Source
from elastica_cli.restore.tiles.grid import Tile
from elastica_cli.solvers.loop import Iteration
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers


@dataclass
class Piece:
    """One tile of one group of channels, on its way through the stages."""

    tile: Tile
    # The whole picture's height and width, and how many opponent axes of the group carry anything.
    frame: tuple[int, int]
    axes: int
    workers: Workers
    # The window's samples without their faults, in the file's own scale.
    samples: NDArray
    # The same, as the stages before the solve have shaped them for it.
    problem: Problem
    # Is told how much of the running stage is done.
    report: Callable[[float], None] = lambda fraction: None
    # The pixels of the scene near a light, around which a linear filter would ring.
    lit: NDArray | None = None
    # From the solve on: the estimate, the log, and whether the energy fell at every step.
    scene: NDArray = field(init=False)
    history: list[Iteration] = field(init=False)
    descended: bool = False
    # The pixels of the tile's core at which what was removed did not look like the noise.
    suspect_pixels: int = 0

    def mend(self, samples: NDArray) -> None:
        self.samples, self.problem = samples, replace(self.problem, observed=samples)

    def positions(self) -> tuple[NDArray, NDArray]:
        """Of the window's rows and columns, from 0 to 1 over the frame."""
        spans = zip(self.tile, self.frame, strict=True)
        down, along = ((np.arange(size)[span.window] + 0.5) / size for span, size in spans)
        return down, along


class Stage:
    """One step. Most work on a tile in `apply`; a few need the whole picture, before or after."""

    # How far it lets a tile's border be felt, and the grid on which a tile must start.
    reach: int = 0
    alignment: int = 1
    # The compiled code that it is sure to call, and its time over that of the solve.
    routines: tuple[str, ...] = ()
    cost: float = 0.0

    def prepare(self, source: Source, execution: Execution) -> Source:
        return source

    def apply(self, piece: Piece) -> None:
        return

    def finish(self, image: NDArray, observation: Observation) -> NDArray:
        return image
