"""Filters for the faults that are not noise to the energy, which run before the solve."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.outliers import Outliers
from elastica_cli.restore.stages.stage import Piece, Stage


class Mend(Stage):
    """Changes the samples themselves, for every stage that follows."""


@dataclass(frozen=True, eq=False)
class RemoveBanding(Mend):
    """Subtracts each line's offset, except from clipped samples, which never had one."""

    # C×H, C×W and C×2.
    rows: NDArray
    columns: NDArray
    extremes: NDArray

    def apply(self, piece: Piece) -> None:
        samples, (down, along) = piece.samples, piece.tile
        offsets = self.rows[:, down.window, None] + self.columns[:, None, along.window]
        black, white = self.extremes.T.astype(samples.dtype)[..., None, None]
        is_clipped = (samples <= black) | (samples >= white)
        piece.mend(samples - np.where(is_clipped, 0, offsets).astype(samples.dtype))


@dataclass(frozen=True)
class RemoveOutliers(Mend):
    """Replaces hot, dead and salt-and-pepper samples."""

    outliers: Outliers
    reach = 3

    def apply(self, piece: Piece) -> None:
        piece.mend(self.outliers.mended(piece.samples))


@dataclass(frozen=True)
class RemoveFireflies(Mend):
    """Replaces bright specks that are narrower than a lens would make them."""

    outliers: Outliers
    reach = 3

    def apply(self, piece: Piece) -> None:
        piece.mend(self.outliers.without_fireflies(piece.samples))
