"""What the samples say of the sensor's range: a floor under the scene, and where light clipped."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.samples import full_scale
from elastica_cli.restore.noise.model import NoiseModel
from elastica_cli.restore.source import Source

# Noise and compression that came after the clipping spread it by about this many deviations, and a
# JPEG by a little in any case. The shares are of the channel's range.
_SPREAD, _LEAST_SHARE, _MOST_SHARE = 2.5, 0.005, 0.04
_FEWEST_CLIPPED = 4
# Under a sky, no block is darker than the median by this share of how far the lights rise above it.
_SKY_SHARE, _BLOCK, _SAMPLED_LINES = 0.02, 4, 128


class Bounds(NamedTuple):
    """As a `Problem` takes them: for each channel, after the noise's transform."""

    floor: NDArray | None = None
    ceiling: NDArray | None = None
    # The floor is an even sky with lights on it.
    is_sky: bool = False


def bounds_of(source: Source, noise: NoiseModel) -> Bounds:
    channels = [source.channels(slice(c, c + 1)) for c in range(len(source.planes))]
    extremes = np.array([channel.extremes() for channel in channels])
    ranges = list(zip(channels, extremes.tolist(), strict=True))
    floor = np.array([_floor(each, low, high) for each, (low, high) in ranges])
    ceiling = np.array([_ceiling(each, low, high, noise.sigma) for each, (low, high) in ranges])

    def transformed(values: NDArray) -> NDArray:
        if noise.transform:
            values = noise.transform.forward(values[:, None, None]).ravel()
        return values.astype(source.precision)

    clips = np.isfinite(ceiling)
    # A channel that did not clip gets a ceiling that no sample reaches.
    ceiling = np.where(clips, ceiling, 2 * np.abs(extremes).max(axis=1) + noise.sigma)
    return Bounds(
        transformed(floor) if np.isfinite(floor).all() else None,
        transformed(ceiling) if clips.any() else None,
        bool((np.isfinite(floor) & (floor != 0)).all()),
    )


def _floor(channel: Source, lowest: float, highest: float) -> float:
    """The sky if the channel shows lights on one, so that no dark ring can be dug around them.

    Otherwise 0, unless there are negative samples.
    """
    least = 0.0 if lowest >= 0 else -np.inf
    samples, usable = channel.planes[0], channel.usable
    scale, step = full_scale(samples.dtype), 1 + min(samples.shape) // _SAMPLED_LINES
    sampled = samples[::step, ::step][... if usable is None else usable[::step, ::step]]
    if not sampled.size or min(samples.shape) < _BLOCK:
        return least
    darker, typical = np.quantile(sampled.astype(float), (0.01, 0.5)) / scale
    allowed = _SKY_SHARE * (highest - typical)
    if typical - darker >= 3 * allowed:
        return least
    height, width = (size // _BLOCK for size in samples.shape)
    sums = np.zeros((height, width))
    for row, column in np.ndindex(_BLOCK, _BLOCK):
        part = np.s_[row : height * _BLOCK : _BLOCK, column : width * _BLOCK : _BLOCK]
        sums += samples[part] if usable is None else np.where(usable[part], samples[part], np.inf)
    darkest = float(sums.min()) / _BLOCK**2 / scale
    return max(darkest, least) if 0 <= typical - darkest < allowed else least


def _ceiling(channel: Source, lowest: float, highest: float, sigma: float) -> float:
    """A channel clips if it ends at full scale, or if its samples pile up at the highest one."""
    if not (span := highest - lowest):
        return np.inf
    margin = float(np.clip(_SPREAD * sigma, _LEAST_SHARE * span, _MOST_SHARE * span))
    if -margin <= highest - 1 <= 2 * margin:
        return min(highest, 1) - margin
    samples, scale = channel.planes[0], full_scale(channel.planes.dtype)
    near = samples >= (highest - _LEAST_SHARE * span) * scale
    top = samples[near if channel.usable is None else near & channel.usable]
    piled = np.count_nonzero(top == top.max())
    return highest - margin if piled >= max(_FEWEST_CLIPPED, len(top) / 2) else np.inf
