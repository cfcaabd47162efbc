"""Poisson noise: how its variance follows the intensity, and the transform that evens it out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import mix_channels
from elastica_cli.model.operators import Operator
from elastica_cli.restore.noise.uniform.blocks import BAND, band_means, block_power
from elastica_cli.restore.tiles import Tile

_BINS, _LEAST_POINTS = 12, 4
_FLAT_SHARE = 0.25
_LEAST_BIN = 12
# To pass for Poisson noise, the variance must grow this much from dark to bright, along a line,
# and be about as large at fine scales as at middling ones.
_LEAST_GROWTH, _MOST_SCATTER, _MOST_TILT = 1.5, 0.2, 1.3


@dataclass(frozen=True)
class Photons:
    """Variance = gain·(intensity + offset); `sigma` is the deviation at the mean intensity."""

    gain: float
    offset: float
    sigma: float

    def forward(self, planes: NDArray) -> NDArray:
        """Anscombe's transform, scaled so that the noise has deviation `sigma` everywhere."""
        counts = (planes + self.offset) / self.gain
        return 2 * self.sigma * np.sqrt(np.maximum(counts + 3 / 8, 0))

    def inverse(self, planes: NDArray) -> NDArray:
        """The unbiased inverse, in the closed form of Mäkitalo and Foi (2011)."""
        root = math.sqrt(1.5)
        d = np.maximum(planes / self.sigma, root)
        counts = d * d / 4 - 1 / 8 + (root / 4 + (5 * root / 8 / d - 11 / 8) / d) / d
        return counts * self.gain - self.offset

    def weights(self, observed: NDArray, operator: Operator, tile: Tile) -> NDArray:
        """The mean variance over that at each intensity, within bounds that keep steps long."""
        intensity = operator.apply(operator.extend(observed.mean(axis=0, keepdims=True)))
        relative = self.gain * (intensity + self.offset) / self.sigma**2
        return 1 / np.clip(relative, 1 / 4, 8)


def fit_photons(blocks: NDArray, axes: NDArray, lowest: float, *, certain: bool) -> Photons | None:
    """Fit variance against intensity. Unless `certain`, None if the noise is not of this kind."""
    means = blocks.mean(axis=(0, 2))
    bins = min(_BINS, len(means) // _LEAST_BIN)
    if bins < (1 if certain else _LEAST_POINTS):
        return None
    # Colour differences have the channels' mean noise variance, and little of their texture.
    grey = len(axes) == 1
    power = block_power(blocks[0] if grey else mix_channels(axes[1:], blocks))
    power = power if grey else power.mean(axis=0)
    busy, bands = power @ ((BAND >= 0) & (BAND < 3)), band_means(power)
    points = []
    for members in np.array_split(np.argsort(means), bins):
        flat = members[np.argsort(busy[members])[: int(_FLAT_SHARE * len(members))]]
        points.append((means[flat].mean(), bands[flat, 3].mean(), bands[flat, 4:].mean()))
    intensity, middle, variance = np.array(points).T
    # At some intensities even the flattest blocks are edges, and those are left out.
    white = middle < _MOST_TILT * variance
    if white.sum() >= max(_LEAST_POINTS, bins / 4):
        intensity, variance = intensity[white], variance[white]
    elif not certain or not variance.all():
        return None

    # Least squares in relative error, on numbers near 1 whatever the data's units.
    span = np.abs(intensity).max() or 1.0
    design = np.stack([intensity / span, np.ones(len(variance))], axis=1) / variance[:, None]
    slope, intercept = np.linalg.lstsq(design, np.ones(len(variance)))[0]
    scatter = np.sqrt(np.mean((design @ [slope, intercept] - 1) ** 2))
    gain = slope / span
    dark, bright = gain * intensity[[0, -1]] + intercept
    grows = gain > 0 and bright > _LEAST_GROWTH * dark
    if not certain and not (grows and scatter < _MOST_SCATTER):
        return None
    # The transform must be defined for every intensity that the image has.
    least_offset = max(-max(lowest, 0), -blocks.mean(axis=2).min())
    offset = max(intercept / gain, least_offset) if grows else max(least_offset, 0)
    if not grows:
        gain = variance.sum() / (intensity + offset).sum()
    return Photons(float(gain), float(offset), math.sqrt(gain * (means.mean() + offset)))
