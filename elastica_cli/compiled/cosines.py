"""Wiener filtering of every block's cosine transform, with gains that come from the guide."""

from __future__ import annotations

import math

from elastica_cli.compiled.lanes import Floats, Lanes, inlined, load, splat, store
from elastica_cli.compiled.layout import COSINE_CHUNK as CHUNK
from elastica_cli.compiled.layout import COSINE_SIDE as SIDE
from elastica_cli.compiled.layout import LANES

ROW = LANES + CHUNK
C1, C2, C3, C4, C5, C6, C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, 8))


@inlined
def odd_half(a: Lanes, b: Lanes, c: Lanes, d: Lanes) -> tuple[Lanes, ...]:
    """The matrix of the odd cosines is symmetric, so it serves both ways."""
    return (
        C1 * a + C3 * b + C5 * c + C7 * d,
        C3 * a - C7 * b - C1 * c - C5 * d,
        C5 * a - C1 * b + C7 * c + C3 * d,
        C7 * a - C5 * b + C3 * c - C1 * d,
    )


@inlined
def eight(data: Floats, at: int, step: int) -> tuple[Lanes, ...]:
    a, b, c = load(data, at), load(data, at + step), load(data, at + 2 * step)
    d, e, f = load(data, at + 3 * step), load(data, at + 4 * step), load(data, at + 5 * step)
    return a, b, c, d, e, f, load(data, at + 6 * step), load(data, at + 7 * step)


@inlined
def forward(data: Floats, at: int, step: int) -> tuple[Lanes, ...]:
    """The orthonormal transform of eight lanes."""
    a, b, c, d, e, f, g, h = eight(data, at, step)
    p, q, r, s = odd_half(a - h, b - g, c - f, d - e)
    a, b, c, d = a + h, b + g, c + f, d + e
    a, b, c, d = a + d, b + c, a - d, b - c
    return C4 * (a + b), p, C2 * c + C6 * d, q, C4 * (a - b), r, C6 * c - C2 * d, s


@inlined
def inverse(data: Floats, at: int, step: int) -> tuple[Lanes, ...]:
    a, p, c, q, b, r, d, s = eight(data, at, step)
    p, q, r, s = odd_half(p, q, r, s)
    a, b, c, d = C4 * (a + b), C4 * (a - b), C2 * c + C6 * d, C6 * c - C2 * d
    a, b, c, d = a + c, b + d, b - d, a - c
    return a + p, b + q, c + r, d + s, d - s, c - r, b - q, a - p


@inlined
def nth(values: tuple[Lanes, ...], index: int) -> Lanes:
    """A plain index could raise, and older releases of LLVM do not see that it never does."""
    a, b, c, d, e, f, g, h = values
    if index < 4:
        return (a if index == 0 else b) if index < 2 else (c if index == 2 else d)
    return (e if index == 4 else f) if index < 6 else (g if index == 6 else h)


def cosines(
    noisy: Floats,
    guide: Floats,
    levels: Floats,
    sums: Floats,
    weights: Floats,
    window: Floats,
    variances: Floats,
    lines: Floats,
    block: Floats,
    chunk: Floats,
    top: int,
    bottom: int,
    stride: int,
) -> None:
    """Add the blocks that start in every other row from `top` to `bottom` to `sums`.

    The lanes are neighbouring blocks, and none starts in the last lane of a row. `variances` has
    the noise in each coefficient, which `levels` multiplies at each place. `lines` has 2·SIDE rows,
    and `block` 2·SIDE lanes. `chunk` has a row for each pixel of a block and one for its weight.
    """
    guide_lines, weight_row = SIDE * stride, SIDE * SIDE * ROW + LANES
    for y in range(top, bottom, 2):
        for x in range(0, stride, LANES):
            given = forward(noisy, y * stride + x, stride)
            guiding = forward(guide, y * stride + x, stride)
            for u in range(SIDE):
                store(lines, u * stride + x, nth(given, u))
                store(lines, guide_lines + u * stride + x, nth(guiding, u))
        for left in range(0, stride, CHUNK):
            # A lane is slow to load across two that were just stored, so a chunk is stored first.
            # Its rows start with the last lane of the chunk before.
            for row in range(0, weight_row, ROW):
                store(chunk, row, load(chunk, row + CHUNK) if left else splat(0))
            for x in range(left, min(left + CHUNK, stride - LANES), LANES):
                passed, level = splat(0), load(levels, (y + SIDE // 2) * stride + x + SIDE // 2)
                for u in range(SIDE):
                    given = forward(lines, u * stride + x, 1)
                    guiding = forward(lines, guide_lines + u * stride + x, 1)
                    for v in range(SIDE):
                        i, power = u * SIDE + v, nth(guiding, v) * nth(guiding, v)
                        gain = power / (power + level * variances[i]) if i else splat(1)
                        store(block, v * LANES, gain * nth(given, v))
                        passed += gain * gain * variances[i]
                    values = inverse(block, 0, LANES)
                    for j in range(SIDE):
                        store(chunk, (u * SIDE + j) * ROW + LANES + x - left, nth(values, j))
                store(chunk, weight_row + x - left, 1 / passed)
            if left + CHUNK >= stride:
                store(chunk, weight_row + stride - LANES - left, splat(0))
            for x in range(left, min(left + CHUNK, stride), LANES):
                shares = eight(chunk, weight_row + x - left, -1)
                weight = splat(0)
                for j in range(SIDE):
                    weight += window[j] * nth(shares, j)
                    store(block, (SIDE + j) * LANES, window[j] * nth(shares, j))
                shares = eight(block, SIDE * LANES, LANES)
                for u in range(SIDE):
                    at, total = u * SIDE * ROW + LANES + x - left, splat(0)
                    for j in range(SIDE):
                        total += nth(shares, j) * load(chunk, at + j * (ROW - 1))
                    store(block, u * LANES, total)
                values = inverse(block, 0, LANES)
                for i in range(SIDE):
                    at = (y + i) * stride + x
                    store(sums, at, load(sums, at) + window[i] * nth(values, i))
                    store(weights, at, load(weights, at) + window[i] * weight)
