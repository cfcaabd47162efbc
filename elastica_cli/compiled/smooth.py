"""Convolve a plane with the same taps down and along. Past its borders, the edge goes on."""

from __future__ import annotations

from elastica_cli.compiled.lanes import Floats, inlined, load, splat, store
from elastica_cli.compiled.layout import LANES, SMOOTHED_RUN


@inlined
def run(
    source: Floats,
    at: int,
    step: int,
    room: tuple[int, int],
    taps: Floats,
    halo: int,
    result: Floats,
    to: int,
) -> None:
    """Four lanes at once, with neighbours `step` apart. There is `room` for so many each way."""
    a = b = c = d = splat(0)
    for i in range(halo + 1):
        tap, back, on = splat(taps[i]), at - min(i, room[0]) * step, at + min(i, room[1]) * step
        a += tap * (load(source, back) + load(source, on))
        b += tap * (load(source, back + LANES) + load(source, on + LANES))
        c += tap * (load(source, back + 2 * LANES) + load(source, on + 2 * LANES))
        d += tap * (load(source, back + 3 * LANES) + load(source, on + 3 * LANES))
    store(result, to, a)
    store(result, to + LANES, b)
    store(result, to + 2 * LANES, c)
    store(result, to + 3 * LANES, d)


def smooth(
    plane: Floats, result: Floats, taps: Floats, line: Floats, halo: int, height: int, width: int
) -> None:
    """`taps` runs from half the middle one on. A row is a run at least, and `line` 2·halo more."""
    for y in range(height):
        for start in range(0, width, SMOOTHED_RUN):
            x = min(start, width - SMOOTHED_RUN)
            run(plane, y * width + x, width, (y, height - 1 - y), taps, halo, line, halo + x)
        for i in range(halo):
            line[i], line[halo + width + i] = line[halo], line[halo + width - 1]
        for start in range(0, width, SMOOTHED_RUN):
            x = min(start, width - SMOOTHED_RUN)
            run(line, halo + x, 1, (halo, halo), taps, halo, result, y * width + x)
