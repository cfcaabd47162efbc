"""A piecewise linear curve, applied to every sample. Its twin is `numpy.interp`."""

from __future__ import annotations

from elastica_cli.compiled.lanes import Floats, larger, load, splat, store
from elastica_cli.compiled.layout import LANES


def curve(samples: Floats, knots: Floats, slopes: Floats, count: int, segments: int) -> None:
    """In place, on whole lanes. The curve is 0 at 0, and each segment adds its part of the way.

    `knots` has each segment's lower end and its upper end, and then the point in it nearest to 0.
    """
    for i in range(0, count, LANES):
        x, total = load(samples, i), splat(0)
        for k in range(segments):
            within = -larger(-larger(x, knots[3 * k]), -knots[3 * k + 1])
            total += slopes[k] * (within - knots[3 * k + 2])
        store(samples, i, total)
