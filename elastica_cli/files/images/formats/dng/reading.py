"""A raw file's samples, upright and on one scale for all cameras."""

from __future__ import annotations

import io
from typing import Any, BinaryIO

import numpy as np
import rawpy
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images.codecs import muted
from elastica_cli.files.images.formats.dng.tags import BLACK, WHITE, Source, described
from elastica_cli.files.images.metadata.orientation import turned_pixels
from elastica_cli.files.images.picture import Page, Picture
from elastica_cli.files.images.refusals import CUT_OFF, check_size
from elastica_cli.image.geometry import Sensor
from elastica_cli.model.samples import bands

# From LibRaw's `flip` to EXIF's orientation.
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
# A sensor may fill up below its stated white:
_LOWEST_WHITE = 0.75  # down to this share of it, as LibRaw also allows,
_PILED_UP = 100  # if this many samples have the very highest value.
_OTHER_SENSOR = (
    "only Bayer and X-Trans sensors and linear DNGs are read; develop this one to a 16-bit TIFF "
    "first, for example with darktable or RawTherapee"
)


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    source = Source.of(content := stream.read())
    try:
        with muted(), rawpy.RawPy() as raw:
            raw.open_buffer(io.BytesIO(content))
            source.check_size(max_pixels)
            raw.unpack()
            check_size(raw.sizes.height, raw.sizes.width, max_pixels)
            return _picture(raw, source)
    except rawpy.LibRawFileUnsupportedError:
        raise ImageError("it is damaged, or a kind of camera raw that LibRaw cannot read") from None
    except (rawpy.LibRawIOError, rawpy.LibRawDataError):
        raise ImageError(f"{CUT_OFF} or damaged") from None


def _picture(raw: Any, source: Source) -> Picture:
    is_linear, sizes = raw.raw_type == rawpy.RawType.Stack, raw.sizes
    is_plain = sizes.pixel_aspect == 1 and sizes.width <= sizes.raw_width
    is_rgb = raw.num_colors == 3 and raw.color_desc.startswith(b"RGB")
    if not (is_plain and is_rgb) or (is_linear and not source.is_dng):
        raise ImageError(_OTHER_SENSOR)
    orientation, blacks = _ORIENTATIONS[sizes.flip % 8], np.array(raw.black_level_per_channel)
    gains = next(
        np.array(each[:3]) / each[1]
        for each in (raw.camera_whitebalance, raw.daylight_whitebalance, (1.0, 1.0, 1.0))
        if min(each[:3]) > 0
    )
    counts, sensor = raw.raw_image_visible, None
    if is_linear:
        counts, blacks = counts[..., :3], np.broadcast_to(blacks[:3], (*counts.shape[:2], 3))
    else:
        colours = raw.raw_colors_visible
        sensor = Sensor(_pattern(turned_pixels(colours, orientation)), gains, BLACK / WHITE)
        counts, blacks = counts[..., None], blacks.astype(np.uint16)[colours][..., None]
    samples = turned_pixels(_rescaled(counts, blacks, raw.white_level), orientation)
    metadata, notes = described(source, raw, gains, orientation)
    page = Page(samples, None, "rgb" if is_linear else "grey", metadata, sensor=sensor)
    return Picture((page,), "dng", tuple(notes))


def _pattern(colours: NDArray) -> NDArray:
    """The colours of one period, from LibRaw's, which has a second green."""
    corner = np.where(colours[:12, :12] == 3, 1, colours[:12, :12])
    for period, counts in ((2, [1, 2, 1]), (6, [8, 20, 8])):
        pattern = corner[:period, :period]
        repeats = np.array_equal(np.tile(pattern, (12 // period,) * 2), corner)
        if repeats and np.bincount(pattern.ravel()).tolist() == counts:
            return pattern
    raise ImageError(_OTHER_SENSOR)


def _rescaled(counts: NDArray, blacks: NDArray, white: int) -> NDArray:
    """From `BLACK` to `WHITE`. The noise below black is kept, or the shadows would be lifted."""
    highest = counts.max()
    if _LOWEST_WHITE * white < highest < white and np.sum(counts == highest) >= _PILED_UP:
        white = int(highest)
    if white <= blacks[:12, :12].max():
        raise ImageError("its white level is not above its black level")
    samples = np.empty(counts.shape, np.uint16)
    for rows in bands(counts):
        black = blacks[rows].astype(np.float32)
        light = (counts[rows] - black) / (white - black)
        samples[rows] = (BLACK + 0.5 + (WHITE - BLACK) * light).clip(0, WHITE)
    return samples
