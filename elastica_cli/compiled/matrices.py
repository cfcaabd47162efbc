"""Products and inverses of matrices that have a column for each pixel of a patch.

A row is `SPAN` floats, which is two lanes, and is zero past its end. Five rows are worked at once.
"""

from __future__ import annotations

from elastica_cli.compiled.lanes import Floats, inlined, load, splat, store
from elastica_cli.compiled.layout import LANES, PATCH
from elastica_cli.compiled.layout import PATCH_SPAN as SPAN

PIXELS = PATCH * PATCH
SQUARE = PIXELS * SPAN


@inlined
def multiply(
    left: Floats, down: int, along: int, right: Floats, result: Floats, rows: int, terms: int
) -> None:
    """`down` and `along` are the steps within `left`, so that it can be read transposed."""
    for row in range(0, rows, 5):
        a = b = c = d = e = a2 = b2 = c2 = d2 = e2 = splat(0)
        for k in range(terms):
            head, tail = load(right, k * SPAN), load(right, k * SPAN + LANES)
            i = row * down + k * along
            p, q, r = splat(left[i]), splat(left[i + down]), splat(left[i + 2 * down])
            s, t = splat(left[i + 3 * down]), splat(left[i + 4 * down])
            a, b, c, d, e = a + p * head, b + q * head, c + r * head, d + s * head, e + t * head
            a2, b2, c2 = a2 + p * tail, b2 + q * tail, c2 + r * tail
            d2, e2 = d2 + s * tail, e2 + t * tail
        block = (a, a2, b, b2, c, c2, d, d2, e, e2)
        for i in range(10):
            store(result, row * SPAN + i * LANES, block[i])


@inlined
def invert(matrix: Floats, identity: Floats) -> None:
    """Gauss-Jordan in place, five pivots at a time. A positive definite matrix needs no swaps.

    Columns are cleared by a product: a lane is slow to load just after one of its floats is set.
    """
    for first in range(0, PIXELS, 5):
        start, stop = first * SPAN, (first + 5) * SPAN
        kept = kept2 = splat(1)
        for pivot in range(first, first + 5):
            own = pivot * SPAN
            scale = 1 / splat(matrix[own + pivot])
            unit, unit2 = load(identity, own), load(identity, own + LANES)
            head = (load(matrix, own) * (1 - unit) + unit) * scale
            tail = (load(matrix, own + LANES) * (1 - unit2) + unit2) * scale
            for row in range(start, stop, SPAN):
                factor = matrix[row + pivot]
                store(matrix, row, load(matrix, row) * (1 - unit) - factor * head)
                store(matrix, row + LANES, load(matrix, row + LANES) * (1 - unit2) - factor * tail)
            store(matrix, own, head)
            store(matrix, own + LANES, tail)
            kept, kept2 = kept - unit, kept2 - unit2
        for row in range(0, SQUARE, SPAN):
            if start <= row < stop:
                continue
            head, tail = load(matrix, row) * kept, load(matrix, row + LANES) * kept2
            for k in range(5):
                factor = matrix[row + first + k]
                head -= factor * load(matrix, start + k * SPAN)
                tail -= factor * load(matrix, start + k * SPAN + LANES)
            store(matrix, row, head)
            store(matrix, row + LANES, tail)
