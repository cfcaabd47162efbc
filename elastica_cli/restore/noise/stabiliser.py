"""The transform that gives noise one level in every channel and at every tone, and the weights for
what a transform cannot even out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.layout import aligned_zeros, whole_lanes
from elastica_cli.compiled.loader import load_routine
from elastica_cli.model.metric import mix_channels
from elastica_cli.model.operators import Operator
from elastica_cli.restore.noise.levels import Levels
from elastica_cli.restore.tiles import Tile

# The deviation that the transform allows for changes by at most this share over one deviation. So
# it is nearly straight within the noise, even below one photon, and its bias can be predicted.
_STEEPEST = 0.35
# Where the noise is quadratic in the weights and total variation linear, the elastica lies between.
DENOISING_POWER = 1.5
_WEIGHT_RANGE = (1 / 8, 3.9)
_CLIPPED_POINTS, _FAR = 6, 1e30
# For expectations under Gaussian noise.
_NODES = np.linspace(-4, 4, 81)
_DENSITY = np.exp(-(_NODES**2) / 2)


class Curve(NamedTuple):
    """Straight between rising points, and past the ends unless it is `bounded`."""

    x: NDArray
    y: NDArray
    bounded: bool = False

    def __call__(self, values: NDArray, out: NDArray | None = None) -> NDArray:
        slopes = np.diff(self.y) / np.diff(self.x)
        if len(slopes) == 1 and not (self.bounded or self.x[0] or self.y[0]):
            return np.multiply(values, float(slopes[0]), out=out)
        # From the steepest point, where float32 must resolve the most.
        origin = int(slopes.argmax())
        x = self.x - self.x[origin]
        ends = x if self.bounded else np.r_[-_FAR, x[1:-1], _FAR]
        knots = np.stack([ends[:-1], ends[1:], np.clip(0, ends[:-1], ends[1:])], axis=1)
        lanes = aligned_zeros(whole_lanes(values.size))
        samples = lanes[: values.size].reshape(values.shape)
        np.subtract(values, float(self.x[origin]), out=samples, casting="unsafe")
        load_routine("curve")(
            samples=lanes,
            knots=knots.astype(np.float32),
            slopes=slopes.astype(np.float32),
            count=len(lanes),
            segments=len(slopes),
        )
        return np.add(samples, float(self.y[origin]), out=out, dtype=values.dtype)


@dataclass(frozen=True, eq=False)
class Stabiliser:
    """A curve for each channel, or one for all, and then perhaps a turn of the colours."""

    curves: tuple[Curve, ...]
    inverses: tuple[Curve, ...]
    rotation: NDArray | None = None

    @classmethod
    def of(cls, levels: Levels, sigma: float, ends: NDArray, clipped: NDArray) -> Stabiliser:
        """`ends` has each channel's black and white, and `clipped` if noise was cut there."""
        pairs = [
            _clipped_pair(scale, sigma, *channel)
            if channel[1].any()
            else _pair(levels, scale, sigma)
            for scale, *channel in zip(levels.scales, ends, clipped, strict=True)
        ]
        return cls(*zip(*pairs, strict=True))

    def forward(self, planes: NDArray) -> NDArray:
        planes = _each(self.curves, planes)
        return planes if self.rotation is None else mix_channels(self.rotation, planes)

    def inverse(self, planes: NDArray) -> NDArray:
        planes = planes if self.rotation is None else mix_channels(self.rotation.T, planes)
        return _each(self.inverses, planes)


def _each(curves: tuple[Curve, ...], planes: NDArray) -> NDArray:
    result = np.empty(planes.shape, planes.dtype)
    for channel, plane in enumerate(planes):
        curves[channel % len(curves)](plane, result[channel])
    return result


