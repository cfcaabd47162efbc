"""Stages that take back some of the change, or all of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.stages.stage import Stage


class LeaveUnchanged(Stage):
    """Gives every pixel that has data its samples back."""

    name = "spare"

    def apply(self, chunk: Chunk) -> None:
        known = True if chunk.problem.weights is None else chunk.problem.weights > 0
        np.copyto(chunk.scene, chunk.samples, where=known)


@dataclass(frozen=True)
class ScaleChange(Stage):
    """Goes only this share of the way from the samples to the result, wherever they have data."""

    amount: float
    name = "temper"

    def apply(self, chunk: Chunk) -> None:
        picture, weights = chunk.problem.operator.framed(chunk.scene), chunk.problem.weights
        back = (1 - self.amount) * (chunk.samples - picture)
        picture += back if weights is None else back * (weights > 0)
