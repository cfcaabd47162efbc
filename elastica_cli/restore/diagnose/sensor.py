"""The noise of a sensor: that of photons, above that of reading them out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elastica_cli.image.geometry import Sensor
from elastica_cli.image.observation import Observation
from elastica_cli.restore.diagnose.diagnosis import Diagnosis, Questions, diagnose
from elastica_cli.restore.diagnose.noise.measure import NoiseForm


def diagnose_mosaic(observation: Observation, sensor: Sensor, kind: str) -> Diagnosis:
    """Measured on sites of one colour at the least even spacing, and stated for three channels."""
    mosaic, pattern = observation.samples[..., 0], sensor.pattern
    step = 2 if len(pattern) == 2 else 3
    height, width = (size // step * step for size in mosaic.shape)
    corners = [
        at for at in np.ndindex(step, step) if not np.ptp(pattern[at[0] :: step, at[1] :: step])
    ]
    planes = np.dstack([mosaic[y:height:step, x:width:step] for y, x in corners[:4]])
    form = NoiseForm(
        kind, is_uniform=True, may_turn_colours=False, may_sort_channels=False, is_certain=True
    )
    found, _ = diagnose(Observation(planes), Questions(form, outliers=None))
    assert found.noise is not None and found.extremes is not None
    noise = found.noise.groups[0]
    noise = replace(
        noise,
        channels=(0, 1, 2),
        levels=replace(noise.levels, scales=np.full(3, noise.levels.scales[0])),
        spectrum=np.full_like(noise.spectrum[[0, 0, 0]], noise.sigma**2),
    )
    ends = np.tile([found.extremes.min(), found.extremes.max()], (3, 1))
    profile = replace(found.noise, groups=(noise,))
    return replace(found, channels=3, samples=3 * mosaic.size, extremes=ends, noise=profile)
