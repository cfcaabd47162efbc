"""An undeveloped colour mosaic, as four channels of half its size, and back."""

from __future__ import annotations

from numpy.typing import NDArray

from elastica_cli.image.source import Source
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.stages.stage import Stage


class SplitMosaic(Stage):
    """The stages in between see the mosaic's planes."""

    def prepare(self, source: Source, execution: Execution) -> Source:
        return source.mosaic_planes

    def finish(self, planes: NDArray, frame: tuple[int, int]) -> NDArray:
        height, width = planes.shape[1:]
        cells = planes.reshape(2, 2, height, width).transpose(2, 0, 3, 1)
        return cells.reshape(1, 2 * height, 2 * width)[:, : frame[0], : frame[1]]
