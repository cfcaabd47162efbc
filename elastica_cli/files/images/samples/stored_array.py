"""An uncompressed array in a file, read and written one page at a time."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images.refusals import CUT_OFF, AxesError, check_size
from elastica_cli.files.images.samples.geometry import places_along
from elastica_cli.image.geometry import Place


class Axes(NamedTuple):
    """The axes of an array, slowest first. Any letter but Y, X and C counts pages."""

    letters: str
    shape: tuple[int, ...]

    @property
    def pages(self) -> int:
        return math.prod(self._page_sizes())

    @property
    def places(self) -> tuple[Place, ...] | None:
        letters = "".join(axis for axis in self.letters if axis not in "YXC")
        return places_along(letters, self._page_sizes())

    def size(self, letter: str) -> int:
        return self.shape[self.letters.index(letter)] if letter in self.letters else 1

    def check(self, max_pixels: int) -> None:
        if len(self.letters) != len(self.shape):
            raise AxesError(self.letters, self.shape)
        check_size(self.size("Y"), self.size("X"), max_pixels, self.size("C"), self.pages)

    def selector(self, page: int) -> tuple[Any, ...]:
        """What selects a page from the array."""
        place = iter(np.unravel_index(page, self._page_sizes()))
        return tuple(slice(None) if axis in "YXC" else int(next(place)) for axis in self.letters)

    def as_image(self, selected: NDArray) -> NDArray:
        """An H×W×C view of what `selector` selects."""
        kept = [axis for axis in self.letters if axis in "YXC"]
        return np.atleast_3d(selected.transpose([kept.index(a) for a in "YXC" if a in kept]))

    def _page_sizes(self) -> list[int]:
        return [n for axis, n in zip(self.letters, self.shape, strict=True) if axis not in "YXC"]


def axes_of_pages(count: int, shape: Sequence[int], order: str) -> Axes:
    """Axes in this order for pages of H×W×C, without a Z or C that would have length 1."""
    sizes = dict(zip("ZYXC", (count, *shape), strict=True))
    letters = "".join(axis for axis in order if axis in "YX" or sizes[axis] > 1)
    return Axes(letters, tuple(sizes[axis] for axis in letters))


class StoredArray(NamedTuple):
    """Not a memory map: that would count as memory in use, and crash on a full disk."""

    stream: BinaryIO
    offset: int
    axes: Axes
    dtype: np.dtype
    fortran: bool = False

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.axes.shape) * self.dtype.itemsize

    def check_whole(self) -> None:
        if self.end > self.stream.seek(0, io.SEEK_END):
            raise ImageError(CUT_OFF)

    def read(self, page: int) -> NDArray:
        selected = self._blank_page()
        for position, part, shape, inner in self._blocks(page, selected):
            whole = part.shape == shape
            block = part if whole else np.empty(shape, self.dtype)
            if self._fill(block, position) < block.nbytes:
                raise ImageError(CUT_OFF)
            if not whole:
                part[...] = block[inner]
        return self.axes.as_image(selected)

    def write(self, page: int, image: NDArray) -> None:
        selected = self._blank_page()
        self.axes.as_image(selected)[...] = image
        for position, block, shape, inner in self._blocks(page, selected):
            if block.shape != shape:  # Other pages lie between the samples of this one.
                part, block = block, np.zeros(shape, self.dtype)
                self._fill(block, position)
                block[inner] = part
            self.stream.seek(position)
            self.stream.write(block.reshape(-1).view(np.uint8).data)

    def _blank_page(self) -> NDArray:
        shape = [self.axes.size(axis) for axis in self.axes.letters if axis in "YXC"]
        return np.empty(shape, self.dtype, "F" if self.fortran else "C")

    def _fill(self, block: NDArray, position: int) -> int:
        self.stream.seek(position)
        return self.stream.readinto(block.reshape(-1).view(np.uint8))  # type: ignore[attr-defined]

    def _blocks(
        self, page: int, selected: NDArray
    ) -> Iterator[tuple[int, NDArray, tuple[int, ...], tuple[Any, ...]]]:
        """Each stretch of the file that the page touches.

        That is its position, the part of `selected` in it, its shape, and that part's index in it.
        """
        letters, shape, index = *self.axes, self.axes.selector(page)
        if self.fortran:
            letters, shape, index, selected = letters[::-1], shape[::-1], index[::-1], selected.T
        split = min(len(letters.rstrip("YXC")), 1 + min(map(letters.index, "YX")))
        outer = [axis for axis in range(split) if letters[axis] in "YXC"]
        for place in np.ndindex(*(shape[axis] for axis in outer)):
            moving = dict(zip(outer, place, strict=True))
            start = sum(
                moving.get(axis, index[axis]) * math.prod(shape[axis + 1 :])
                for axis in range(split)
            )
            position = self.offset + start * self.dtype.itemsize
            yield position, selected[place], shape[split:], index[split:]
