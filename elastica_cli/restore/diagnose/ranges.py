"""The range of each channel, and whether light clipped at its top. Every pixel counts here."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.image.source import Source
from elastica_cli.model.samples import full_scale

# Samples pile up if this many have the highest value, which a brightest star does not,
_FEWEST_CLIPPED = 4
# and if they make half of those in this top share of the range.
TOP_SHARE = 0.005


def extremes_of(source: Source) -> NDArray:
    """C×2 fractions: the lowest and highest sample that carries data, or 0 if none does."""
    samples, carries = np.moveaxis(source.planes, 0, 2), _carrying(source)
    if carries is None:
        # Down the columns first, which runs along memory however the channels lie.
        ends = [samples.min(axis=0).min(axis=0), samples.max(axis=0).max(axis=0)]
        return np.stack(ends, axis=1, dtype=float) / full_scale(samples.dtype)
    known = (plane[own] for plane, own in zip(source.planes, carries, strict=True))
    ends = [(values.min(), values.max()) if values.size else (0, 0) for values in known]
    return np.array(ends, float) / full_scale(samples.dtype)


def clipping_of(source: Source, extremes: NDArray) -> NDArray:
    """For each channel, whether its samples pile up at the top."""
    scale, carries, piles = full_scale(source.planes.dtype), _carrying(source), []
    for channel, (plane, (lowest, highest)) in enumerate(zip(source.planes, extremes, strict=True)):
        values = plane if carries is None else plane[carries[channel]]
        top = values[values >= (highest - TOP_SHARE * (highest - lowest)) * scale]
        piled = np.count_nonzero(top == top.max()) if top.size and highest > lowest else 0
        piles.append(piled >= max(_FEWEST_CLIPPED, len(top) / 2))
    return np.array(piles)


def _carrying(source: Source) -> NDArray | None:
    known = source.carries_data
    return None if known is None else np.broadcast_to(known, source.planes.shape)