def _pair(levels: Levels, scale: float, sigma: float) -> tuple[Curve, Curve]:
    """The integral of sigma/deviation, and the inverse of its expectation under the noise."""
    if not levels.follows_tone:
        x = np.array([0, scale])
        return Curve(x, x * sigma / scale), Curve(x * sigma / scale, x)
    x, deviation = levels.tones, scale * levels.curve
    allowed = (deviation - _STEEPEST * np.abs(x - x[:, None])).max(axis=1)
    # One more point at each end, from which the curves go on straight.
    x = np.r_[x[0] - 3 * allowed[0], x, x[-1] + 3 * allowed[-1]]
    deviation, allowed = np.pad(deviation, 1, "edge"), np.pad(allowed, 1, "edge")
    y = np.r_[0, np.cumsum(np.diff(x) * 2 * sigma / (allowed[1:] + allowed[:-1]))]
    forward = Curve(x, y)
    # Two values stand for the noise. They have its variance V, and the third moment V·V′ that
    # counts and speckle have.
    half_skew = np.gradient(deviation**2, x).clip(-8 * allowed, 8 * allowed) / 2
    reach = np.sqrt(half_skew**2 + deviation**2) + 1e-9 * allowed
    far_x, far_y = (
        np.r_[2 * x[0] - x[1], x, 2 * x[-1] - x[-2]],
        np.r_[2 * y[0] - y[1], y, 2 * y[-1] - y[-2]],
    )
    expected = sum(
        (1 - sign * half_skew / reach) / 2 * np.interp(x + half_skew + sign * reach, far_x, far_y)
        for sign in (-1, 1)
    )
    rising = np.maximum.accumulate(expected - y / 2) + y / 2
    return forward, Curve(rising, x)


def _clipped_pair(
    scale: float, sigma: float, ends: NDArray, clipped: NDArray
) -> tuple[Curve, Curve]:
    """Even noise that was cut off draws the mean away from black and white."""
    (black, white), gain = ends, sigma / scale
    near = np.linspace(0, min(2.5 * scale, 0.49 * (white - black)), _CLIPPED_POINTS)
    x = np.r_[black + near, white - near[::-1]]
    low, high = np.where(clipped, ends, (-np.inf, np.inf))
    expected = np.average((x[:, None] + scale * _NODES).clip(low, high), 1, _DENSITY)
    return Curve(np.array([0, scale]), np.array([0, sigma])), Curve(
        gain * expected, x, bounded=True
    )


def surviving_share(tones: NDArray, scales: NDArray, ends: NDArray, clipped: NDArray) -> float:
    """The share of the noise's variance that clipping has left, over these C×N mean tones."""
    cut = np.maximum(np.linspace(-1, 4, 21)[:, None] + _NODES, 0)
    means = np.average(cut, 1, _DENSITY)
    variances = np.average((cut - means[:, None]) ** 2, 1, _DENSITY)
    distances = np.abs(tones[..., None] - ends[:, None]) / scales[:, None, None]
    nearest = np.where(clipped[:, None], distances, np.inf).min(axis=2)
    return float(np.interp(nearest, means, variances).mean())


@dataclass(frozen=True, eq=False)
class Unevenness:
    """Weights for the noise's field, and for its curve where a blur rules out the transform."""

    levels: Levels
    shape: tuple[int, int]
    # The deviation at which the weight is 1, over the channel's scale.
    typical: float = 1.0
    # Takes the transformed planes back to tones.
    to_tones: Stabiliser | None = None

    def weights(self, observed: NDArray, operator: Operator, tile: Tile) -> NDArray:
        down, along = (
            (np.arange(size)[span.window] + 0.5) / size
            for span, size in zip(tile, self.shape, strict=True)
        )
        relative = self.levels.by_place(down, along)[None] / np.float32(self.typical)
        if operator.is_pointwise:
            return relative**-DENOISING_POWER
        if self.levels.follows_tone:
            planes = observed if self.to_tones is None else self.to_tones.inverse(observed)
            smoothed = operator.apply(operator.extend(planes.mean(axis=0, keepdims=True)))
            curve = Curve(self.levels.tones, self.levels.curve, bounded=True)
            relative = relative * curve(smoothed)
        return (np.maximum(relative, 1e-3) ** -2).clip(*_WEIGHT_RANGE)
