"""A picture's brightness as one plane, at any scale, and its most telling parts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage

from elastica_cli.model.resampling import filled_from_nearest
from elastica_cli.model.samples import bands, full_scale

# What needs no whole frame is measured on a part of this side.
TELLING_SIDE = 1024
_BLOCK = 32  # pixels: the side of the blocks by which a part is judged
_MOST_BLOCKS = 32  # along each axis, to bound the time
_TOP_BAND = 0.02  # of the range, in which clipping piles samples up
_FEWEST_CLIPPED = 20  # pixels in that band, which make a pile
_SHOULDER = 0.9  # of the range, above which cameras bend the tones
_GLOWS = (21, 9)  # pixels: the square left out around a light; the second if that leaves too little

Window = tuple[slice, ...]


@dataclass(frozen=True, eq=False)
class Region:
    """`plane` is finite everywhere, and 1 in it is `unit` of the image's full scale."""

    plane: NDArray
    # From 0 to 1: how far each pixel is a measurement of the blurred scene.
    valid: NDArray
    noise: float
    unit: float
    # Its upper left and its lower right corner, in pixels of the whole frame.
    corners: NDArray
    _copies: dict[float, Region] = field(default_factory=dict, init=False)

    def reduced(self, scale: float) -> Region:
        if abs(scale - 1) < 1e-6:
            return self
        if scale not in self._copies:
            finer = self.reduced(2) if scale > 3.9 else self
            size = [max(round(side / scale), 1) for side in self.plane.shape[::-1]]
            plane = np.asarray(Image.fromarray(finer.plane).resize(size, Image.Resampling.BICUBIC))
            valid = np.asarray(Image.fromarray(finer.valid).resize(size, Image.Resampling.BOX))
            self._copies[scale] = replace(self, plane=plane, valid=valid, noise=self.noise / scale)
        return self._copies[scale]

    def part(self, window: Window) -> Region:
        ends = [
            lines.indices(side)[:2] for lines, side in zip(window, self.plane.shape, strict=True)
        ]
        corners = self._in_frame(np.transpose(ends))
        return replace(self, plane=self.plane[window], valid=self.valid[window], corners=corners)

    def best_part(self, side: int) -> Region:
        """The most telling part with the area of a square of this side."""
        return self.part(_telling_window(self.plane, self.valid, side))

    @cached_property
    def slope(self) -> float:
        """The rms difference between neighbours."""
        squares = [np.mean(np.diff(self.plane, axis=axis) ** 2) for axis in (0, 1)]
        return float(np.sqrt(np.mean(squares)))

    @cached_property
    def focus(self) -> NDArray:
        """Where in the frame its edges are, on average."""
        squares = sum(slopes**2 for slopes in np.gradient(self.plane)) * self.valid + 1e-20
        return self._in_frame(np.add(ndimage.center_of_mass(squares), 0.5))

    def _in_frame(self, places: NDArray) -> NDArray:
        return self.corners[0] + places * np.ptp(self.corners, axis=0) / self.plane.shape


def region_of(samples: NDArray, known: NDArray | None) -> Region | None:
    """The whole frame, or None if there is nothing to see."""
    present = np.ones(samples.shape[:2], bool) if known is None else known.copy()
    brightness, peak = np.empty((2, *present.shape), np.result_type(samples.dtype, np.float32))
    with np.errstate(invalid="ignore", over="ignore"):
        for rows in bands(samples):
            planes = np.moveaxis(samples[rows], 2, 0).astype(peak.dtype, order="C")
            brightness[rows], peak[rows] = planes.mean(axis=0), planes.max(axis=0)
    present &= np.isfinite(brightness)
    if not present.any():
        return None
    if not present.all():
        brightness, peak = filled_from_nearest(np.stack([brightness, peak]), ~present)
    if not (span := float(np.ptp(brightness))):
        return None
    plane = ((brightness - brightness.mean()) / span).astype(np.float32, copy=False)
    valid, unit = present & _unclipped(plane, peak), span / full_scale(samples.dtype)
    sample = _telling_window(plane, valid, TELLING_SIDE)
    noise, corners = _noise(plane[sample], valid[sample]), np.array([(0, 0), plane.shape])
    return Region(plane, valid.astype(np.float32), noise, unit, corners)


def _unclipped(plane: NDArray, peak: NDArray) -> NDArray | bool:
    """Away from clipped lights, whose rims are sharp whatever the blur."""
    top, span = peak.max(), np.ptp(peak)
    at_top, near_top = (int(np.sum(peak >= top - n * _TOP_BAND * span)) for n in (1, 2))
    if at_top > max(near_top - at_top, _FEWEST_CLIPPED):
        step = 1 + max(plane.shape) // TELLING_SIDE
        detail = np.abs(ndimage.laplace(ndimage.uniform_filter(plane[::step, ::step], 3)))
        for glow in _GLOWS:
            away = ~ndimage.maximum_filter(peak > top - (1 - _SHOULDER) * span, glow)
            # On white paper every edge is beside the top, and must be used as it is.
            if detail[away[::step, ::step]].sum() > detail.sum() / 2:
                return away
    return True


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


def _telling_window(plane: NDArray, valid: NDArray, side: int) -> Window:
    """Judged from a bounded number of blocks. A narrow image gets a longer window."""
    height, width = plane.shape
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
    mosaic = np.where(valid[picked] > 0.5, plane[picked], np.nan)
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
