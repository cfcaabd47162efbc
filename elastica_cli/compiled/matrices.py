"""Products and inverses of matrices that have a column for each pixel of a patch.

A row is `SPAN` floats, which is two lanes or three, and is zero past its end. Four rows are worked
at once, which fills the sixteen registers of AVX2.
"""

from __future__ import annotations

from elastica_cli.compiled.lanes import Floats, Lanes, inlined, load, splat, store
from elastica_cli.compiled.layout import LANES
from elastica_cli.compiled.layout import PATCH_PIXELS as PIXELS
from elastica_cli.compiled.layout import PATCH_SPAN as SPAN

SQUARE = PIXELS * SPAN
_HAS_THIRD = SPAN > 2 * LANES
Row = tuple[Lanes, Lanes, Lanes]


@inlined
def load_row(matrix: Floats, at: int) -> Row:
    third = load(matrix, at + 2 * LANES) if _HAS_THIRD else splat(0)
    return load(matrix, at), load(matrix, at + LANES), third


@inlined
def store_row(matrix: Floats, at: int, row: Row) -> None:
    store(matrix, at, row[0])
    store(matrix, at + LANES, row[1])
    if _HAS_THIRD:
        store(matrix, at + 2 * LANES, row[2])


@inlined
def plus(row: Row, factor: float, other: Row) -> Row:
    share = splat(factor)
    return row[0] + share * other[0], row[1] + share * other[1], row[2] + share * other[2]


@inlined
def times(row: Row, other: Row) -> Row:
    return row[0] * other[0], row[1] * other[1], row[2] * other[2]


@inlined
def filled(value: float) -> Row:
    return splat(value), splat(value), splat(value)


@inlined
def multiply(
    left: tuple[Floats, int, int, int],
    right: Floats,
    at: int,
    result: Floats,
    rows: int,
    terms: int,
) -> None:
    """`left` has its start, and its steps down and along, so that it can be read transposed."""
    values, start, down, along = left
    for row in range(0, rows, 4):
        a = b = c = d = filled(0)
        for k in range(terms):
            term, i = load_row(right, at + k * SPAN), start + row * down + k * along
            a, b = plus(a, values[i], term), plus(b, values[i + down], term)
            c, d = plus(c, values[i + 2 * down], term), plus(d, values[i + 3 * down], term)
        store_row(result, row * SPAN, a)
        store_row(result, (row + 1) * SPAN, b)
        store_row(result, (row + 2) * SPAN, c)
        store_row(result, (row + 3) * SPAN, d)


@inlined
def invert(matrix: Floats, identity: Floats) -> None:
    """Gauss-Jordan in place, four pivots at a time. A positive definite matrix needs no swaps.

    Columns are cleared by a product: a lane is slow to load just after one of its floats is set.
    """
    for first in range(0, PIXELS, 4):
        start, stop, kept = first * SPAN, (first + 4) * SPAN, filled(1)
        for pivot in range(first, first + 4):
            own = pivot * SPAN
            unit, scale = load_row(identity, own), 1 / splat(matrix[own + pivot])
            others, kept = plus(filled(1), -1, unit), plus(kept, -1, unit)
            scaled = times(
                plus(times(load_row(matrix, own), others), 1, unit), (scale, scale, scale)
            )
            for row in range(start, stop, SPAN):
                cleared = times(load_row(matrix, row), others)
                store_row(matrix, row, plus(cleared, -matrix[row + pivot], scaled))
            store_row(matrix, own, scaled)
        for row in range(0, SQUARE, SPAN):
            if not start <= row < stop:
                values = times(load_row(matrix, row), kept)
                for k in range(4):
                    values = plus(
                        values, -matrix[row + first + k], load_row(matrix, start + k * SPAN)
                    )
                store_row(matrix, row, values)
