"""The fast solver's start for denoising."""

from __future__ import annotations

from elastica_cli.compiled.lanes import Floats, Integers, Lanes, inlined, larger, load, store
from elastica_cli.compiled.layout import LANES, START_HALO


@inlined
def blur_row(
    plane: Floats,
    at: int,
    rows: Integers,
    y: int,
    stride: int,
    width: int,
    columns: Integers,
    taps: Floats,
    tap: int,
    halo: int,
    line: Floats,
) -> None:
    """Blur down the columns into `line`, and continue it past both ends."""
    for x in range(LANES, LANES + width, LANES):
        total = taps[tap] * load(plane, at + rows[START_HALO + y] * stride + x)
        for i in range(1, halo + 1):
            above, below = rows[START_HALO + y - i], rows[START_HALO + y + i]
            pair = load(plane, at + above * stride + x) + load(plane, at + below * stride + x)
            total += taps[tap + i] * pair
        store(line, x, total)
    for i in range(halo):
        line[LANES - 1 - i] = line[LANES + columns[START_HALO - 1 - i]]
        line[LANES + width + i] = line[LANES + columns[START_HALO + width + i]]


@inlined
def blur_along(line: Floats, x: int, taps: Floats, tap: int, halo: int) -> Lanes:
    total = taps[tap] * load(line, x)
    for i in range(1, halo + 1):
        total += taps[tap + i] * (load(line, x - i) + load(line, x + i))
    return total


def start(
    observed: Floats,
    result: Floats,
    squares: Floats,
    line: Floats,
    rows: Integers,
    columns: Integers,
    taps: Floats,
    at: int,
    height: int,
    width: int,
    stride: int,
    threshold: float,
) -> None:
    """Blur one plane of a canvas, then give back its detail where that rises above `threshold`.

    `at` is the index of the plane's first row. `rows` and `columns` map positions from −START_HALO
    on to those within the image. `taps` has half of the blur, then half of the detail's window.
    """
    for y in range(height):
        blur_row(observed, at, rows, y, stride, width, columns, taps, 0, START_HALO, line)
        for x in range(LANES, LANES + width, LANES):
            i = at + y * stride + x
            detail = load(observed, i) - blur_along(line, x, taps, 0, START_HALO)
            store(result, i, detail)
            store(squares, i, detail * detail)
    window, halo = START_HALO + 1, START_HALO // 2
    for y in range(height):
        blur_row(squares, at, rows, y, stride, width, columns, taps, window, halo, line)
        for x in range(LANES, LANES + width, LANES):
            i = at + y * stride + x
            removed = threshold / larger(blur_along(line, x, taps, window, halo), threshold)
            store(result, i, load(observed, i) - removed * removed * load(result, i))
