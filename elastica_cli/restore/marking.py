"""The settings that say which samples are gaps, applied to an image."""

from __future__ import annotations

from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError, SettingsError
from elastica_cli.image.image import Image
from elastica_cli.image.observation import Observation, checked_mask, union
from elastica_cli.image.source import not_finite
from elastica_cli.model.samples import equal_to, full_scale
from elastica_cli.restore.diagnose.padding import with_padding
from elastica_cli.settings import Settings

# A soft eraser's rim is at most this many pixels wide.
_WIDEST_RIM = 48
MARKING_KEYS = ("invert_mask", "grow", "no_data", "holes_only")


def marked(image: Image, settings: Settings, *, inpainting: bool) -> Image:
    """A page has all that is to be filled in as its `mask`, and all that lacks data as `no_data`.

    Without a mask, inpainting fills whatever lacks data or was erased. A page with nothing to be
    filled from is left as it is, unless it has neighbours along Z.
    """

    def as_asked(number: int) -> Observation:
        given = image.page(number)
        if _finds_padding(settings, inpainting) and image.sensor is None:
            given = with_padding(given, image)
        return _marked(given, settings, inpainting)

    @cache
    def are_blank(numbers: range) -> bool:
        return all(as_asked(number).is_blank for number in numbers)

    @lru_cache(1)
    def page(number: int) -> Observation:
        if not (observation := as_asked(number)).is_blank:
            return observation
        if are_blank(range(len(image))):
            raise ImageError("the gaps cover everything that has data, so nothing can fill them")
        if image.page_axis == "Z" and not are_blank(image.line_of(number)):
            return observation
        everything = np.ones(observation.samples.shape[:2], bool)
        return replace(observation, mask=~everything, no_data=everything)

    return replace(image, page=page)


def _finds_padding(settings: Settings, inpainting: bool) -> bool:
    if settings.no_data is None:
        return not (settings.by_hand or inpainting)
    return settings.no_data == "auto"


def _marked(observation: Observation, settings: Settings, inpainting: bool) -> Observation:
    samples, gaps, absent = observation.samples, observation.mask, observation.no_data
    if settings.invert_mask and gaps is None:
        raise SettingsError("invert_mask: there is no mask to invert")
    if settings.holes_only and not inpainting:
        raise SettingsError("holes_only is for inpaint")
    if settings.grow and gaps is None and not inpainting:
        raise SettingsError("grow widens what a mask marks; give one, or use inpaint")
    if isinstance(settings.no_data, float):
        absent = union(absent, _having(settings.no_data, observation))
    if gaps is not None:
        gaps = checked_mask(gaps, samples.shape) != bool(settings.invert_mask)
    elif inpainting:
        gaps = union(union(absent, not_finite(samples)), _erased(observation.alpha))
    if gaps is not None and (settings.holes_only or settings.grow):
        collar = _reaching_the_edge(gaps) if settings.holes_only else np.zeros_like(gaps)
        gaps = grown(gaps & ~collar, settings.grow or 0) & ~collar
        absent = union(absent, collar) if collar.any() else absent
    return replace(observation, mask=gaps, no_data=absent)


def _having(value: float, observation: Observation) -> NDArray:
    samples = observation.samples
    if samples.dtype.kind != "f":
        scale, white = full_scale(samples.dtype), observation.white
        lowest = -scale - 1 if samples.dtype.kind == "i" else 0
        if not (lowest <= value <= (white or scale) and value == int(value)):
            span = f"whole numbers from {lowest:.0f} to {white or scale:.0f}"
            raise SettingsError(f"no_data: no sample can be {value:g}, as this image has {span}")
        value = round(value * scale / white) if white else value
    return equal_to(samples, value)


def _erased(alpha: NDArray | None) -> NDArray | None:
    """What is fully transparent, with the half-erased pixels around it."""
    if alpha is None or not (gone := alpha <= 0).any() or gone.all():
        return None if alpha is None else alpha <= 0
    from scipy import ndimage

    # Against the usual opacity, so that a translucent picture is not all rim.
    is_thin = alpha < np.quantile(alpha[~gone], 0.75)
    return ndimage.binary_dilation(gone, np.ones((3, 3)), _WIDEST_RIM, is_thin)


def _reaching_the_edge(gaps: NDArray) -> NDArray:
    from scipy import ndimage

    def outside(plane: NDArray) -> NDArray:
        labels, _ = ndimage.label(np.pad(plane, 1, constant_values=True))
        return labels[1:-1, 1:-1] == labels[0, 0]

    return np.dstack([outside(plane) for plane in np.moveaxis(gaps, 2, 0)])


def grown(gaps: NDArray, pixels: int) -> NDArray:
    from scipy import ndimage

    planes = np.moveaxis(gaps, 2, 0)
    return np.dstack(
        [ndimage.distance_transform_edt(~p) <= pixels if pixels and p.any() else p for p in planes]
    )
