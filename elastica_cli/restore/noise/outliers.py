"""Hot, dead and salt-and-pepper samples: finding them, and the filter that replaces them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.noise.levels import Levels

# In deviations of the noise and the neighbours: how far any sample must stand out, and one that is
# stuck at black or white.
_LONE, _STUCK = 4.5, 3.0
# A star or a glint raises its neighbours by at least this share of its height.
_WINGS, _SATURATED_WINGS = 0.08, 0.25
# Above this share of stuck samples, several of them are often neighbours.
_DENSE = 0.005
_AROUND = [(0, 1), (1, 0), (1, 1), (1, -1), (0, -1), (-1, 0), (-1, -1), (-1, 1)]
_RING = [(2 * down, 2 * along) for down, along in _AROUND]
_BESIDE = [0, 1, 4, 5]


@dataclass(frozen=True, eq=False)
class Outliers:
    levels: Levels
    # C×2: each channel's black and white.
    ends: NDArray
    dense: bool = False

    @classmethod
    def among(cls, blocks: NDArray, levels: Levels) -> Outliers:
        ends = np.stack([blocks.min(axis=(1, 2, 3)), blocks.max(axis=(1, 2, 3))], axis=1)
        return cls(levels, ends, bool(cls(levels, ends).find(blocks).mean() > _DENSE))

    def find(self, planes: NDArray) -> NDArray:
        """Which are outliers. The channels are the first axis, and the picture the last two."""
        around = _neighbours(planes, _AROUND)
        ranked = _sorted(around)
        median, spread = (ranked[3] + ranked[4]) / 2, ranked[5] - ranked[2]
        height, noise = planes - median, self.levels.by_tone(median).astype(planes.dtype)
        size, sign = np.abs(height), np.sign(height)
        scale = np.sqrt(noise**2 + spread**2)
        lone = (size > _LONE * scale) & (
            np.maximum(planes - ranked[6], ranked[1] - planes) > size / 2
        )
        if len(planes) >= 3:
            # Detail shows in every channel, so what one has alone is suspect sooner.
            own = np.abs(height - np.median(height, axis=0))
            lone |= (
                (own > _LONE * np.sqrt(1.5 * noise**2 + spread**2 / 6))
                & (own > size / 2)
                & (size > own / 2)
                & (np.maximum(planes - ranked[6], ranked[1] - planes) > size / 4)
            )

        black, white = self.ends.T.astype(planes.dtype).reshape(2, -1, *[1] * (planes.ndim - 1))
        equal = [neighbour == planes for neighbour in around]
        beyond = _neighbours(planes, _RING)
        goes_on = [(beyond[k] == planes) | (beyond[k + 4] == planes) for k in range(4)]
        on_a_line = np.any([equal[k] & equal[k + 4] & goes_on[k] for k in range(4)], axis=0)
        stuck = ((planes <= black) | (planes >= white)) & (size > _STUCK * noise)
        stuck &= (np.sum(equal, axis=0) <= (4 if self.dense else 1)) & ~on_a_line
        stuck &= self.dense or size > _STUCK * scale / 2

        ring = _sorted(beyond)
        raised = _sorted([sign * (around[k] - (ring[3] + ring[4]) / 2) for k in _BESIDE])[1]
        wings = np.where(raised > 1.5 * noise, raised, 0)
        return (lone & (wings <= _WINGS * size)) | (
            stuck & (self.dense or wings <= _SATURATED_WINGS * size)
        )

    def mended(self, planes: NDArray) -> NDArray:
        """Each outlier becomes its sound neighbours' mean, plus the other channels' detail."""
        sound = ~self.find(planes)
        shares = np.array([1, 1, 0.1, 0.1] * 2, np.float32)
        pairs = zip(shares, _neighbours(planes, _AROUND), _neighbours(sound, _AROUND), strict=True)
        total, weight = 1e-6 * planes, np.full_like(planes, 1e-6)
        for share, neighbour, counts in pairs:
            total += share * counts * neighbour
            weight += share * counts
        guess = total / weight
        scales = self.levels.scales.astype(planes.dtype).reshape(-1, *[1] * (planes.ndim - 1))
        detail = ((planes - guess) / scales * sound).sum(axis=0) / np.maximum(sound.sum(axis=0), 1)
        return np.where(sound, planes, guess + 0.9 * scales * detail).astype(planes.dtype)


def _neighbours(planes: NDArray, offsets: list[tuple[int, int]]) -> list[NDArray]:
    height, width = planes.shape[-2:]
    padded = np.pad(planes, [(0, 0)] * (planes.ndim - 2) + [(2, 2)] * 2, "reflect")
    return [padded[..., 2 + y : 2 + y + height, 2 + x : 2 + x + width] for y, x in offsets]


def _sorted(arrays: list[NDArray]) -> list[NDArray]:
    """Sample by sample. Odd-even transposition is far quicker than `np.sort` on so few."""
    arrays = list(arrays)
    for turn in range(len(arrays)):
        for i in range(turn % 2, len(arrays) - 1, 2):
            arrays[i : i + 2] = np.minimum(*arrays[i : i + 2]), np.maximum(*arrays[i : i + 2])
    return arrays
