"""An undeveloped colour mosaic, as four channels of half its size, and back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import SettingsError
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.noise.survey import Survey
from elastica_cli.restore.observation import Observation
from elastica_cli.settings import Settings


def is_taken_for_mosaic(
    observation: Observation, settings: Settings, degradation: Degradation
) -> bool:
    mosaic = settings.mosaic or ("none" if settings.by_hand else "auto")
    if mosaic == "bayer" and not degradation.is_pointwise:
        raise SettingsError("mosaic: a mosaic cannot be deblurred; develop it first")
    if mosaic != "auto" or not degradation.is_denoising:
        return mosaic == "bayer" and degradation.is_denoising
    height, width, channels = np.atleast_3d(observation.samples).shape
    if channels > 1 or min(height, width) < 2:
        return False
    source = observation.source(*observation.gaps(inpainting=False))
    return observation.is_mosaic or Survey.of(source).is_mosaic()


def split_mosaic(observation: Observation) -> Observation:
    samples = np.atleast_3d(observation.samples)
    if samples.shape[2] > 1 or min(samples.shape[:2]) < 2:
        raise SettingsError("mosaic: bayer is for a grey image of at least 2×2 pixels")
    mask, no_data, visible = (
        None if marks is None else _split(marks)
        for marks in (observation.mask, observation.no_data, observation.visible)
    )
    return replace(
        observation,
        samples=_split(samples),
        mask=mask,
        no_data=no_data,
        visible=None if visible is None else np.asarray(visible.any(axis=2)),
    )


def joined_mosaic(channels: NDArray, shape: tuple[int, ...]) -> NDArray:
    height, width = channels.shape[:2]
    plane = channels.reshape(height, width, 2, 2).swapaxes(1, 2).reshape(2 * height, 2 * width)
    return plane[: shape[0], : shape[1]].reshape(shape)


def _split(image: NDArray) -> NDArray:
    plane: NDArray = np.atleast_3d(image)[..., 0]
    plane = np.pad(plane, [(0, size % 2) for size in plane.shape], "reflect")
    height, width = (size // 2 for size in plane.shape)
    return plane.reshape(height, 2, width, 2).swapaxes(1, 2).reshape(height, width, 4)
