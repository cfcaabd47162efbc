"""Hot, dead and salt-and-pepper samples, and a path tracer's fireflies."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.noise.levels import Levels
from elastica_cli.restore.diagnose.noise.readings import Readings
from elastica_cli.restore.diagnose.survey import Survey

_LONE = 4.5  # Deviations of noise and neighbours, which chance hardly ever exceeds.
_STUCK = 3.0  # The same for a sample at black or white, which is suspect already.
# Light that came through a lens raises its neighbours.
_WINGS = 0.08  # Of its height.
_SATURATED_WINGS = 0.25  # Of its height, where clipping has lowered that.
_LIT = 2.0  # Deviations above the corners, however narrow the spot.
_DENSE = 0.005  # Of the samples: if more are stuck, several are often neighbours.
_FEWEST = 3  # Samples: one or two may as well be lamps.
_FEWEST_DEAD = 10  # Samples: a few of a scene's dark specks reach black by their noise.
_CHANCE = 5e-5  # Of the samples: at most so many fall that far by noise alone.
# Opposite neighbours of a Gaussian spot of deviation s have a geometric mean of exp(−1/2s²) of its
# height, wherever it is centred. This is s = 0.7: a pixel filter is narrower, and a lens wider.
_FIREFLY_WINGS = 0.36
_AROUND = [(0, 1), (1, 0), (1, 1), (1, -1), (0, -1), (-1, 0), (-1, -1), (-1, 1)]
_RING = [(2 * down, 2 * along) for down, along in _AROUND]
_BESIDE = [0, 1, 4, 5]
_CORNERS = [2, 3, 6, 7]


@dataclass(frozen=True, eq=False)
class Outliers:
    """Tells outliers from detail. In its arguments channels come first, and the picture last."""

    levels: Levels
    # C×2: each channel's black and white.
    ends: NDArray
    dense: bool = False

    @classmethod
    def roughly(cls, readings: Readings, ends: NDArray) -> Outliers:
        """Against one level for each channel, before the noise has a model."""
        typical = np.average(readings.levels, axis=1, weights=readings.confidence + 1e-12)
        return cls(replace(Levels.even(1, 1), scales=np.exp(typical)), ends)

    def are_suspected(self, survey: Survey, readings: Readings) -> bool:
        """Whether they are worth a search. The network knows all kinds but dead pixels alone."""
        if max(survey.repeats) > 1:  # No sample of an enlarged picture is alone.
            return False
        return bool(readings.outliers.max() > 0) or self._shows_dead_pixels(survey)

    def _shows_dead_pixels(self, survey: Survey) -> bool:
        """Black samples in lit places mostly lie alone, where the scene's own would form shapes."""
        blocks, inner = survey.blocks, survey.blocks[..., 1:-1, 1:-1]
        is_black = (inner <= self.ends[:, :1, None, None].astype(inner.dtype)) | (inner == 0)
        beside = blocks[..., :-2, 1:-1] + blocks[..., 2:, 1:-1]
        beside += blocks[..., 1:-1, :-2] + blocks[..., 1:-1, 2:]
        is_pit = beside / 4 - inner > _LONE * self.levels.scales[:, None, None, None]
        channel, block, row, column = at = np.nonzero(is_black & is_pit)
        around = [blocks[channel, block, row + 1 + y, column + 1 + x] for y, x in _AROUND]
        # One neighbour may be dead too. Where the others are equal, it is a dot in a drawing.
        _, low, *_, high = _sorted(around)
        is_alone = (low - inner[at] > high - low) & (high > low)
        fewest = _FEWEST_DEAD * max(survey.coverage, 1) + _CHANCE * inner.size
        return bool(is_alone.sum() >= fewest and is_alone.mean() > 0.5)

    def among(self, survey: Survey) -> tuple[Outliers, bool]:
        """Adapted to their density there, and whether they are a population of unlit samples."""
        found = self.find(survey.blocks)
        inner = np.s_[..., 2:-2, 2:-2]
        is_population = found[inner].any(axis=0).sum() >= _FEWEST * max(survey.coverage, 1)
        if is_population:
            # Each spot by itself may be too faint to show its wings, but all together are not.
            around = _neighbours(survey.blocks, _AROUND)
            rise = sum(around[k] for k in _BESIDE) - sum(around[k] for k in _CORNERS)
            lit = (np.sign(rise * (survey.blocks - around[0])))[inner][found[inner]]
            is_population = lit.mean() < 0.5 + 1 / np.sqrt(len(lit) / max(survey.coverage, 1))
        return replace(self, dense=bool(found.mean() > _DENSE)), bool(is_population)

    def find(self, planes: NDArray) -> NDArray:
        """By each sample's rank-ordered differences from its neighbours (Abreu et al., 1996)."""
        around = _neighbours(planes, _AROUND)
        ranked = _sorted(around)
        median, spread = (ranked[3] + ranked[4]) / 2, ranked[5] - ranked[2]
        height, noise = planes - median, self.levels.by_tone(median).astype(planes.dtype)
        size, sign = np.abs(height), np.sign(height)
        scale = np.sqrt(noise**2 + spread**2)
        apart = np.maximum(planes - ranked[6], ranked[1] - planes)
        lone = (size > _LONE * scale) & (apart > size / 2)
        if len(planes) >= 3:
            # Detail shows in every channel, so what one has alone is suspect sooner.
            own = np.abs(height - np.median(height, axis=0))
            is_far = own > _LONE * np.sqrt(1.5 * noise**2 + spread**2 / 6)
            lone |= is_far & (own > size / 2) & (size > own / 2) & (apart > size / 4)
        del apart  # A picture's worth of memory.

        black, white = self.ends.T.astype(planes.dtype).reshape(2, -1, *[1] * (planes.ndim - 1))
        equal = [neighbour == planes for neighbour in around]
        beyond = _neighbours(planes, _RING)
        goes_on = [(beyond[k] == planes) | (beyond[k + 4] == planes) for k in range(4)]
        on_a_line = np.any([equal[k] & equal[k + 4] & goes_on[k] for k in range(4)], axis=0)
        stuck = ((planes <= black) | (planes >= white)) & (size > _STUCK * noise)
        stuck &= (np.sum(equal, axis=0) <= (4 if self.dense else 1)) & ~on_a_line
        stuck &= self.dense or size > _STUCK * scale / 2

        ring, corners = _sorted(beyond), _sorted([sign * around[k] for k in _CORNERS])
        beside = _sorted([sign * around[k] for k in _BESIDE])[1]
        raised = beside - sign * (ring[3] + ring[4]) / 2
        wings = np.where(raised > 1.5 * noise, raised, 0)
        is_lit = beside - corners[2] > _LIT * np.hypot(noise, corners[2] - corners[0])
        lone &= (wings <= _WINGS * size) & ~is_lit
        stuck &= self.dense or (wings <= _SATURATED_WINGS * size) & ~is_lit
        return lone | stuck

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

    def without_fireflies(self, planes: NDArray) -> NDArray:
        """Each narrow bright speck becomes, with its neighbours, the median of a ring around."""
        ring = _sorted(_neighbours(planes, _RING))
        ground, around = (ring[3] + ring[4]) / 2, _neighbours(planes, _AROUND)
        height, noise = planes - ground, self.levels.by_tone(ground)
        rises = [np.maximum(around[k] - ground, 0) for k in _BESIDE]
        wings = np.sqrt(np.maximum(rises[0] * rises[2], rises[1] * rises[3]))
        specks = height > _LONE * np.hypot(noise, ring[6] - ring[1])
        specks &= wings < _FIREFLY_WINGS * height
        specks = (specks & (planes >= np.max(around, axis=0))).any(axis=0)
        return np.where(specks | np.any(_neighbours(specks, _AROUND), axis=0), ground, planes)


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
