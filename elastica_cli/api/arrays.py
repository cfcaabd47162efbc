"""What Python callers pass as an image, turned into an observation, and results turned back."""

from __future__ import annotations

import sys
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.errors import ImageError, SettingsError
from elastica_cli.image.observation import Observation, checked_mask
from elastica_cli.image.source import checked_samples
from elastica_cli.model.samples import to_fractions

# Modes whose bands are not measurements, and what they become. Lower case is premultiplied.
_PLAIN_MODES = {"P": "RGB", "PA": "RGBA", "RGBa": "RGBA", "La": "LA"}
_PAINTED_MODES = {"RGB", "RGBA", "LA", *_PLAIN_MODES}


@dataclass(frozen=True, eq=False)
class Argument:
    """An image from Python, and what it takes to give the result the same form."""

    observation: Observation
    channel_axis: int = -1
    alpha: NDArray | None = None
    is_masked: bool = False

    @classmethod
    def of(
        cls,
        image: ArrayLike,
        channel_axis: int | None = None,
        mask: ArrayLike | None = None,
        *,
        inverted: bool = False,
    ) -> Argument:
        alpha, pillow = None, sys.modules.get("PIL.Image")
        table = None
        if pillow and isinstance(image, pillow.Image):
            table = getattr(image, "quantization", {}).get(0)
            image, alpha = _pixels_and_alpha(image)
        samples = checked_samples(_channels_last(np.asarray(image), channel_axis))
        _warn_of_misreading(samples, axis_is_named=channel_axis is not None)
        is_masked, marks = isinstance(image, np.ma.MaskedArray), None
        if pillow and isinstance(mask, pillow.Image) and mask.mode in _PAINTED_MODES:
            marks = _painted(mask, samples, alpha, inverted=inverted)
        elif mask is not None:
            marks = np.asarray(mask)
            marks = _channels_last(marks, channel_axis) if marks.ndim == 3 else marks
        observation = Observation(
            samples,
            mask=None if marks is None else checked_mask(marks, samples.shape),
            no_data=_channels_last(np.ma.getmaskarray(np.asanyarray(image)), channel_axis)
            if is_masked
            else None,
            visible=None if alpha is None else alpha > 0,
            quantisation=None if table is None else np.reshape(table, (8, 8)),
            alpha=alpha,
        )
        return cls(observation, -1 if channel_axis is None else channel_axis, alpha, is_masked)

    def like_input(self, image: NDArray, filled: NDArray | None = None) -> NDArray:
        """With the input's axes and alpha, and masked where it was and nothing was filled in."""
        if self.alpha is not None:
            opacity = to_fractions(self.alpha, image.dtype)
            image = np.dstack(
                [image, opacity if filled is None else np.maximum(opacity, filled.any(2))]
            )
        if self.is_masked and (absent := self.observation.no_data) is not None:
            still = np.atleast_3d(absent) & (True if filled is None else ~filled)
            image = np.ma.MaskedArray(image, still.reshape(image.shape))
        return np.moveaxis(image, -1, self.channel_axis) if image.ndim == 3 else image


def _pixels_and_alpha(image: Any) -> tuple[NDArray, NDArray | None]:
    if "transparency" in image.info and image.mode in ("P", "L", "RGB"):
        image = image.convert("LA" if image.mode == "L" else "RGBA")
    elif image.mode in _PLAIN_MODES:
        image = image.convert("RGBA" if image.has_transparency_data else _PLAIN_MODES[image.mode])
    pixels = np.asarray(image)
    return (pixels[..., :-1], pixels[..., -1]) if image.mode in ("LA", "RGBA") else (pixels, None)


def _painted(mask: Any, samples: NDArray, alpha: NDArray | None, *, inverted: bool) -> NDArray:
    """A Pillow image with colour or transparency is read as its file would be."""
    from elastica_cli.files.images.picture import Page, Storage
    from elastica_cli.files.mask_reading import read_mask

    colours, opacity = _pixels_and_alpha(mask)
    page = Page(colours, opacity, storage=Storage(lossy=mask.format == "JPEG"))
    picture = Page(np.atleast_3d(samples), alpha)
    return read_mask(page, picture, is_array=False, inverted=inverted).marks


def _channels_last(array: NDArray, axis: int | None) -> NDArray:
    if axis is None:
        return array
    if isinstance(axis, bool) or axis not in range(-3, 3):
        raise SettingsError(f"channel_axis: must be 0, 1, 2 or counted from the end, not {axis!r}")
    if array.ndim != 3:
        raise ImageError(f"channel_axis needs an array of three axes; this has shape {array.shape}")
    return np.moveaxis(array, axis, -1)


def _warn_of_misreading(samples: NDArray, *, axis_is_named: bool) -> None:
    shape, notes = samples.shape, []
    if not axis_is_named and len(shape) == 3 and shape[2] > 4 and shape[0] < min(shape[1:]):
        notes.append(
            f"an array of shape {shape} is taken as {shape[2]} channels; pass channel_axis=0 if "
            "the channels come first, or channel_axis=-1 if they do not"
        )
    if samples.dtype.kind in "iu" and samples.itemsize > 2 and 0 < np.abs(samples).max() < 1 << 16:
        notes.append(
            f"{samples.dtype} samples are fractions of that type's largest value, so the result "
            "will be nearly 0; convert the image to uint8, uint16 or floats"
        )
    for note in notes:
        warnings.warn(note, stacklevel=4)
