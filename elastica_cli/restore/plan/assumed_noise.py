"""How much noise a run is to assume, which may be more than the picture shows."""

from __future__ import annotations

import math
from dataclasses import replace

from elastica_cli.model.samples import significant
from elastica_cli.restore.diagnose.diagnosis import Diagnosis
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.settings import Settings

_FAINTEST_BLURRED = 5e-4  # Of the range: no kernel is exact enough to assume less noise.
_COARSEST_STEP = 0.02  # Of the range: values further apart are a drawing's colours, not rounding.
_JPEG_ERROR = 0.2  # Of a JPEG's typical step: its error.
_TOLD = 2  # Times the token level: where none was found, a `sigma` this high says there is noise.


def assumed_noise(found: Diagnosis, settings: Settings) -> NoiseProfile | None:
    """A given `sigma` sets the level, and leaves the rest as it was measured."""
    if (noise := found.noise) is None:
        return None
    if found.is_clipped is not None:
        noise = replace(noise, groups=tuple(_under_blur(found, each) for each in noise.groups))
    elif found.jpeg_step:
        noise = replace(noise, groups=tuple(_in_jpeg(found.jpeg_step, g) for g in noise.groups))
    # An estimated kernel's error acts as more noise, in brightness.
    error, main = found.blur.error if found.blur else 0, noise.main_group
    more = math.sqrt(1 + len(main.spectrum) * error**2 / main.variance) if error else 1
    sigma = settings.sigma or significant(noise.sigma * more)
    factor = sigma / noise.sigma
    groups = (
        replace(group.scaled(factor), is_present=group.is_present or factor > _TOLD)
        for group in noise.groups
    )
    return replace(noise, groups=tuple(groups))


def _in_jpeg(step: float, noise: NoiseModel) -> NoiseModel:
    """In a noisy JPEG, what the compression got wrong is removed along with the noise."""
    excess = min(_JPEG_ERROR * step / noise.sigma, 2) if noise.is_present else 0
    return noise.scaled(math.hypot(1, excess))


def _under_blur(found: Diagnosis, noise: NoiseModel) -> NoiseModel:
    """Deblurring amplifies even the rounding of samples, which flat areas do not show."""
    step = min(found.rounding_step, _COARSEST_STEP * noise.span)
    least = max(_FAINTEST_BLURRED * noise.span, step / math.sqrt(12))
    return noise.scaled(least / noise.sigma) if least > noise.sigma else noise
