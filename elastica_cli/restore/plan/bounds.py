"""What a scene behind a blur is held to: a floor, and a ceiling above which samples are clipped."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.diagnosis import Diagnosis
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.diagnose.ranges import TOP_SHARE

# Noise and compression that came after the clipping spread it by about this many deviations,
_SPREAD = 2.5
# up to this share of the range.
_MOST_SHARE = 0.04


class Bounds(NamedTuple):
    """For each channel, in fractions of full scale. None where no channel has one."""

    floor: NDArray | None = None
    ceiling: NDArray | None = None
    # Above this a clipped light rises so far that a linear filter would ring around it.
    lights: NDArray | None = None


def bounds_for(found: Diagnosis, noise: NoiseModel) -> Bounds:
    """A picture without negative samples gets none."""
    if found.is_clipped is None or found.extremes is None:
        return Bounds()
    own = list(noise.channels)
    (lowest, highest), clips = found.extremes[own].T, found.is_clipped[own]
    floor, span = np.zeros(len(own)) if lowest.min() >= 0 else None, highest - lowest
    if not clips.any():
        return Bounds(floor)
    margin = np.clip(_SPREAD * noise.sigma, TOP_SHARE * span, _MOST_SHARE * span)
    # A channel that did not clip gets a ceiling that no sample reaches.
    ceiling = np.where(clips, highest - margin, highest + span + noise.sigma)
    return Bounds(floor, ceiling, ceiling + span)
