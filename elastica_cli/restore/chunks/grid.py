"""Cut an image into chunks: cores that cover it once, each in a window with its halo."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from elastica_cli.model.resampling import Lines

# Samples in the window of a tile. A picture of half as many again is still solved whole.
_TILE_SAMPLES = 3_000_000
_WHOLE_FACTOR = 1.5
# A lean tile has this share of them, which keeps two at a time near 100 MB.
_LEAN_SHARE = 0.58
# Samples in the window of a chunk that has depth, and pages in its core.
_SLAB_SAMPLES = 8_000_000
_SLAB_PAGES = 40
# A stand-in for a large image has this many patches each way.
_PATCHWORK_PATCHES = 8
# Pixels along the side of a patch, and in its rim, which does not count.
_PATCHWORK_SIDE = 48
_PATCHWORK_RIM = 8


class Extent(NamedTuple):
    """A length along each axis, in samples."""

    pages: int = 0
    rows: int = 0
    columns: int = 0


def planar(pixels: int) -> Extent:
    return Extent(0, pixels, pixels)


class Span(NamedTuple):
    """A chunk along one axis: what it reads, the part of that which it keeps, and where it goes."""

    window: Lines
    core: Any  # A slice, or a patchwork's indices
    place: slice

    @property
    def length(self) -> int:
        return self.place.stop - self.place.start


class Tile(NamedTuple):
    """The rows and columns of a chunk."""

    rows: Span
    columns: Span

    @property
    def pixels(self) -> int:
        return self.rows.length * self.columns.length


def is_large(shape: tuple[int, ...], channels: int) -> bool:
    """Solvers hold as much for one channel as for three."""
    return math.prod(shape) * max(channels, 3) > _WHOLE_FACTOR * _TILE_SAMPLES


def automatic_core(size: Extent, channels: int, halo: Extent, *, is_lean: bool = False) -> Extent:
    """The largest whose window holds the allowed samples, and is about square."""
    depth, shape, overlap = min(size.pages, _SLAB_PAGES), size[1:], max(halo[1:])
    area = _TILE_SAMPLES // max(channels, 3)
    if halo.pages:
        area = _SLAB_SAMPLES // (channels * min(depth + 2 * halo.pages, size.pages))
    if math.prod(shape) <= (area if halo.pages else _WHOLE_FACTOR * area):
        return size._replace(pages=depth)
    if is_lean:
        area = int(_LEAN_SHARE * area)
    least, shorter = max(4 * overlap, 1), min(shape)
    square = max(math.isqrt(area) - 2 * overlap, least)
    across = math.ceil(shorter / max(round(shorter / square), 1))
    along = max(area // min(across + 2 * overlap, shorter) - 2 * overlap, least)
    return Extent(depth, across, along) if shape[0] == shorter else Extent(depth, along, across)


def cut_into_tiles(
    shape: tuple[int, int],
    core: Extent,
    halo: Extent,
    alignment: int,
    boundary: str = "reflect",
    *,
    is_paired: bool = True,
) -> list[Tile]:
    """Of nearly equal size, with cores no larger than this one."""
    counts = [math.ceil(size / side) for size, side in zip(shape, core[1:], strict=True)]
    if counts == [1, 1]:
        return [whole(shape)]
    if math.prod(counts) % 2 and is_paired:
        # An even number leaves neither of two threads idle at the end.
        counts[shape.index(max(shape))] += min(core[1:]) > 1
    rows, columns = (
        cut_axis(*axis, alignment, boundary) for axis in zip(shape, counts, halo[1:], strict=True)
    )
    return [Tile(row, column) for row in rows for column in columns]


def cut_axis(
    size: int, count: int, halo: int, alignment: int, boundary: str = "reflect"
) -> list[Span]:
    """Into so many spans, whose windows start and end at multiples of `alignment`."""
    spans = []
    for start, stop in pairwise(size * index // count for index in range(count + 1)):
        first = math.floor((start - halo) / alignment) * alignment
        last = math.ceil((stop + halo) / alignment) * alignment
        if boundary == "reflect":
            first, last = max(first, 0), min(last, size)
        window = slice(first, last) if first >= 0 and last <= size else np.r_[first:last] % size
        spans.append(Span(window, slice(start - first, stop - first), slice(start, stop)))
    return spans


def whole(shape: tuple[int, int]) -> Tile:
    return Tile(*(Span(*[slice(0, size)] * 3) for size in shape))


def patchwork(shape: tuple[int, int]) -> Tile:
    """Patches from all over the image, side by side. Its core leaves out the joins."""
    spans, within = [], np.arange(_PATCHWORK_SIDE)
    for size, layout in zip(shape, ((-1, 1), (-1,)), strict=True):
        starts = np.linspace(0, size - _PATCHWORK_SIDE, 2 * _PATCHWORK_PATCHES + 1, dtype=int)[1::2]
        lines = (starts[:, None] + within).ravel()
        core = np.arange(len(lines)).reshape(-1, _PATCHWORK_SIDE)[:, _PATCHWORK_RIM:-_PATCHWORK_RIM]
        if len(lines) >= size:
            lines = core = np.arange(size)
        spans.append(Span(lines, core.reshape(layout), slice(0, core.size)))
    return Tile(*spans)
