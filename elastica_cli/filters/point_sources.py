"""Give stars and other points of light their flux back, which Wiener filters shrink."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.filters.blend import Estimates
from elastica_cli.filters.gaussian import smoothed, smoothed_noise

_PROFILE = 1.2  # pixels: the deviation of a point's profile
_APERTURE = 2.5  # pixels: that of the aperture around it
_RING_RADIUS = 4  # pixels: clear of the profile
_RING = ((0, 4), (3, 3), (4, 0), (3, -3), (0, -4), (-3, -3), (-4, 0), (-3, 3))
# The aperture of a single pixel is then fully open to a radius of about four.
_OPENING = 200
# A point rises this many times as far as its ring varies. A lesser one is part of a texture.
_ISOLATION = 2.5


def with_flux_of_points(result: NDArray, estimates: Estimates, significance: float) -> NDArray:
    """A point stands this many deviations of the noise above all of a ring around it."""
    height, width = result.shape[1:]
    padded = np.pad(result[0], _RING_RADIUS, "symmetric")
    highest, lowest = (np.full_like(result[0], start) for start in (-np.inf, np.inf))
    for down, along in np.add(_RING, _RING_RADIUS):
        there = padded[down : down + height, along : along + width]
        np.maximum(highest, there, out=highest)
        np.minimum(lowest, there, out=lowest)

    least = significance * smoothed_noise(estimates.covariances[0], _PROFILE)
    if estimates.levels is not None:
        least = least * np.sqrt(estimates.levels[0])
    rise = smoothed(estimates.noisy[0], _PROFILE) - highest
    points = (rise > least) & (rise > _ISOLATION * (highest - lowest))
    aperture = np.minimum(_OPENING * smoothed(points.astype(np.float32), _APERTURE), 1)
    for plane, noisy in zip(result, estimates.noisy, strict=True):
        # Smoothing keeps the sum of what is put back, and leaves out most of its noise.
        plane += smoothed(aperture * (noisy - plane), _PROFILE)
    return result
