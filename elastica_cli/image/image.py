"""An image of any number of axes, whose pages are read when they are asked for."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property

from elastica_cli.image.geometry import Sensor, Voxel
from elastica_cli.image.observation import Observation

# The axis along which the pages of a file follow each other, if the file does not name it.
UNNAMED = "I"


class Meaning(Enum):
    """What the channels of an image are."""

    COLOURS = auto()
    STAINS = auto()
    UNKNOWN = auto()

    @classmethod
    def guessed(cls, channels: int, *, is_interleaved: bool = True) -> Meaning:
        """Where nothing says so. No photograph has two channels."""
        if channels == 3 and is_interleaved:
            return cls.COLOURS
        return cls.STAINS if channels == 2 else cls.UNKNOWN


@dataclass(frozen=True, eq=False)
class Image:
    """Pages of one size and type. They count from 0, along Z first and then along T."""

    page: Callable[[int], Observation]
    # The sizes of T and Z in that order, or of the unnamed axis. A picture has none.
    page_axes: Mapping[str, int] = field(default_factory=dict)
    meaning: Meaning = Meaning.UNKNOWN
    spacing: Voxel | None = None
    # Its one channel is a camera's mosaic of these sites.
    sensor: Sensor | None = None
    # Each page's number in its file, where that is not its own.
    numbers: Sequence[int] = ()

    @classmethod
    def of(cls, page: Observation) -> Image:
        return cls(lambda _: page, meaning=Meaning.guessed(math.prod(page.samples.shape[2:])))

    def __len__(self) -> int:
        return math.prod(self.page_axes.values())

    @cached_property
    def axes(self) -> dict[str, int]:
        """The size of each, slowest first."""
        shape = (*self.page(0).samples.shape, 1)
        return {**self.page_axes, **dict(zip("YXC", shape, strict=False))}

    @cached_property
    def white(self) -> float:
        """The unit of a sample."""
        return self.page(0).unit

    @cached_property
    def page_axis(self) -> str | None:
        """That along which pages are neighbours: Z if there is depth."""
        return next((axis for axis, size in reversed([*self.page_axes.items()]) if size > 1), None)

    def line_of(self, number: int) -> range:
        """The pages that differ from this one only in their place on that axis."""
        depth = self.page_axes[self.page_axis] if self.page_axis else 1
        first = number // depth * depth
        return range(first, first + depth)

    def name_of(self, number: int) -> str:
        return f"page {(self.numbers[number] if self.numbers else number) + 1}"
