"""What the network is told of each block: ratios and shares only, so that units do not matter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import opponent_axes
from elastica_cli.restore.diagnose.noise.bands import BAND_AVERAGES, SIDE

_TINY = 1e-7  # A ratio of powers that float32 cannot tell from nothing.
_BLOCK = (0, 1)  # The axes within a block, once the blocks are put last.
_NEGLIGIBLE = 0.06  # Of the scene's own detail: less noise cannot be seen.


class Features(NamedTuple):
    """For C channels of N blocks. Every array starts with those two axes."""

    table: NDArray
    # The logarithm of the block's amplitude at fine and middling scales, signal and noise together.
    amplitude: NDArray
    # The block's mean on a scale from 0 to 1, on which neither crowds nor rare tones are lost.
    tone: NDArray
    # False for a constant block, which says nothing of the noise.
    varies: NDArray


def describe_blocks(blocks: NDArray, step: float | None = None) -> Features:
    """`blocks` is C×N×SIDE×SIDE. `step` is the `jpeg_step` of their file, if it has one."""
    # With the blocks last, every operation below runs along long rows.
    samples = np.ascontiguousarray(blocks.transpose(2, 3, 0, 1))
    means, lows, highs = samples.mean(_BLOCK), samples.min(_BLOCK), samples.max(_BLOCK)
    lowest, highest = lows.min(axis=1, keepdims=True), highs.max(axis=1, keepdims=True)
    varies = highs > lows
    unit = np.where(varies, highs - lows, np.maximum(highest - lowest, 1e-30))
    scaled = ((samples - lows) / unit).astype(np.float32, copy=False)
    coefficients = _cosines(scaled)
    squares = np.square(coefficients)
    power = _bands(squares)
    level = np.log(power[2:] + _TINY).mean(axis=0) / 2
    amplitude = level + np.log(unit)

    unchanged, least_step = _rounding(scaled)
    steps = least_step * unit
    distances = [means - lowest, highest - means, steps.min(axis=1, keepdims=True), step or 0]
    pairs = zip(amplitude, varies, strict=True)
    typical = np.array([np.median(row[used]) if used.any() else 0 for row, used in pairs])
    tone = tone_scale(means)
    powers = [*power, *_local_powers(scaled), *_directional_powers(squares)]
    columns = [
        *(np.log(each + _TINY) / 2 - level for each in powers),
        *_against_neighbours(coefficients, power, unit),
        *(np.log(np.maximum(d / np.exp(amplitude), 0) + 0.05).clip(max=6) / 2 for d in distances),
        (amplitude - typical[:, None]).clip(-8, 8) / 2,
        2 * tone - 1,
        3 * np.sqrt(_share(samples == lowest)),
        3 * np.sqrt(_share(samples == highest)),
        3 * unchanged,
        3 * (1 - varies.mean(axis=1, keepdims=True)),
        step is not None,
        len(blocks) > 1,
        *_tails(scaled),
    ]
    table = np.stack(np.broadcast_arrays(*columns), axis=2, dtype=np.float32)
    return Features(table, amplitude, tone, varies)


def tone_scale(means: NDArray) -> NDArray:
    """Half by rank and half by value."""
    ranks = np.array([np.searchsorted(np.sort(row), row) for row in means]) / means.shape[1]
    above = means - means.min(axis=1, keepdims=True)
    return (ranks + above / np.maximum(above.max(axis=1, keepdims=True), 1e-30)) / 2


def _cosines(blocks: NDArray) -> NDArray:
    side = len(blocks)
    basis = opponent_axes(side).astype(np.float32)
    down = (basis @ blocks.reshape(side, -1)).reshape(side, side, -1)
    return (basis @ down).reshape(blocks.shape)


def _bands(power: NDArray) -> NDArray:
    return np.tensordot(BAND_AVERAGES.T, power.reshape(SIDE * SIDE, *power.shape[2:]), 1)


def _share(marks: NDArray) -> NDArray:
    return marks.view(np.uint8).sum(_BLOCK, np.uint16) / marks[..., 0, 0].size


def _rounding(blocks: NDArray) -> tuple[NDArray, NDArray]:
    """The share of neighbours that are equal, and the least step between the others."""
    shares, least = [], []
    for axis in _BLOCK:
        steps = np.abs(np.diff(blocks, axis=axis))
        shares.append(_share(equal := steps == 0))
        least.append(np.add(steps, equal, out=steps).min(_BLOCK))
    return np.mean(shares, axis=0), np.minimum(*least)


def _local_powers(blocks: NDArray) -> NDArray:
    """Noise fills a block evenly, where edges and print leave some of its sixteen parts quiet."""
    parts = blocks.reshape(4, 4, 4, 4, -1).transpose(1, 3, 0, 2, 4)
    order = np.add.outer(np.arange(4), np.arange(4)).ravel()
    rings = np.array([(order > 0) & (order < 3), order >= 3], np.float32)
    power = rings / rings.sum(axis=1, keepdims=True) @ np.square(_cosines(parts)).reshape(16, -1)
    ranked = np.sort(power.reshape(2, 16, -1).T, axis=1)[:, [1, 4, 8, 15]]
    return ranked.reshape(-1, 8).T.reshape(8, *blocks.shape[2:])


def _directional_powers(power: NDArray) -> list[NDArray]:
    """The weaker and the stronger axis, and the diagonal, at middling and at fine scales."""
    powers = []
    for ring in (slice(3, 7), slice(7, SIDE)):
        down, along = power[ring, :2].mean(_BLOCK), power[:2, ring].mean(_BLOCK)
        powers += [np.minimum(down, along), np.maximum(down, along), power[ring, ring].mean(_BLOCK)]
    return powers


def _tails(blocks: NDArray) -> list[NDArray]:
    """The skew and kurtosis of the finest detail, and how far lone samples stand out."""
    centre, up, down = blocks[1:-1, 1:-1], blocks[:-2, 1:-1], blocks[2:, 1:-1]
    left, right = blocks[1:-1, :-2], blocks[1:-1, 2:]
    detail = centre - (up + down + left + right) / 4
    squares = np.square(detail)
    variance = squares.mean(_BLOCK) + _TINY
    high = np.maximum(np.maximum(up, down), np.maximum(left, right))
    low = np.minimum(np.minimum(up, down), np.minimum(left, right))
    spread = high - low + np.sqrt(np.abs(detail).mean(_BLOCK) ** 2 + _TINY)
    above, below = (centre - high) / spread, (low - centre) / spread
    return [
        np.arcsinh((squares * detail).mean(_BLOCK) / variance**1.5),
        np.log(np.square(squares).mean(_BLOCK) / variance**2 + 1) - 1.4,
        np.arcsinh(above.max(_BLOCK)),
        np.arcsinh(below.max(_BLOCK)),
        np.log1p(_share((above > 2) | (below > 2)) * (SIDE - 2) ** 2),
    ]


def _against_neighbours(coefficients: NDArray, power: NDArray, unit: NDArray) -> NDArray:
    """Texture is shared with the adjacent channels, and much of the noise is not."""
    if len(unit) == 1:
        return np.zeros((3 * len(power), *unit.shape), np.float32)
    before, after = (
        np.roll(coefficients, shift, axis=2)
        * (np.roll(unit, shift, axis=0) / unit / 2).clip(1e-4, 1e4).astype(np.float32)
        for shift in (1, -1)
    )
    others = before + after
    own, theirs = power + _TINY, _bands(np.square(others)) + _TINY
    shared = _bands(coefficients * others)
    coherence = shared / np.sqrt(own * theirs)
    difference = np.maximum(own + theirs - 2 * shared, 0) / own
    apart = np.log(difference + 1e-4).clip(max=4) / 2
    return np.concatenate([coherence, np.log(1.0001 - np.minimum(coherence**2, 1)) / 2, apart])


def jpeg_step(quantisation: NDArray | None) -> float | None:
    """A JPEG's typical step at the frequencies that survive it, as a fraction of full scale."""
    return None if quantisation is None else float(np.mean(quantisation[:4, :4])) / 255


def negligible_level(features: Features) -> NDArray:
    """C×N: the logarithm of the noise that counts as none, which a clean image is said to have."""
    amplitude = np.where(features.varies, features.amplitude, features.amplitude.max())
    return np.log(_NEGLIGIBLE) + np.minimum(np.quantile(amplitude, 0.25, 1)[:, None], amplitude)
