"""When denoising starts from a pyramid of halved copies, and how soon it may then stop."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from elastica_cli.regularisers import REGULARISERS
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.settings import Settings

_HALVINGS = 3  # More copies gain nothing.
_FINE_ETA = 0.21  # The share of η that each copy hands on.
_BROAD_ETA = 0.3  # The same for broad noise, of which halving removes less.
_MOST_FAINTNESS = 0.6  # A fainter picture, such as counts below a photon, prefers the local start.
_LOOSER = (1.4, 2.8)  # Factors on the tolerance: the least, and that for texture.
_TEXTURE = (0.3, 0.55)  # The typical detail over which the factor rises.
_STRONG_EDGES = (1.3, 1.7)  # The mean detail over which it falls again, as edges settle slowly.


def with_start(
    settings: Settings, degradation: Degradation, noise: NoiseProfile | None
) -> Settings:
    """With `start` as it is chosen. Left unnamed it is local, as in the presets of release 1.1."""
    if degradation.name != "denoise":
        return replace(settings, start=None)
    has_surface = "alpha" in REGULARISERS[settings.model or "elastica"].parameters
    if settings.start or settings.by_hand or settings.boundary == "periodic" or not has_surface:
        return settings
    # The copies smooth all places alike, which would harm those that have no noise.
    suits = noise is not None and all(
        each.levels.field is None and each.faintness <= _MOST_FAINTNESS for each in noise.groups
    )
    return replace(settings, start="pyramid") if suits else settings


def pyramid_for(settings: Settings, noise: NoiseModel | None) -> tuple[float, ...]:
    """The factor on η for each copy."""
    if settings.start != "pyramid":
        return ()
    is_fine = noise is None or noise.is_fine_grained
    return (_FINE_ETA if is_fine else _BROAD_ETA,) * _HALVINGS


def pyramid_tolerance(typical_detail: float, mean_detail: float) -> float:
    """A factor on that of the local start. The arguments are features of `weights.py`."""
    in_texture = np.interp(typical_detail, _TEXTURE, _LOOSER)
    return float(min(in_texture, np.interp(mean_detail, _STRONG_EDGES, _LOOSER[::-1])))
