"""An undeveloped colour mosaic, as four channels of half its size, and back."""

from __future__ import annotations

from numpy.typing import NDArray

from elastica_cli.restore.execution import Execution
from elastica_cli.restore.observation import Observation
from elastica_cli.restore.source import Source
from elastica_cli.restore.stages.stage import Stage


class SplitMosaic(Stage):
    """The stages in between see the mosaic's planes."""

    def prepare(self, source: Source, execution: Execution) -> Source:
        return source.mosaic_planes

    def finish(self, image: NDArray, observation: Observation) -> NDArray:
        (height, width), shape = image.shape[:2], observation.samples.shape
        plane = image.reshape(height, width, 2, 2).swapaxes(1, 2).reshape(2 * height, 2 * width, 1)
        return plane[: shape[0], : shape[1]]
