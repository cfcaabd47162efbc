"""The part of an image that tells most about its blur, as one plane at any scale."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from elastica_cli.model.samples import bands, to_fractions

_BLOCK, _MOST_BLOCKS = 32, 32
# Clipping piles samples up in the top band of the range. Cameras bend the tones above the shoulder.
_TOP_BAND, _FEWEST_CLIPPED, _SHOULDER = 0.02, 20, 0.9
_GLOWS = (21, 9)

Window = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Region:
    """`plane` is finite everywhere, and 1 in it is `unit` of the image's full scale."""

    plane: NDArray
    # From 0 to 1: how far each pixel is a measurement of the blurred scene.
    valid: NDArray
    noise: float
    unit: float

    def reduced(self, scale: float) -> Region:
        if scale == 1:
            return self
        size = (round(self.plane.shape[1] / scale), round(self.plane.shape[0] / scale))
        plane = np.asarray(Image.fromarray(self.plane).resize(size, Image.Resampling.BICUBIC))
        valid = np.asarray(Image.fromarray(self.valid).resize(size, Image.Resampling.BOX))
        return Region(plane, valid, self.noise / scale, self.unit)

    def best_part(self, side: int) -> Region:
        """The most telling part with the area of a square of this side."""
        window = _telling_window(self.plane[..., None], self.valid > 0.5, side)
        return Region(self.plane[window], self.valid[window], self.noise, self.unit)

    @cached_property
    def slope(self) -> float:
        """The rms difference between neighbours."""
        squares = [np.mean(np.diff(self.plane, axis=axis) ** 2) for axis in (0, 1)]
        return float(np.sqrt(np.mean(squares)))


def choose_region(samples: NDArray, known: NDArray | None, side: int) -> Region | None:
    """None if there is nothing to see. The work does not grow with the image."""
    window = _telling_window(samples, known, side)
    samples = samples[window]
    brightness, peak = np.empty((2, *samples.shape[:2]))
    with np.errstate(invalid="ignore", over="ignore"):
        for rows in bands(samples):
            planes = np.moveaxis(to_fractions(samples[rows]), 2, 0).copy()
            brightness[rows], peak[rows] = planes.mean(axis=0), planes.max(axis=0)
    present = np.isfinite(brightness) & (True if known is None else known[window])
    if not present.any() or not (unit := float(np.ptp(brightness[present]))):
        return None
    if not present.all():
        nearest = ndimage.distance_transform_edt(~present, None, False, return_indices=True)
        brightness, peak = brightness[tuple(nearest)], peak[tuple(nearest)]
    plane = ((brightness - brightness.mean()) / unit).astype(np.float32)
    valid = present & _unclipped(plane, peak)
    return Region(plane, valid.astype(np.float32), _noise(plane, valid), unit)


def _unclipped(plane: NDArray, peak: NDArray) -> NDArray:
    """Away from clipped lights, whose rims are sharp whatever the blur."""
    height = (peak - peak.min()) / (np.ptp(peak) or 1)
    at_top, just_below = np.histogram(height, [1 - 2 * _TOP_BAND, 1 - _TOP_BAND, 1])[0][::-1]
    if at_top > max(just_below, _FEWEST_CLIPPED):
        detail = np.abs(ndimage.laplace(ndimage.uniform_filter(plane, 3)))
        for glow in _GLOWS:
            away = ~ndimage.maximum_filter(height > _SHOULDER, glow)
            # On white paper every edge is beside the top, and must be used as it is.
            if detail[away].sum() > detail.sum() / 2:
                return away
    return np.ones(plane.shape, bool)


def _noise(plane: NDArray, valid: NDArray) -> float:
    """From fine diagonal detail, of which a blurred scene has little.

    Demosaicing and JPEG remove the finest noise, so the quiet parts at half the size count too.
    """
    levels = [0.0]
    for step, quantile in ((1, 0.5), (2, 0.2)):
        binned = ndimage.uniform_filter(plane, step)[::step, ::step]
        detail = np.diff(np.diff(binned, 2, axis=0), 2, axis=1) * (step / 6)
        variance = ndimage.uniform_filter(detail**2, 7)[valid[::step, ::step][1:-1, 1:-1]]
        if variance.size:
            levels.append(float(np.quantile(variance, quantile)))
    return max(levels) ** 0.5


def _telling_window(samples: NDArray, known: NDArray | None, side: int) -> Window:
    """Judged from a bounded number of blocks. A narrow image gets a longer window."""
    height, width = samples.shape[:2]
    size = (
        min(height, side * side // min(width, side)),
        min(width, side * side // min(height, side)),
    )
    if size == (height, width):
        return slice(None), slice(None)
    block = min(_BLOCK, height // 4 * 4, width // 4 * 4)
    tops, lefts = (
        np.linspace(0, n - block, min(n // block, _MOST_BLOCKS)).astype(int)
        for n in (height, width)
    )
    picked = np.ix_(*(np.add.outer(starts, np.arange(block)).ravel() for starts in (tops, lefts)))
    with np.errstate(invalid="ignore", over="ignore"):
        mosaic = np.zeros((len(tops) * block, len(lefts) * block))
        for channel in range(samples.shape[2]):
            mosaic += samples[..., channel][picked]
        if known is not None:
            mosaic[~known[picked]] = np.nan
        merits = _merits(mosaic.reshape(len(tops), block, len(lefts), block).swapaxes(1, 2))
    spans = [max(1, len(merits) * size[0] // height), max(1, len(lefts) * size[1] // width)]
    totals = sliding_window_view(merits, spans).sum(axis=(2, 3))
    best = np.unravel_index(totals.argmax(), totals.shape)
    top, left = (
        int(index * (whole - part) // max(1, places - 1))
        for index, whole, part, places in zip(
            best, (height, width), size, totals.shape, strict=True
        )
    )
    return slice(top, top + size[0]), slice(left, left + size[1])


def _merits(blocks: NDArray) -> NDArray:
    """Each block's slope in its weakest direction, since an edge says nothing of blur along it."""
    rows = sum(blocks[:, :, offset::4] for offset in range(4))
    binned = sum(np.asarray(rows)[..., offset::4] for offset in range(4))
    down, across = np.nan_to_num(np.gradient(binned, axis=(2, 3)), posinf=0, neginf=0)
    a, b, c = (product.mean(axis=(2, 3)) for product in (down**2, down * across, across**2))
    return np.sqrt(np.maximum(a + c - np.hypot(a - c, 2 * b), 0))
