"""The samples of a page: checked once, and read as floats a window at a time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from elastica_cli.errors import ImageError, SettingsError
from elastica_cli.limits import MAX_CHANNELS
from elastica_cli.model.bridges import bridged
from elastica_cli.model.differences import to_planes
from elastica_cli.model.resampling import Lines, enlarged_window, filled_from_nearest, halved
from elastica_cli.model.samples import bands, full_scale

# Some of the channels, in any order.
Channels = slice | list[int]
ALL = slice(None)


def checked_samples(image: ArrayLike) -> NDArray:
    """The image as an array, if it is H×W or H×W×C and holds real numbers."""
    samples = np.asarray(image)
    if samples.dtype.kind not in "buif":
        raise ImageError(f"an image holds integers or floats, not {samples.dtype}")
    if samples.ndim not in (2, 3) or not samples.size:
        raise ImageError(f"an image is H×W or H×W×C and not empty; this has shape {samples.shape}")
    if len(to_planes(samples)) > MAX_CHANNELS:
        raise ImageError(f"{samples.shape[2]} channels are more than the limit of {MAX_CHANNELS}")
    return samples


def not_finite(samples: NDArray) -> NDArray | None:
    if samples.dtype.kind != "f" or np.isfinite([samples.min(), samples.max()]).all():
        return None
    return ~np.isfinite(samples)


@dataclass(frozen=True)
class Source:
    """The C×H×W samples in their own type, and which of them carry data."""

    planes: NDArray
    # How many opponent axes carry anything: 1 if all channels are equal.
    axes: int
    # H×W: the pixels that are not fully transparent.
    visible: NDArray | None = None
    # C×H×W, or 1×H×W for whole pixels: the samples that carry no data.
    missing: NDArray | None = None
    # The image without gaps, at its size or half of it, from which the missing samples start.
    guess: NDArray | None = None
    # If edges are to be carried across wide gaps: the deviation of the known samples.
    bridge_contrast: float | None = None

    @classmethod
    def of(
        cls, samples: NDArray, visible: NDArray | None = None, missing: NDArray | None = None
    ) -> Source:
        """`missing` is H×W, H×W×1 or H×W×C."""
        planes = to_planes(samples)
        gaps = None if missing is None or not missing.any() else to_planes(missing)
        if gaps is not None and (gaps[1:] == gaps[0]).all():
            gaps = gaps[:1]

        def is_grey(rows: slice) -> bool:
            equal = planes[1:, rows] == planes[0, rows]
            return bool(np.all(equal if gaps is None else equal | gaps[:, rows]))

        grey = (gaps is None or len(gaps) == 1) and all(map(is_grey, bands(samples)))
        hides_nothing = visible is None or visible.all()
        return cls(planes, 1 if grey else len(planes), None if hides_nothing else visible, gaps)

    @property
    def shape(self) -> tuple[int, int]:
        return self.planes.shape[1], self.planes.shape[2]

    @property
    def precision(self) -> type[np.floating]:
        """The smallest float type that loses nothing of the samples."""
        exact = np.can_cast(self.planes.dtype, np.float32)
        return np.float32 if exact else np.float64

    @cached_property
    def usable(self) -> NDArray | None:
        """H×W: the pixels that show, and lack no sample. None if all do."""
        return None if self.carries_data is None else np.asarray(self.carries_data.all(axis=0))

    @cached_property
    def carries_data(self) -> NDArray | None:
        """C×H×W or 1×H×W: the samples that show and are not missing. None if all are."""
        if self.missing is None:
            return None if self.visible is None else self.visible[None]
        return ~self.missing if self.visible is None else ~self.missing & self.visible

    @cached_property
    def half(self) -> Source:
        """Each pixel is the mean of the known ones among four, and is missing if none is."""
        height, width = ((size + 1) // 2 for size in self.shape)
        planes = np.empty((len(self.planes), height, width), self.precision)
        missing = np.zeros((1 if self.missing is None else len(self.missing), height, width), bool)
        for band in bands(planes.swapaxes(0, 1)):
            rows = slice(2 * band.start, 2 * band.stop)
            window, known = self.read(rows, ALL, planes.dtype), self.known(rows, ALL)
            if known is None:
                planes[:, band] = halved(window)
            else:
                share = halved(known.astype(np.float32))
                planes[:, band] = halved(window * known) / np.maximum(share, 0.25)
                missing[:, band] = share == 0
        return Source(planes, self.axes, missing=missing if missing.any() else None)

    @cached_property
    def mosaic_planes(self) -> Source:
        """An undeveloped colour mosaic, as four channels of half its size."""
        if len(self.planes) > 1 or min(self.shape) < 2:
            raise SettingsError("mosaic: bayer is for a grey image of at least 2×2 pixels")
        return Source.of(
            split_mosaic(self.planes[0]),
            None if self.visible is None else np.asarray(split_mosaic(self.visible).any(axis=2)),
            None if self.missing is None else split_mosaic(self.missing[0]),
        )

    def known(self, rows: Lines, columns: Lines, channels: Channels = ALL) -> NDArray | None:
        """Which samples of a window carry data, if any sample of the image does not."""
        if self.missing is None:
            return None
        return ~self.missing[:, rows][:, :, columns][channels if len(self.missing) > 1 else ALL]

    def read(
        self, rows: Lines, columns: Lines, dtype: DTypeLike, channels: Channels = ALL
    ) -> NDArray:
        """Planes of fractions, in which each hidden pixel repeats the nearest visible one.

        Missing samples show the guess, or else 0.
        """
        window = self.planes[:, rows][:, :, columns]
        chosen = np.arange(len(window))[channels]
        planes = np.empty((len(chosen), *window.shape[1:]), dtype)
        for plane, channel in zip(planes, chosen, strict=True):
            np.divide(window[channel], full_scale(window.dtype), out=plane, dtype=dtype)
        if (known := self.known(rows, columns, channels)) is not None and not known.all():
            guess: NDArray | float = 0
            if self.guess is not None and self.guess.shape[1:] == self.shape:
                guess = self.guess[:, rows][:, :, columns][channels]
            elif self.guess is not None:
                guess = enlarged_window(self.guess, self.shape, rows, columns)[channels]
            np.copyto(planes, guess, where=~known)
            if self.bridge_contrast:
                planes = bridged(planes, np.asarray(~known.any(axis=0)), self.bridge_contrast)
        if self.visible is not None:
            planes = filled_from_nearest(planes, ~self.visible[rows][:, columns])
        return planes


def split_mosaic(plane: NDArray) -> NDArray:
    """From H×W to the four sites of each 2×2 cell, as channels."""
    plane = np.pad(plane, [(0, size % 2) for size in plane.shape], "reflect")
    height, width = (size // 2 for size in plane.shape)
    return plane.reshape(height, 2, width, 2).swapaxes(1, 2).reshape(height, width, 4)
