"""What the network is told of each block: ratios and shares only, so that units do not matter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.noise.bands import SIDE, band_means, cosine_transform

# A ratio of powers below this counts as nothing.
_TINY = 1e-7
# Noise below this share of the scene's own detail counts as none.
_NEGLIGIBLE = 0.06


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
    means = blocks.mean(axis=(2, 3))
    lows, highs = blocks.min(axis=(2, 3)), blocks.max(axis=(2, 3))
    lowest, highest = lows.min(axis=1, keepdims=True), highs.max(axis=1, keepdims=True)
    varies = highs > lows
    unit = np.where(varies, highs - lows, np.maximum(highest - lowest, 1e-30))
    scaled = ((blocks - lows[..., None, None]) / unit[..., None, None]).astype(np.float32)
    coefficients = cosine_transform(scaled)
    power = band_means(np.square(coefficients))
    level = np.log(power[..., 2:] + _TINY).mean(axis=2) / 2
    amplitude = level + np.log(unit)

    along = np.diff(scaled, axis=3)
    steps = np.where(along != 0, np.abs(along), 1).min(axis=(2, 3)) * unit
    powers = [power, _local_powers(scaled), _directional_powers(coefficients)]
    distances = [means - lowest, highest - means, steps.min(axis=1, keepdims=True), step or 0]
    typical = np.array(
        [np.median(a[v]) if v.any() else 0 for a, v in zip(amplitude, varies, strict=True)]
    )
    tone = tone_scale(means)
    columns = [
        *(np.log(np.maximum(d / np.exp(amplitude), 0) + 0.05).clip(max=6) / 2 for d in distances),
        (amplitude - typical[:, None]).clip(-8, 8) / 2,
        2 * tone - 1,
        3 * np.sqrt((blocks == lowest[..., None, None]).mean(axis=(2, 3))),
        3 * np.sqrt((blocks == highest[..., None, None]).mean(axis=(2, 3))),
        3 * (along == 0).mean(axis=(2, 3)),
        3 * (1 - varies.mean(axis=1, keepdims=True)),
        step is not None,
        len(blocks) > 1,
        *_tails(scaled),
    ]
    table = np.concatenate(
        [
            np.log(np.concatenate(powers, axis=2) + _TINY) / 2 - level[..., None],
            _against_neighbours(coefficients, power, unit),
            np.stack([np.broadcast_to(column, means.shape) for column in columns], axis=2),
        ],
        axis=2,
        dtype=np.float32,
    )
    return Features(table, amplitude, tone, varies)


def tone_scale(means: NDArray) -> NDArray:
    """Half by rank and half by value."""
    ranks = np.array([np.searchsorted(np.sort(row), row) for row in means]) / means.shape[1]
    above = means - means.min(axis=1, keepdims=True)
    return (ranks + above / np.maximum(above.max(axis=1, keepdims=True), 1e-30)) / 2


def _local_powers(blocks: NDArray) -> NDArray:
    """Noise fills a block evenly, where edges and print leave some of its sixteen parts quiet."""
    halves = blocks.reshape(*blocks.shape[:2], 4, 4, 4, 4).transpose(0, 1, 2, 4, 3, 5)
    cosines = cosine_transform(np.eye(16, dtype=np.float32).reshape(16, 4, 4)).reshape(16, 16)
    power = np.square(halves.reshape(-1, 16) @ cosines)
    order = np.add.outer(np.arange(4), np.arange(4)).ravel()
    rings = np.stack([(order > 0) & (order < 3), order >= 3], axis=1).astype(np.float32)
    parts = (power @ (rings / rings.sum(axis=0))).reshape(*blocks.shape[:2], 16, 2)
    return np.sort(parts, axis=2)[:, :, [1, 4, 8, 15]].reshape(*blocks.shape[:2], -1)


def _directional_powers(coefficients: NDArray) -> NDArray:
    """The weaker and the stronger axis, and the diagonal, at middling and at fine scales."""
    power, powers = np.square(coefficients), []
    for ring in (slice(3, 7), slice(7, SIDE)):
        down, along = power[..., ring, :2].mean(axis=(2, 3)), power[..., :2, ring].mean(axis=(2, 3))
        diagonal = power[..., ring, ring].mean(axis=(2, 3))
        powers += [np.minimum(down, along), np.maximum(down, along), diagonal]
    return np.stack(powers, axis=2)


def _tails(blocks: NDArray) -> list[NDArray]:
    """The skew and kurtosis of the finest detail, and how far lone samples stand out."""
    centre = blocks[..., 1:-1, 1:-1]
    up, down = blocks[..., :-2, 1:-1], blocks[..., 2:, 1:-1]
    left, right = blocks[..., 1:-1, :-2], blocks[..., 1:-1, 2:]
    detail = (centre - (up + down + left + right) / 4).reshape(*blocks.shape[:2], -1)
    squares = np.square(detail)
    variance = squares.mean(axis=2) + _TINY
    high = np.maximum(np.maximum(up, down), np.maximum(left, right))
    low = np.minimum(np.minimum(up, down), np.minimum(left, right))
    spread = high - low
    spread += np.sqrt(np.sqrt(squares).mean(axis=2) ** 2 + _TINY)[..., None, None]
    above, below = (centre - high) / spread, (low - centre) / spread
    return [
        np.arcsinh((squares * detail).mean(axis=2) / variance**1.5),
        np.log(np.square(squares).mean(axis=2) / variance**2 + 1) - 1.4,
        np.arcsinh(above.max(axis=(2, 3))),
        np.arcsinh(below.max(axis=(2, 3))),
        np.log1p((np.maximum(above, below) > 2).sum(axis=(2, 3))),
    ]


def _against_neighbours(coefficients: NDArray, power: NDArray, unit: NDArray) -> NDArray:
    """Texture is shared with the adjacent channels, and much of the noise is not."""
    if len(power) == 1:
        return np.zeros((*power.shape[:2], 3 * power.shape[2]), np.float32)
    others = sum(
        np.roll(coefficients, shift, axis=0)
        * (np.roll(unit, shift, axis=0) / unit / 2).clip(1e-4, 1e4).astype("f")[..., None, None]
        for shift in (1, -1)
    )
    own, theirs = power + _TINY, band_means(np.square(others)) + _TINY
    shared = band_means(coefficients * others)
    coherence = shared / np.sqrt(own * theirs)
    difference = np.maximum(own + theirs - 2 * shared, 0) / own
    apart = np.log(difference + 1e-4).clip(max=4) / 2
    return np.concatenate([coherence, np.log(1.0001 - np.minimum(coherence**2, 1)) / 2, apart], 2)


def jpeg_step(quantisation: NDArray | None) -> float | None:
    """A JPEG's typical step at the frequencies that survive it, as a fraction of full scale."""
    return None if quantisation is None else float(np.mean(quantisation[:4, :4])) / 255


def negligible_level(features: Features) -> NDArray:
    """C×N: the logarithm of the noise that counts as none, which a clean image is said to have."""
    amplitude = np.where(features.varies, features.amplitude, features.amplitude.max())
    return np.log(_NEGLIGIBLE) + np.minimum(np.quantile(amplitude, 0.25, 1)[:, None], amplitude)
