"""Wiener filtering of groups of similar patches, each with the covariance that the guide shows.

Matrices are row-major with rows of `SPAN` floats, a multiple of the lanes.
"""

from __future__ import annotations

from elastica_cli.compiled.lanes import Floats, Integers, Lanes, inlined, load, splat, store
from elastica_cli.compiled.layout import GROUP_SIZE as SIZE
from elastica_cli.compiled.layout import LANES, PATCH
from elastica_cli.compiled.layout import PATCH_SPAN as SPAN

# A patch's pixels, rounded up to the four rows that are worked at once.
TERMS = (PATCH * PATCH + 3) // 4 * 4
# Keeps a covariance invertible in float32 where the signal dwarfs the noise.
_JITTER = 1e-5


@inlined
def four_products(
    left: Floats, at: int, row_step: int, step: int, right: Floats, column: int, terms: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """One lane's width of four rows of a matrix product."""
    a = b = c = d = splat(0)
    for k in range(terms):
        lanes, i = load(right, k * SPAN + column), at + k * step
        a, b = a + left[i] * lanes, b + left[i + row_step] * lanes
        c, d = c + left[i + 2 * row_step] * lanes, d + left[i + 3 * row_step] * lanes
    return a, b, c, d


@inlined
def multiply(left: Floats, right: Floats, result: Floats, rows: int) -> None:
    for row in range(0, rows, 4):
        for column in range(0, SPAN, LANES):
            block = four_products(left, row * SPAN, SPAN, 1, right, column, TERMS)
            for i in range(4):
                store(result, (row + i) * SPAN + column, block[i])


@inlined
def covariance(patches: Floats, noise: Floats, result: Floats) -> None:
    """patchesᵀ·patches/SIZE + noise."""
    share = 1 / splat(SIZE)
    for row in range(0, TERMS, 4):
        for column in range(0, SPAN, LANES):
            block = four_products(patches, row, 1, SPAN, patches, column, SIZE)
            for i in range(4):
                at = (row + i) * SPAN + column
                store(result, at, block[i] * share + load(noise, at))
    for i in range(TERMS):
        result[i * SPAN + i] *= 1 + _JITTER


@inlined
def invert(matrix: Floats) -> None:
    """Gauss-Jordan in place, four pivots at a time. A positive definite matrix needs no swaps."""
    for first in range(0, TERMS, 4):
        for pivot in range(first, first + 4):
            own = pivot * SPAN
            scale = 1 / splat(matrix[own + pivot])
            matrix[own + pivot] = 1
            for x in range(0, SPAN, LANES):
                store(matrix, own + x, load(matrix, own + x) * scale)
            for row in range(first * SPAN, (first + 4) * SPAN, SPAN):
                if row != own:
                    factor = matrix[row + pivot]
                    matrix[row + pivot] = 0
                    for x in range(0, SPAN, LANES):
                        store(
                            matrix, row + x, load(matrix, row + x) - factor * load(matrix, own + x)
                        )
        p = first * SPAN
        for row in range(0, TERMS * SPAN, SPAN):
            if p <= row < p + 4 * SPAN:
                continue
            i = row + first
            a, b, c, d = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
            matrix[i] = matrix[i + 1] = matrix[i + 2] = matrix[i + 3] = 0
            for x in range(0, SPAN, LANES):
                value = (
                    load(matrix, row + x) - a * load(matrix, p + x) - b * load(matrix, p + SPAN + x)
                )
                value = (
                    value - c * load(matrix, p + 2 * SPAN + x) - d * load(matrix, p + 3 * SPAN + x)
                )
                store(matrix, row + x, value)


@inlined
def gather(plane: Floats, members: Integers, first: int, width: int, patches: Floats) -> None:
    """Copy a group's patches into rows, without their mean, which goes into the row after them."""
    for n in range(SIZE):
        # A copy runs past the end of its line, and the next one writes over that.
        for i in range(PATCH):
            store(patches, n * SPAN + i * PATCH, load(plane, members[first + n] + i * width))
        store(patches, n * SPAN + PATCH * PATCH, splat(0))
    for x in range(0, SPAN, LANES):
        mean = splat(0)
        for n in range(SIZE):
            mean += load(patches, n * SPAN + x)
        mean /= SIZE
        for n in range(SIZE):
            store(patches, n * SPAN + x, load(patches, n * SPAN + x) - mean)
        store(patches, SIZE * SPAN + x, mean)


def groups(
    noisy: Floats,
    guide: Floats,
    sums: Floats,
    members: Integers,
    noise: Floats,
    window: Floats,
    patches: Floats,
    spare: Floats,
    matrix: Floats,
    gains: Floats,
    count: int,
    width: int,
    guide_share: float,
) -> None:
    """Add each group's filtered patches, times `window`, to `sums`.

    The planes have a lane to spare at the end. `noise` is a patch's noise covariance, padded with
    the identity, and `window` has a lane for each line of a patch, zero past its end. The group's
    mean is taken from the guide by the share `guide_share`.
    """
    for first in range(0, count * SIZE, SIZE):
        gather(guide, members, first, width, spare)
        covariance(spare, noise, matrix)
        invert(matrix)
        multiply(matrix, noise, gains, TERMS)
        gather(noisy, members, first, width, patches)
        multiply(patches, gains, spare, SIZE)
        for x in range(0, SPAN, LANES):
            mean = load(patches, SIZE * SPAN + x)
            mean += guide_share * (load(spare, SIZE * SPAN + x) - mean)
            for at in range(x, SIZE * SPAN, SPAN):
                store(patches, at, load(patches, at) - load(spare, at) + mean)
        # Line by line, so that a sum is seldom read again while it is still being written.
        for i in range(PATCH):
            for n in range(SIZE):
                to = members[first + n] + i * width
                value = load(window, i * LANES) * load(patches, n * SPAN + i * PATCH)
                store(sums, to, load(sums, to) + value)
