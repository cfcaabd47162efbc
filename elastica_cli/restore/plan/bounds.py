"""What a scene behind a blur is held to: a floor, and a ceiling above which samples are clipped."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.diagnosis import Diagnosis
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.diagnose.ranges import TOP_SHARE

# Noise and compression that came after the clipping spread it by about this many deviations, up to
# this share of the range.
_SPREAD, _MOST_SHARE = 2.5, 0.04
# A sky is no darker anywhere than its median, but for this share of how far the lights rise, and
# most of it varies by no more than this many times the noise's power.
_SKY_SHARE, _SKY_ACTIVITY = 0.02, 2.0


class Bounds(NamedTuple):
    """For each channel, in fractions of full scale. None where no channel has one."""

    floor: NDArray | None = None
    ceiling: NDArray | None = None
    # Above this a linear filter would ring: a clipped light, or a star on an even sky.
    lights: NDArray | None = None


def bounds_for(found: Diagnosis, noise: NoiseModel) -> Bounds:
    """The floor is an even sky, so that no dark ring can be dug around its stars, or else 0."""
    if found.lighting is None or found.extremes is None:
        return Bounds()
    own = list(noise.channels)
    lowest, highest = found.extremes[own].T
    darkest, median = found.lighting.darkest[own], found.lighting.median[own]
    span, rise = highest - lowest, _SKY_SHARE * (highest - median)
    is_plain = np.median(noise.activity[0]) < _SKY_ACTIVITY * noise.variance
    is_sky = is_plain & (median - darkest < rise)
    floor = np.where(is_sky, darkest, -np.inf).clip(np.where(lowest >= 0, 0, -np.inf))

    clips = found.lighting.is_clipped[own]
    margin = np.clip(_SPREAD * noise.sigma, TOP_SHARE * span, _MOST_SHARE * span)
    # A channel that did not clip gets a ceiling that no sample reaches.
    ceiling = np.where(clips, highest - margin, highest + span + noise.sigma)
    lights = median + rise if is_sky.all() else ceiling + span if clips.any() else None
    return Bounds(
        floor if np.isfinite(floor).all() else None, ceiling if clips.any() else None, lights
    )
