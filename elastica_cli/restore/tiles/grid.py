"""Cut an image into overlapping tiles, and join their logs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from elastica_cli.model.resampling import Lines
from elastica_cli.solvers.loop import Iteration

# Larger images are tiled unless the user says otherwise. Both figures are for three channels.
_MOST_WHOLE_PIXELS = 1_500_000
_WINDOW = 1000
# A stand-in for a large image: this many patches each way, of this side, with this rim.
_PATCHWORK_PATCHES, _PATCHWORK_SIDE, _PATCHWORK_RIM = 8, 48, 8


class Span(NamedTuple):
    """A tile along one axis: what it reads, the part that it keeps, and where that goes."""

    window: Lines
    core: Any  # A slice, or a patchwork's indices
    place: slice


class Tile(NamedTuple):
    """A part of a picture that is restored by itself."""

    rows: Span
    columns: Span

    @property
    def pixels(self) -> int:
        return math.prod(span.place.stop - span.place.start for span in self)


def is_large(shape: tuple[int, int], channels: int) -> bool:
    return math.prod(shape) * max(channels, 3) > 3 * _MOST_WHOLE_PIXELS


def automatic_sides(shape: tuple[int, int], channels: int, overlap: int) -> tuple[int, int]:
    """The largest core whose window has the allowed area, and is about square."""
    if not is_large(shape, channels):
        return shape
    area, least = _WINDOW**2 * 3 // max(channels, 3), 4 * overlap
    square, shorter = max(math.isqrt(area) - 2 * overlap, least), min(shape)
    across = math.ceil(shorter / max(round(shorter / square), 1))
    along = max(area // min(across + 2 * overlap, shorter) - 2 * overlap, least)
    return (across, along) if shape[0] == shorter else (along, across)


def cut_into_tiles(
    shape: tuple[int, int], sides: tuple[int, int], boundary: str, alignment: int, overlap: int
) -> list[Tile]:
    """Tiles of nearly equal size, with cores no larger than these `sides`.

    Every window starts at a multiple of `alignment`.
    """
    counts = [math.ceil(size / side) for size, side in zip(shape, sides, strict=True)]
    if counts == [1, 1]:
        return [whole(shape)]
    if math.prod(counts) % 2:
        # An even number leaves neither of two cores idle at the end.
        counts[shape.index(max(shape))] += min(sides) > 1
    rows, columns = (
        [_span(size, *ends, overlap, boundary, alignment) for ends in pairwise(_edges(size, count))]
        for size, count in zip(shape, counts, strict=True)
    )
    return [Tile(row, column) for row in rows for column in columns]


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


def join_histories(
    histories: Sequence[Sequence[Iteration]], sizes: Sequence[int], norm: str, seconds: float
) -> tuple[Iteration, ...]:
    """The log of all pieces, of these sizes. One that has stopped keeps its energy."""
    table = np.zeros((len(histories), max(map(len, histories)), len(Iteration._fields)))
    for rows, history in zip(table, histories, strict=True):
        rows[:] = history[-1]._replace(change=0)
        rows[: len(history)] = history
    changes = table[:, :, Iteration._fields.index("change")]
    if norm == "max":
        change = changes.max(axis=0)
    else:
        shares = np.divide(sizes, sum(sizes)) if norm == "rms" else np.ones(len(sizes))
        change = np.sqrt(shares @ changes**2)
    sums = [Iteration(*row) for row in table.sum(axis=0).tolist()]
    return tuple(
        row._replace(
            iteration=i, change=float(change[i]), seconds=row.seconds / sums[-1].seconds * seconds
        )
        for i, row in enumerate(sums)
    )


def _edges(size: int, count: int) -> list[int]:
    return [size * index // count for index in range(count + 1)]


def _span(size: int, start: int, stop: int, overlap: int, boundary: str, alignment: int) -> Span:
    first, last = (start - overlap) // alignment * alignment, stop + overlap
    if boundary == "reflect":
        first, last = max(first, 0), min(last, size)
    window = slice(first, last) if first >= 0 and last <= size else np.arange(first, last) % size
    return Span(window, slice(start - first, stop - first), slice(start, stop))
