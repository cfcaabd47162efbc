"""Convolve a plane with the same taps down and along. Past its borders, the edge goes on."""

from __future__ import annotations

from elastica_cli.compiled.lanes import Floats, load, splat, store
from elastica_cli.compiled.layout import LANES


def smooth(
    plane: Floats, result: Floats, taps: Floats, line: Floats, reach: int, height: int, width: int
) -> None:
    """`taps` runs from the middle to `reach`. A row is a lane at least, and `line` 2·reach more."""
    for y in range(height):
        for start in range(0, width, LANES):
            x = min(start, width - LANES)
            total = splat(taps[0]) * load(plane, y * width + x)
            for i in range(1, reach + 1):
                above, below = max(y - i, 0) * width, min(y + i, height - 1) * width
                total += taps[i] * (load(plane, above + x) + load(plane, below + x))
            store(line, reach + x, total)
        for i in range(reach):
            line[i], line[reach + width + i] = line[reach], line[reach + width - 1]
        for start in range(0, width, LANES):
            x = min(start, width - LANES)
            total = splat(taps[0]) * load(line, reach + x)
            for i in range(1, reach + 1):
                total += taps[i] * (load(line, reach + x - i) + load(line, reach + x + i))
            store(result, y * width + x, total)
