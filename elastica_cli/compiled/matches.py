"""Find the patches that most resemble each reference patch."""

from __future__ import annotations

from elastica_cli.compiled.lanes import (
    Floats,
    Integers,
    bit_count,
    bits_below,
    inlined,
    lane_max,
    load,
    splat,
    store,
)
from elastica_cli.compiled.layout import GROUP_SIZE, LANES, PATCH, SEARCH

_CANDIDATES = SEARCH * SEARCH
_BISECTIONS = 48  # at most, as ties may leave no limit that gives exactly a group


@inlined
def measure(
    guide: Floats,
    reference: int,
    corner: int,
    channels: int,
    plane: int,
    stride: int,
    distances: Floats,
) -> None:
    """The squared distance from the reference to every patch of the window at `corner`."""
    for row in range(0, SEARCH, 4):
        for column in range(0, SEARCH, LANES):
            a = b = c = d = e = f = g = h = splat(0)
            for k in range(channels):
                for j in range(PATCH):
                    own = k * plane + reference + j
                    at = k * plane + corner + row * stride + column + j
                    # Four rows of candidates share the lines that are loaded.
                    p, q = load(guide, at), load(guide, at + stride)
                    r = load(guide, at + 2 * stride)
                    for i in range(PATCH):
                        s, value = load(guide, at + (i + 3) * stride), guide[own + i * stride]
                        da, db, dc, dd = p - value, q - value, r - value, s - value
                        # Two sets of sums take turns, so that none waits for its last term.
                        sums = a + da * da, b + db * db, c + dc * dc, d + dd * dd
                        (a, b, c, d), (e, f, g, h) = (e, f, g, h), sums
                        p, q, r = q, r, s
            at = row * SEARCH + column
            store(distances, at, a + e)
            store(distances, at + SEARCH, b + f)
            store(distances, at + 2 * SEARCH, c + g)
            store(distances, at + 3 * SEARCH, d + h)


@inlined
def limits_for(distances: Floats, guess: float) -> tuple[float, float]:
    """At most a group of distances lie below the first limit, at least one below the second."""
    low = high = lane_max(splat(0))
    middle = guess
    for _ in range(_BISECTIONS):
        count = 0
        for i in range(0, _CANDIDATES, LANES):
            count += bit_count(bits_below(load(distances, i), middle))
        if count <= GROUP_SIZE:
            low = middle
        if count >= GROUP_SIZE:
            high = middle
        if count == GROUP_SIZE:
            break
        middle = lane_max(3 * splat(low) if high == 0 else 0.5 * (splat(low) + high))
    return low, high


@inlined
def collect(
    distances: Floats,
    low: float,
    high: float,
    corner: int,
    stride: int,
    members: Integers,
    found: int,
    end: int,
) -> int:
    """List the patches from `low` up to `high` while there is room. Returns the next free place."""
    for row in range(SEARCH):
        bits = 0
        for column in range(0, SEARCH, LANES):
            lanes = load(distances, row * SEARCH + column)
            bits |= (bits_below(lanes, high) & ~bits_below(lanes, low)) << column
        while bits and found < end:
            members[found] = corner + row * stride + bit_count(~bits & (bits - 1))
            bits &= bits - 1
            found += 1
    return found


def matches(
    guide: Floats,
    references: Integers,
    members: Integers,
    uses: Integers,
    distances: Floats,
    count: int,
    channels: int,
    height: int,
    width: int,
    stride: int,
    plane: int,
    enough: int,
) -> None:
    """For each reference, list itself and the nearest patches in a window around it.

    A patch is the index of its first pixel in a plane of `guide`. The planes must hold at least
    one whole window of patches. `uses` counts the groups that each patch is in, and a reference
    that is in `enough` of them gets none of its own.
    """
    found, guess = 0, lane_max(splat(1))
    for index in range(count):
        reference = references[index]
        if uses[reference] >= enough:
            continue
        y, x = reference // stride, reference % stride
        top = min(max(y - SEARCH // 2, 0), height - PATCH + 1 - SEARCH)
        left = min(max(x - SEARCH // 2, 0), width - PATCH + 1 - SEARCH)
        corner, end = top * stride + left, found + GROUP_SIZE
        measure(guide, reference, corner, channels, plane, stride, distances)
        distances[(y - top) * SEARCH + x - left] = -1
        low, high = limits_for(distances, guess)
        guess = low if low > 1e-3 else lane_max(splat(1))
        found = collect(distances, -2, low, corner, stride, members, found, end)
        if found < end:
            # Ties at the limit fill what places are left.
            found = collect(distances, low, high, corner, stride, members, found, end)
        for i in range(found, end):
            members[i] = reference
        for i in range(end - GROUP_SIZE, end):
            uses[members[i]] += 1
        found = end
