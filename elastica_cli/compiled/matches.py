"""Find the patches that most resemble each reference patch."""

from __future__ import annotations

from elastica_cli.compiled.lanes import (
    Floats,
    Integers,
    inlined,
    lane_max,
    lane_sum,
    larger,
    load,
    masked,
    splat,
    store,
)
from elastica_cli.compiled.layout import GROUP_SIZE, LANES, PATCH, SEARCH

_CANDIDATES = SEARCH * SEARCH
_BISECTIONS = 32


@inlined
def count_below(distances: Floats, limit: float) -> float:
    count = splat(0)
    for i in range(0, _CANDIDATES, LANES):
        count += masked(limit - load(distances, i), 1)
    return lane_sum(count)


@inlined
def limit_for(distances: Floats) -> tuple[float, float]:
    """At most a group of distances lie below the first limit, at least one below the second."""
    highest = splat(0)
    for i in range(0, _CANDIDATES, LANES):
        highest = larger(highest, load(distances, i))
    low, high = lane_max(splat(0)), lane_max(2 * highest + 1)
    for _ in range(_BISECTIONS):
        middle = lane_max(0.25 * splat(high) if low == 0 else 0.5 * (splat(low) + high))
        count = count_below(distances, middle)
        if count <= GROUP_SIZE:
            low = middle
        if count >= GROUP_SIZE:
            high = middle
        if count == GROUP_SIZE:
            break
    return low, high


def matches(
    guide: Floats,
    references: Integers,
    groups: Integers,
    distances: Floats,
    count: int,
    channels: int,
    plane: int,
    height: int,
    width: int,
) -> None:
    """For each reference, list itself and the nearest patches in a window around it.

    A patch is the index of its first pixel in a plane of `guide`. The planes must hold at least
    one whole window of patches.
    """
    for group in range(count):
        reference = references[group]
        y, x = reference // width, reference % width
        top = min(max(y - SEARCH // 2, 0), height - PATCH + 1 - SEARCH)
        left = min(max(x - SEARCH // 2, 0), width - PATCH + 1 - SEARCH)
        for row in range(0, SEARCH, 4):
            for column in range(0, SEARCH, LANES):
                corner = (top + row) * width + left + column
                a = b = c = d = splat(0)
                for k in range(channels):
                    for i in range(PATCH):
                        for j in range(PATCH):
                            offset = k * plane + i * width + j
                            at, value = corner + offset, guide[reference + offset]
                            da, db = load(guide, at) - value, load(guide, at + width) - value
                            dc = load(guide, at + 2 * width) - value
                            dd = load(guide, at + 3 * width) - value
                            a, b, c, d = a + da * da, b + db * db, c + dc * dc, d + dd * dd
                at = row * SEARCH + column
                store(distances, at, a)
                store(distances, at + SEARCH, b)
                store(distances, at + 2 * SEARCH, c)
                store(distances, at + 3 * SEARCH, d)
        own = (y - top) * SEARCH + x - left
        distances[own] = -1
        low, high = limit_for(distances)
        spare = GROUP_SIZE - int(count_below(distances, low))
        found = group * GROUP_SIZE
        end = found + GROUP_SIZE
        for row in range(SEARCH):
            for column in range(SEARCH):
                distance = distances[row * SEARCH + column]
                # Ties at the limit fill what places are left.
                if distance < high and (distance < low or spare > 0) and found < end:
                    spare -= distance >= low
                    groups[found] = (top + row) * width + left + column
                    found += 1
        for i in range(found, end):
            groups[i] = reference
