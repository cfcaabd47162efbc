"""What a stage is."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from numpy.typing import NDArray

from elastica_cli.image.source import Source
from elastica_cli.restore.chunks import grid
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.chunks.grid import Extent
from elastica_cli.restore.chunks.logs import Log
from elastica_cli.restore.execution import Execution

if TYPE_CHECKING:
    from elastica_cli.restore.chunks.sweep import Sweep


class Stage:
    """One step, which `apply` takes on each chunk. Most stages need no other method."""

    # How far along each axis it lets the border of a chunk be felt.
    halo: Extent = Extent()
    # A window starts at a multiple of so many rows and columns, and of so many pages.
    alignment: int = 1
    page_alignment: int = 1
    # The compiled code that it is sure to call, and its time over that of a solve.
    routines: tuple[str, ...] = ()
    cost: float = 0.0
    # The scene's pixels for each sample, along a row or a column.
    scale: int = 1
    # It changes the samples for every later stage, and not the scene.
    mends: bool = False
    # Its chunks are so large that they take turns, each with all the threads.
    runs_alone: bool = False
    # It decides how its pass is cut and run, which otherwise the first stage does.
    governs: bool = False

    @property
    def name(self) -> str:
        """In the plan's record. Scripts read it, so a class that is renamed must keep its own."""
        return re.sub(r"\B([A-Z])", r"_\1", type(self).__name__).lower()

    def apply(self, chunk: Chunk) -> None:
        return

    def prepare(self, source: Source, execution: Execution) -> Source:
        """The page as its pass is to see it."""
        return source

    def finish(self, planes: NDArray, frame: tuple[int, int]) -> NDArray:
        """Undoes that change of view, for a page that had this height and width."""
        return planes

    def automatic_core(self, size: Extent, channels: int, halo: Extent) -> Extent:
        return grid.automatic_core(size, channels, halo)

    def run(self, sweep: Sweep) -> Log | None:
        return sweep.run_each()
