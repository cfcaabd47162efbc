"""Wiener filtering of every block's cosine transform, with gains that come from the guide."""

from __future__ import annotations

from elastica_cli.compiled.lanes import Floats, Lanes, inlined, load, splat, store
from elastica_cli.compiled.layout import COSINE_SIDE as SIDE
from elastica_cli.compiled.layout import LANES


@inlined
def combine(
    factors: Floats, at: int, step: int, data: Floats, start: int, stride: int, terms: int
) -> Lanes:
    total = splat(0)
    for i in range(terms):
        total += factors[at + i * step] * load(data, start + i * stride)
    return total


def cosines(
    noisy: Floats,
    guide: Floats,
    sums: Floats,
    weights: Floats,
    basis: Floats,
    window: Floats,
    variances: Floats,
    lines: Floats,
    block: Floats,
    top: int,
    bottom: int,
    stride: int,
) -> None:
    """Add the blocks that start in every other row from `top` to `bottom` to `sums`.

    The lanes are neighbouring blocks, and none starts in the last lane of a row. `basis` has one
    cosine per row, and `variances` the noise in each coefficient. `lines` has room for 3·SIDE + 1
    rows and `block` for SIDE² lanes.
    """
    guide_lines, result, weight_line = SIDE * stride, 2 * SIDE * stride, 3 * SIDE * stride
    for y in range(top, bottom, 2):
        for x in range(0, stride, LANES):
            for u in range(SIDE):
                at, source = u * stride + x, y * stride + x
                store(lines, at, combine(basis, u * SIDE, 1, noisy, source, stride, SIDE))
                store(
                    lines,
                    guide_lines + at,
                    combine(basis, u * SIDE, 1, guide, source, stride, SIDE),
                )
                store(lines, result + at, splat(0))
            store(lines, weight_line + x, splat(0))
        for x in range(0, stride - LANES, LANES):
            passed = splat(0)
            for u in range(SIDE):
                for v in range(SIDE):
                    at, i = u * stride + x, u * SIDE + v
                    signal = combine(basis, v * SIDE, 1, lines, guide_lines + at, 1, SIDE)
                    gain = signal * signal / (signal * signal + variances[i]) if i else splat(1)
                    store(block, i * LANES, gain * combine(basis, v * SIDE, 1, lines, at, 1, SIDE))
                    passed += gain * gain * variances[i]
            for j in range(SIDE):
                weight = window[j] / passed
                store(lines, weight_line + x + j, load(lines, weight_line + x + j) + weight)
                for u in range(SIDE):
                    at, value = (
                        result + u * stride + x + j,
                        combine(basis, j, SIDE, block, u * SIDE * LANES, LANES, SIDE),
                    )
                    store(lines, at, load(lines, at) + weight * value)
        for i in range(SIDE):
            for x in range(0, stride, LANES):
                at, value = (
                    (y + i) * stride + x,
                    combine(basis, i, SIDE, lines, result + x, stride, SIDE),
                )
                store(sums, at, load(sums, at) + window[i] * value)
                store(weights, at, load(weights, at) + window[i] * load(lines, weight_line + x))
