"""Correlation by Fourier transforms down the columns and plain sums along the rows.

Neighbouring columns are the lanes, so nothing is transposed. Two blocks of rows ride as real
and imaginary part. The forward transform leaves its rows in bit-reversed order, and the inverse
takes them so. In `column`, a row is one lane of real parts and then one of imaginary parts.
"""

from __future__ import annotations

from elastica_cli.compiled.lanes import Floats, Lanes, inlined, load, splat, store
from elastica_cli.compiled.layout import CONVOLUTION_STRIP, LANES

_PAIR = 2 * LANES
Complex = tuple[Lanes, Lanes]


@inlined
def fetch(column: Floats, row: int) -> Complex:
    return load(column, row * _PAIR), load(column, row * _PAIR + LANES)


@inlined
def put(column: Floats, row: int, real: Lanes, imaginary: Lanes) -> None:
    store(column, row * _PAIR, real)
    store(column, row * _PAIR + LANES, imaginary)


@inlined
def forward(column: Floats, roots: Floats, length: int) -> None:
    half, skip = length // 2, 2
    while half:
        for j in range(half):
            cos, sin = roots[j * skip], roots[j * skip + 1]
            for block in range(skip // 2):
                row = j + 2 * half * block
                (a, b), (c, d) = fetch(column, row), fetch(column, row + half)
                put(column, row, a + c, b + d)
                put(
                    column, row + half, (a - c) * cos - (b - d) * sin, (a - c) * sin + (b - d) * cos
                )
        half, skip = half // 2, skip * 2


@inlined
def inverse(column: Floats, roots: Floats, length: int) -> None:
    half, skip = 1, length
    while half < length:
        for j in range(half):
            cos, sin = roots[j * skip], roots[j * skip + 1]
            for block in range(skip // 2):
                row = j + 2 * half * block
                (a, b), (c, d) = fetch(column, row), fetch(column, row + half)
                c, d = c * cos + d * sin, d * cos - c * sin
                put(column, row, a + c, b + d)
                put(column, row + half, a - c, b - d)
        half, skip = half * 2, skip // 2


def convolve(
    source: Floats,
    addend: Floats,
    result: Floats,
    taps: Floats,
    roots: Floats,
    column: Floats,
    spectrum: Floats,
    source_stride: int,
    addend_stride: int,
    result_stride: int,
    height: int,
    width: int,
    kernel_height: int,
    kernel_width: int,
    length: int,
    line: int,
) -> None:
    """result[y, x] = addend[y, x] + Σ kernel[i, j]·source[y + i, x + j], in whole lanes of x.

    `taps` has the kernel's transformed columns, as `length` rows of complex numbers, and `roots`
    the powers of exp(−2πi/length). `spectrum` has 2·length rows of `line` floats.
    """
    valid, source_height = length - kernel_height + 1, height + kernel_height - 1
    for block in range(-(-height // (2 * valid))):
        top = 2 * valid * block
        for left in range(0, width, CONVOLUTION_STRIP):
            columns = min(CONVOLUTION_STRIP, width - left)
            # Row by row is how memory likes to be read.
            for row in range(2 * length):
                y = top + row // 2 + row % 2 * valid
                at = y * source_stride + left
                for x in range(0, columns + kernel_width - 1, LANES):
                    store(
                        spectrum,
                        row * line + x,
                        load(source, at + x) if y < source_height else splat(0),
                    )
            for x in range(0, columns + kernel_width - 1, LANES):
                for row in range(2 * length):
                    store(column, row * LANES, load(spectrum, row * line + x))
                forward(column, roots, length)
                for row in range(2 * length):
                    store(spectrum, row * line + x, load(column, row * LANES))
            for x in range(0, columns, LANES):
                for row in range(length):
                    at, tap = 2 * row * line + x, 2 * row * kernel_width
                    ac = bd = ad = bc = splat(0)
                    for j in range(kernel_width):
                        a, b = load(spectrum, at + j), load(spectrum, at + line + j)
                        c, d = taps[tap + 2 * j], taps[tap + 2 * j + 1]
                        ac, bd, ad, bc = ac + a * c, bd + b * d, ad + a * d, bc + b * c
                    put(column, row, ac - bd, ad + bc)
                inverse(column, roots, length)
                # Later columns read only to the right of these.
                for row in range(2 * valid):
                    store(spectrum, row * line + x, load(column, row * LANES))
            for row in range(2 * valid):
                y = top + row // 2 + row % 2 * valid
                for x in range(0, columns if y < height else 0, LANES):
                    value = load(addend, y * addend_stride + left + x)
                    value += load(spectrum, row * line + x)
                    store(result, y * result_stride + left + x, value)
