"""An image in memory, with all that is needed to write it back as it came."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError

from .metadata import Metadata

Colour = Literal["grey", "rgb", "cmyk"]
CHANNELS_OF_COLOUR: dict[Colour, int] = {"grey": 1, "rgb": 3, "cmyk": 4}


class Storage(NamedTuple):
    """How a page lay in its file. A writer follows this where its format allows."""

    lossy: bool = False
    # White in the file, where that is not the largest value of the type: 4095 for 12 bits.
    white: int | None = None
    compression: int | None = None  # TIFF's code
    byte_order: Literal["<", ">"] | None = None
    planar: bool = False
    premultiplied: bool = False
    alpha_index: int | None = None
    channel_axis: bool = False  # H×W×1 rather than H×W


@dataclass(frozen=True, eq=False)
class Page:
    """One upright image. `samples` is H×W×C without alpha, and not premultiplied.

    `colour` tells what the first channels mean. Any further ones are plain measurements.
    """

    samples: NDArray
    alpha: NDArray | None = None
    colour: Colour = "grey"
    metadata: Metadata = field(default_factory=Metadata)
    storage: Storage = field(default_factory=Storage)
    # What a premultiplied file held beyond colour × alpha, to be added back when it is written.
    glow: NDArray | None = None
    # The value in `samples` that marks missing data, as NaN and infinity always do.
    no_data: float | None = None
    # The file says that this is an undeveloped colour mosaic.
    mosaic: bool = False
    # A JPEG's luminance table, 8×8 in natural order, turned with the page.
    quantisation: NDArray | None = None

    @property
    def missing(self) -> NDArray | None:
        """Which samples are NaN, infinite or no-data; None if there are none."""
        if self.samples.dtype.kind != "f" and self.no_data is None:
            return None
        missing = ~np.isfinite(self.samples)
        if self.no_data is not None:
            missing |= self.samples == self.no_data
        return missing if missing.any() else None

    @property
    def visible(self) -> NDArray | None:
        """Which pixels show at all; None without alpha."""
        return None if self.alpha is None else self.alpha > 0

    def interleaved(self) -> NDArray:
        """Samples and alpha as one contiguous H×W×C array."""
        if self.alpha is None:
            return np.ascontiguousarray(self.samples)
        return np.concatenate([self.samples, self.alpha[..., None]], axis=2)


@dataclass(frozen=True, eq=False)
class Picture:
    """The pages of one file. `notes` says what reading it left behind."""

    pages: tuple[Page, ...]
    format: str
    notes: tuple[str, ...] = ()

    @property
    def metadata(self) -> Metadata:
        return self.pages[0].metadata


def page_from_interleaved(pixels: NDArray, **fields: Any) -> Page:
    """The page of a grey or RGB array, whose second or fourth channel is alpha."""
    pixels = np.atleast_3d(pixels)
    channels = 1 if pixels.shape[2] < 3 else 3
    alpha = pixels[..., channels] if pixels.shape[2] > channels else None
    return Page(pixels[..., :channels], alpha, "grey" if channels == 1 else "rgb", **fields)


def picture_from_array(samples: NDArray) -> Picture:
    """A picture of an H×W or H×W×C array. Three channels are RGB, and none is alpha."""
    if samples.ndim not in (2, 3):
        raise ImageError(f"an image is H×W or H×W×C, but this array has shape {samples.shape}")
    storage = Storage(channel_axis=samples.ndim == 3)
    samples = np.atleast_3d(samples)
    colour: Colour = "rgb" if samples.shape[2] == 3 else "grey"
    return Picture((Page(samples, colour=colour, storage=storage),), "npy")
