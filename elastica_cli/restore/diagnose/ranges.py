"""The range of each channel, and whether light clipped at its top. Every pixel counts here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.samples import full_scale
from elastica_cli.restore.source import Source

# Samples pile up if this many have the highest value, and make half of those in the top share of
# the range. A brightest star has neither.
_FEWEST_CLIPPED, TOP_SHARE = 4, 0.005
# The darkest level is a mean over blocks of this side, in which the noise has mostly cancelled.
_BLOCK = 4


@dataclass(frozen=True, eq=False)
class Lighting:
    """For each channel, in fractions of full scale: what a scene behind a blur is held to."""

    darkest: NDArray
    median: NDArray
    is_clipped: NDArray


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


def lighting_of(source: Source, extremes: NDArray) -> Lighting:
    scale, carries, rows = full_scale(source.planes.dtype), _carrying(source), []
    for channel, (plane, (lowest, highest)) in enumerate(zip(source.planes, extremes, strict=True)):
        own = None if carries is None else carries[channel]
        values = plane.ravel() if own is None else plane[own]
        top = values[values >= (highest - TOP_SHARE * (highest - lowest)) * scale]
        piled = np.count_nonzero(top == top.max()) if top.size and highest > lowest else 0
        means = _block_means(plane, own) / scale
        darkest, median = (means.min(), np.median(means)) if means.size else (lowest, highest)
        rows.append((darkest, median, piled >= max(_FEWEST_CLIPPED, len(top) / 2)))
    return Lighting(*map(np.array, zip(*rows, strict=True)))


def _carrying(source: Source) -> NDArray | None:
    known = source.carries_data
    return None if known is None else np.broadcast_to(known, source.planes.shape)


def _block_means(plane: NDArray, carries: NDArray | None) -> NDArray:
    """Of the blocks that have no gap."""
    height, width = (size // _BLOCK for size in plane.shape)
    sums = np.zeros((height, width))
    for row, column in np.ndindex(_BLOCK, _BLOCK):
        part = np.s_[row : height * _BLOCK : _BLOCK, column : width * _BLOCK : _BLOCK]
        sums += plane[part] if carries is None else np.where(carries[part], plane[part], np.nan)
    return sums[np.isfinite(sums)] / _BLOCK**2
