"""Gather a group of patches, and turn its colours.

A group is a matrix for each axis, with a row for each patch and then one for their mean.
"""

from __future__ import annotations

from elastica_cli.compiled.lanes import (
    Floats,
    Integers,
    inlined,
    lane_max,
    lane_sum,
    load,
    splat,
    sqrt,
    store,
)
from elastica_cli.compiled.layout import GROUP_SIZE as SIZE
from elastica_cli.compiled.layout import LANES, PATCH
from elastica_cli.compiled.layout import PATCH_PIXELS as PIXELS
from elastica_cli.compiled.layout import PATCH_SPAN as SPAN
from elastica_cli.compiled.matrices import SQUARE, filled, load_row, plus, store_row, times

MEAN = SIZE * SPAN  # floats before a matrix's mean
GROUP = (SIZE + 1) * SPAN  # floats before the next matrix
# Detail below this share of the noise's variance says nothing of a group's colour.
_FAINT = 0.02


@inlined
def gather(
    planes: Floats,
    start: int,
    stride: int,
    members: Integers,
    first: int,
    inside: Floats,
    group: Floats,
    to: int,
) -> None:
    """Copy the patches into rows, without their mean."""
    mean, kept = filled(0), load_row(inside, 0)
    for n in range(SIZE):
        at = start + members[first + n]
        # Each line overwrites what the one before had too much.
        for i in range(PATCH):
            store(group, to + n * SPAN + i * PATCH, load(planes, at + i * stride))
    for n in range(SIZE):
        mean = plus(mean, 1 / SIZE, load_row(group, to + n * SPAN))
    for n in range(SIZE):
        row = plus(load_row(group, to + n * SPAN), -1, mean)
        store_row(group, to + n * SPAN, times(row, kept) if SPAN > PIXELS else row)
    store_row(group, to + MEAN, times(mean, kept))


@inlined
def product(group: Floats, one: int, other: int) -> float:
    """The mean product of two axes' samples."""
    a = b = c = splat(0)
    for x in range(0, MEAN, 3 * LANES):
        i, j = one * GROUP + x, other * GROUP + x
        a += load(group, i) * load(group, j)
        b += load(group, i + LANES) * load(group, j + LANES)
        c += load(group, i + 2 * LANES) * load(group, j + 2 * LANES)
    return lane_sum((a + b + c) / (SIZE * PIXELS))


@inlined
def is_flat(group: Floats, start: int, limit: float) -> bool:
    """Each patch is asked, or a lone star would be lost among the others."""
    for at in range(start, start + MEAN, SPAN):
        squares = splat(0)
        for x in range(0, SPAN, LANES):
            squares += load(group, at + x) * load(group, at + x)
        if lane_sum(squares) >= limit * PIXELS:
            return False
    return True


@inlined
def find_mirror(guides: Floats, axes: int, turn: float, level: float, mirror: Floats) -> None:
    """The normal, of length √2, of the mirror between brightness and the group's main colour."""
    mirror[0] = product(guides, 0, 0) + _FAINT * level
    length = splat(mirror[0]) * mirror[0]
    for axis in range(1, axes):
        mirror[axis] = turn * product(guides, 0, axis)
        length += splat(mirror[axis]) * mirror[axis]
    length = sqrt(length)
    mirror[0] += lane_max(length)
    scale = lane_max(1 / sqrt(length * mirror[0]))
    for axis in range(axes):
        mirror[axis] *= scale


@inlined
def reflect(group: Floats, axes: int, mirror: Floats) -> None:
    for x in range(0, GROUP, 4 * LANES):
        a = b = c = d = splat(0)
        for axis in range(axes):
            at, share = axis * GROUP + x, splat(mirror[axis])
            a, b = a + share * load(group, at), b + share * load(group, at + LANES)
            c += share * load(group, at + 2 * LANES)
            d += share * load(group, at + 3 * LANES)
        along = (a, b, c, d)
        for axis in range(axes):
            share = splat(mirror[axis])
            for i in range(4):
                at = axis * GROUP + x + i * LANES
                store(group, at, load(group, at) - share * along[i])


@inlined
def mirrored_noise(
    noises: Floats, axes: int, axis: int, mirror: Floats, level: float, noise: Floats
) -> None:
    for x in range(0, SQUARE, LANES):
        store(noise, x, splat(0))
    for other in range(axes):
        share = splat(other == axis) - mirror[axis] * mirror[other]
        share *= share * level
        for x in range(0, SQUARE, LANES):
            store(noise, x, load(noise, x) + share * load(noises, other * SQUARE + x))
