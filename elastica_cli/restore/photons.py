"""Poisson noise: how its variance follows the intensity, and the transform that evens it out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.blocks import BAND, block_power

_BINS = 8
_FLAT_SHARE = 0.3
_LEAST_BIN = 12
# To pass for Poisson noise, the variance must grow this much from dark to bright, along a line.
_LEAST_GROWTH, _MOST_SCATTER = 1.7, 0.2


@dataclass(frozen=True)
class Photons:
    """Variance = gain·(intensity + offset); `sigma` is the deviation at the mean intensity."""

    gain: float
    offset: float
    sigma: float

    def stabilise(self, planes: NDArray) -> NDArray:
        """Anscombe's transform, scaled so that the noise has deviation `sigma` everywhere."""
        counts = (planes + self.offset) / self.gain
        return 2 * self.sigma * np.sqrt(np.maximum(counts + 3 / 8, 0))

    def restore(self, planes: NDArray) -> NDArray:
        """The unbiased inverse, in the closed form of Mäkitalo and Foi (2011)."""
        root = math.sqrt(1.5)
        d = np.maximum(planes / self.sigma, root)
        counts = d * d / 4 - 1 / 8 + (root / 4 + (5 * root / 8 / d - 11 / 8) / d) / d
        return counts * self.gain - self.offset

    def trust(self, intensity: NDArray) -> NDArray:
        """The mean variance over that at each intensity, within bounds that keep steps long."""
        relative = self.gain * (intensity + self.offset) / self.sigma**2
        return 1 / np.clip(relative, 1 / 4, 8)


def fit_photons(blocks: NDArray, lowest: float, *, certain: bool) -> Photons | None:
    """Fit variance against intensity. Unless `certain`, None if the noise is not of this kind."""
    planes = blocks.reshape(-1, blocks.shape[-1])
    bins = min(_BINS, len(planes) // _LEAST_BIN)
    if bins < (1 if certain else _BINS):
        return None
    power, means = block_power(planes), planes.mean(axis=1)
    busy, fine = power @ ((BAND >= 0) & (BAND < 4)), power[:, BAND >= 4].mean(axis=1)
    points = []
    for members in np.array_split(np.argsort(means), bins):
        flat = members[np.argsort(busy[members])[: int(_FLAT_SHARE * len(members))]]
        points.append((means[flat].mean(), fine[flat].mean()))
    intensity, variance = np.array(points).T
    if not variance.all():
        return None

    # Least squares in relative error, on numbers near 1 whatever the data's units.
    span = np.abs(intensity).max() or 1.0
    design = np.stack([intensity / span, np.ones(bins)], axis=1) / variance[:, None]
    slope, intercept = np.linalg.lstsq(design, np.ones(bins))[0]
    scatter = np.sqrt(np.mean((design @ [slope, intercept] - 1) ** 2))
    gain = slope / span
    dark, bright = gain * intensity[[0, -1]] + intercept
    grows = gain > 0 and bright > _LEAST_GROWTH * dark
    if not certain and not (grows and scatter < _MOST_SCATTER):
        return None
    # The transform must be defined for every intensity that the image has.
    least_offset = max(-max(lowest, 0), -means.min())
    offset = max(intercept / gain, least_offset) if grows else max(least_offset, 0)
    if not grows:
        gain = variance.sum() / (intensity + offset).sum()
    return Photons(float(gain), float(offset), math.sqrt(gain * (means.mean() + offset)))
