"""The variance-stabilising transform (Anscombe, 1948) for any noise level function, its unbiased
inverse (Mäkitalo and Foi, 2011), and weights for what a transform cannot stabilise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.filters.curves import Curve
from elastica_cli.model.metric import mix_channels
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.diagnose.noise.clipping import clipped_mean
from elastica_cli.restore.diagnose.noise.levels import Levels
from elastica_cli.restore.stages.stage import Stage

# The deviation that the transform allows for changes by at most this share over one deviation. So
# it is nearly straight within the noise, even below one photon, and its bias can be predicted.
_STEEPEST = 0.35
DENOISING_POWER = 1.5  # Of the noise, in a weight: between a quadratic's 2 and total variation's 1.
_WEIGHT_RANGE = (1 / 8, 3.9)  # A ratio of 31, in which one curvature stands for all under a blur.
_CLIPPED_POINTS = 6  # At each end of the inverse, enough for its one bend.


@dataclass(frozen=True, eq=False)
class Stabilise(Stage):
    """A curve for each channel, or one for all, and then perhaps a turn of the colours."""

    curves: tuple[Curve, ...]
    rotation: NDArray | None = None

    def forward(self, planes: NDArray) -> NDArray:
        planes = _each(self.curves, planes)
        return planes if self.rotation is None else mix_channels(self.rotation, planes)

    def apply(self, chunk: Chunk) -> None:
        chunk.problem = replace(chunk.problem, observed=self.forward(chunk.samples))


@dataclass(frozen=True, eq=False)
class Unstabilise(Stage):
    """Takes a denoised picture back, without the bias that a plain inverse would have."""

    curves: tuple[Curve, ...]
    rotation: NDArray | None = None

    def inverse(self, planes: NDArray) -> NDArray:
        planes = planes if self.rotation is None else mix_channels(self.rotation.T, planes)
        return _each(self.curves, planes)

    def apply(self, chunk: Chunk) -> None:
        chunk.scene = self.inverse(chunk.scene)


@dataclass(frozen=True, eq=False)
class Weigh(Stage):
    """Weights the data term by the noise's field, and by its curve if `levels` has one."""

    levels: Levels
    # The deviation at which the weight is 1, over the channel's scale.
    typical: float
    power: float
    is_limited: bool
    routines = ("weighted",)

    def apply(self, chunk: Chunk) -> None:
        problem, levels = chunk.problem, self.levels
        relative = levels.by_place(*chunk.positions())[None] / np.float32(self.typical)
        if levels.follows_tone:
            tones = problem.operator.extend(chunk.samples.mean(axis=0, keepdims=True))
            curve = Curve(levels.tones, levels.curve, bounded=True)
            relative = relative * curve(problem.operator.apply(tones))
        weights = np.maximum(relative, 1e-3).astype(np.float32) ** np.float32(-self.power)
        weights = weights.clip(*_WEIGHT_RANGE) if self.is_limited else weights
        known = 1 if problem.weights is None else problem.weights
        chunk.problem = replace(problem, weights=known * weights)


def stabilisers(
    levels: Levels, sigma: float, extremes: NDArray, cuts: NDArray, rotation: NDArray | None
) -> tuple[Stabilise, Unstabilise]:
    """To noise of deviation `sigma`, and back. `extremes` and `cuts` are C×2."""
    pairs = [
        _clipped_pair(scale, sigma, ends, cut)
        if np.isfinite(cut).any()
        else curves_for(levels, scale, sigma)
        for scale, ends, cut in zip(levels.scales, extremes, cuts, strict=True)
    ]
    forward, inverse = zip(*pairs, strict=True)
    return Stabilise(forward, rotation), Unstabilise(inverse, rotation)


def _each(curves: tuple[Curve, ...], planes: NDArray) -> NDArray:
    result = np.empty(planes.shape, planes.dtype)
    for channel, plane in enumerate(planes):
        curves[channel % len(curves)](plane, result[channel])
    return result


def curves_for(levels: Levels, scale: float, sigma: float) -> tuple[Curve, Curve]:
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
    far_x = np.r_[2 * x[0] - x[1], x, 2 * x[-1] - x[-2]]
    far_y = np.r_[2 * y[0] - y[1], y, 2 * y[-1] - y[-2]]
    expected = sum(
        (1 - sign * half_skew / reach) / 2 * np.interp(x + half_skew + sign * reach, far_x, far_y)
        for sign in (-1, 1)
    )
    # Where the points lie further apart than the noise reaches, a corner's bias is only local.
    expected = y + (expected - y) * np.minimum(reach / np.gradient(x), 1)
    rising = np.maximum.accumulate(expected - y / 2) + y / 2
    return forward, Curve(rising, x)


def _clipped_pair(scale: float, sigma: float, ends: NDArray, cuts: NDArray) -> tuple[Curve, Curve]:
    """Even noise that was cut off draws the mean away from black and white."""
    black, white = np.where(np.isfinite(cuts), cuts, ends + np.array([-3, 3]) * scale)
    near = np.linspace(0, min(2.5 * scale, 0.49 * (white - black)), _CLIPPED_POINTS)
    x = np.r_[black + near, white - near[::-1]]
    inverse = Curve(sigma / scale * clipped_mean(x, scale, *cuts), x, bounded=True)
    return Curve(np.array([0, scale]), np.array([0, sigma])), inverse
