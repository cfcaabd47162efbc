"""An image in memory, with all that is needed to write it back as it came."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images.lazy_sequence import kinds_of
from elastica_cli.files.images.metadata.record import Metadata
from elastica_cli.files.images.samples.stored_array import Axes
from elastica_cli.image.geometry import Place, Sensor, Voxel
from elastica_cli.model.samples import equal_to

Colour = Literal["grey", "rgb", "cmyk"]
CHANNELS_OF_COLOUR: dict[Colour, int] = {"grey": 1, "rgb": 3, "cmyk": 4}
# The primaries and the white of sRGB.
REC_709 = (0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329)
# For each page of a hyperstack, the numbers in the file of the planes that are its channels.
Layout = tuple[tuple[int, ...], ...]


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
    min_is_white: bool = False
    inverted: bool = False  # The samples in memory are the file's, with black and white swapped.
    axes: Axes | None = None  # Of the whole array that the page is part of
    fortran: bool = False


class Outline(NamedTuple):
    """A page without its values and metadata."""

    shape: tuple[int, ...]
    dtype: np.dtype
    colour: Colour
    has_alpha: bool
    storage: Storage


@dataclass(frozen=True, eq=False)
class Page:
    """One upright image. `samples` is H×W×C without alpha, and premultiplied if `storage` says so.

    `colour` tells what the first channels mean. Any further ones are plain measurements.
    """

    samples: NDArray
    alpha: NDArray | None = None
    colour: Colour = "grey"
    metadata: Metadata = field(default_factory=Metadata)
    storage: Storage = field(default_factory=Storage)
    # H×W: the pixels that have data, where the file says so apart from their values.
    valid: NDArray | None = None
    # The samples count something, such as metres or electrons, and are no fractions of white.
    has_units: bool = False
    # They are proportional to light, with these primaries and this white: four pairs of CIE xy.
    linear_space: tuple[float, ...] | None = None
    # The value in `samples` that marks missing data, as NaN and infinity always do.
    no_data: float | None = None
    # The file says that this is an undeveloped colour mosaic.
    mosaic: bool = False
    # The samples are a raw file's mosaic, and their result has three colours.
    sensor: Sensor | None = None
    # A JPEG's luminance table, 8×8 in natural order, turned with the page.
    quantisation: NDArray | None = None
    # The EXIF orientation by which it was turned upright.
    turn: int = 1
    # The metadata of each channel, if they were gathered from the planes of a hyperstack.
    planes: tuple[Metadata, ...] = ()

    @property
    def outline(self) -> Outline:
        samples = self.samples
        return Outline(
            samples.shape, samples.dtype, self.colour, self.alpha is not None, self.storage
        )

    @property
    def missing(self) -> NDArray | None:
        """Which samples are NaN, infinite or no-data; None if there are none."""
        if self.samples.dtype.kind != "f" and self.no_data is None:
            return None
        missing = ~np.isfinite(self.samples)
        if self.no_data is not None:
            missing |= equal_to(self.samples, self.no_data)
        return missing if missing.any() else None

    @property
    def visible(self) -> NDArray | None:
        """Which pixels show at all; None without alpha. Premultiplied light needs none to show."""
        if self.alpha is None:
            return None
        return (self.alpha > 0) | (self.storage.premultiplied and self.samples.any(axis=2))

    def interleaved(self) -> NDArray:
        """Samples and alpha as one contiguous H×W×C array."""
        if self.alpha is None:
            return np.ascontiguousarray(self.samples)
        return np.concatenate([self.samples, self.alpha[..., None]], axis=2)


@dataclass(frozen=True, eq=False)
class Picture:
    """The pages of one file. `notes` says what reading it left behind.

    The pages of a stack are read from the open file when they are asked for, in any order.
    """

    pages: Sequence[Page]
    format: str
    notes: tuple[str, ...] = ()
    layout: Layout | None = None
    # The file is also closed when the pages are no longer referred to.
    close: Callable[[], object] = lambda: None
    # Where each page lies, if the file names its axes.
    places: Sequence[Place] | None = None
    voxel: Voxel | None = None

    @property
    def metadata(self) -> Metadata:
        return self.pages[0].metadata

    @cached_property
    def outlines(self) -> tuple[Outline, ...]:
        """One for each page, at the cost of reading one page of each kind."""
        kinds = kinds_of(self.pages)
        known: dict[Hashable, Outline] = {}
        for index, kind in enumerate(kinds):
            if kind not in known:
                known[kind] = self.pages[index].outline
        return tuple(known[kind] for kind in kinds)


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
    storage = Storage(axes=Axes("YXC"[: samples.ndim], samples.shape))
    return Picture((page_of_array(np.atleast_3d(samples), storage),), "npy")


def page_of_array(samples: NDArray, storage: Storage, **fields: Any) -> Page:
    colour: Colour = "rgb" if samples.shape[2] == 3 else "grey"
    return Page(samples, colour=colour, storage=storage, **fields)
