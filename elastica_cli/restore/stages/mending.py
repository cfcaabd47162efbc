"""Filters for the faults that are not noise to the energy, which run before the solve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.chunks.grid import planar
from elastica_cli.restore.diagnose.outliers import Outliers
from elastica_cli.restore.stages.stage import Stage


@dataclass(frozen=True, eq=False)
class RemoveBanding(Stage):
    """Subtracts each line's offset, except from clipped samples, which never had one."""

    # C×H, C×W and C×2.
    rows: NDArray
    columns: NDArray
    extremes: NDArray
    mends = True

    def apply(self, chunk: Chunk) -> None:
        samples, (down, along) = chunk.samples, chunk.tile
        offsets = self.rows[:, down.window, None] + self.columns[:, None, along.window]
        black, white = self.extremes.T.astype(samples.dtype)[..., None, None]
        is_clipped = (samples <= black) | (samples >= white)
        chunk.samples = samples - np.where(is_clipped, 0, offsets).astype(samples.dtype)


@dataclass(frozen=True)
class RemoveOutliers(Stage):
    """Replaces hot, dead and salt-and-pepper samples."""

    outliers: Outliers
    halo = planar(3)
    mends = True

    def apply(self, chunk: Chunk) -> None:
        chunk.samples = self.outliers.mended(chunk.samples)


@dataclass(frozen=True)
class RemoveFireflies(Stage):
    """Replaces bright specks that are narrower than a lens would make them."""

    outliers: Outliers
    halo = planar(3)
    mends = True

    def apply(self, chunk: Chunk) -> None:
        chunk.samples = self.outliers.without_fireflies(chunk.samples)
