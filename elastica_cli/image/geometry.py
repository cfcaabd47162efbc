"""Where the samples of an image lie: its pages, its voxels and its sensor's sites."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

from numpy.typing import NDArray

# Files round a voxel's sides differently, by up to this share.
_SAME_SIZE = 0.02


class Voxel(NamedTuple):
    """In micrometres. A side that the file does not state is None."""

    x: float | None
    y: float | None
    z: float | None

    def differs_from(self, other: Voxel) -> bool:
        pairs = zip(self, other, strict=True)
        return any(a and b and abs(a / b - 1) > _SAME_SIZE for a, b in pairs)

    def __str__(self) -> str:
        return "x".join("?" if side is None else f"{side:.3g}" for side in self) + " um"


class Sensor(NamedTuple):
    """A camera's colour filters: one period of them, with 0, 1 and 2 for red, green and blue."""

    pattern: NDArray
    # The factors that make grey grey, and the sample that means no light, as a fraction.
    gains: NDArray
    black: float


class Place(NamedTuple):
    """Where a page lies in its file: its depth, its time, and whatever else tells it apart."""

    z: int
    t: int
    series: Hashable = ()
