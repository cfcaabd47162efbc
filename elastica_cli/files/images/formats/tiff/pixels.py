"""What the stored samples of a TIFF page mean."""

from __future__ import annotations

import io
from dataclasses import replace

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from elastica_cli.errors import ImageError
from elastica_cli.files.images.formats.tiff.tags import NO_DATA
from elastica_cli.files.images.formats.tiff.ycbcr import rgb_of_ycbcr
from elastica_cli.files.images.metadata.record import Metadata, Native
from elastica_cli.files.images.picture import CHANNELS_OF_COLOUR, Colour, Page, Storage
from elastica_cli.files.images.samples.levels import inverted, stretched
from elastica_cli.files.images.samples.missing import as_sample
from elastica_cli.model.samples import full_scale

COLOURS: dict[int, Colour] = {
    PHOTOMETRIC.MINISWHITE: "grey",
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.CFA: "grey",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.PALETTE: "rgb",
    PHOTOMETRIC.YCBCR: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_LARGEST_SMOOTH_STEP = 16  # Levels of 255, between neighbouring entries of a ramp
# GeoTIFF's pixel scale, transformation and keys, and GDAL's metadata with its scale and offset.
_GEOGRAPHIC_TAGS = {33550, 34264, 34735, 42112}


def is_indexed(stored: tifffile.TiffPage, imagej: bool) -> bool:
    """Whether samples number colours. ImageJ also shows measurements through a palette, a ramp."""
    if stored.photometric != PHOTOMETRIC.PALETTE:
        return False
    if not imagej or stored.bitspersample != 8:
        return True
    steps = np.abs(np.diff(_palette(stored).astype(int), axis=0)).max(axis=1)
    return not steps.any() or bool(np.median(steps[steps > 0]) > _LARGEST_SMOOTH_STEP)


def page_of(pixels: NDArray, stored: tifffile.TiffPage, metadata: Metadata, indexed: bool) -> Page:
    colour = COLOURS[stored.photometric]
    base = 1 if indexed else CHANNELS_OF_COLOUR[colour]
    if pixels.shape[2] < base:
        colour, base = "grey", 1
    white = _white(stored)
    storage = Storage(
        lossy=stored.compression in _JPEG,
        white=white if white and white > 255 else None,
        compression=int(stored.compression),
        byte_order=stored.parent.byteorder,
        planar=stored.shaped[0] > 1,
    )
    if not indexed and colour == "grey" and (table := stored.colormap) is not None:
        shown = table, stored.photometric == PHOTOMETRIC.PALETTE
        metadata = metadata._replace(native=Native("TIFF", "the colour map", shown, shown))
    valid = None
    if indexed:
        if (gap := stated_no_data(stored)) is not None:
            valid = pixels[..., 0] != gap
        colours = _palette(stored)[pixels[..., 0].astype(np.uint16)]
        extra = (
            stretched(pixels[..., 1:], white or 255) if pixels.shape[2] > 1 else colours[..., :0]
        )
        pixels, base, storage = np.dstack([colours, extra]), 3, storage._replace(white=None)
    elif white:
        pixels = stretched(pixels, white)
    page = Page(
        pixels,
        None,
        colour,
        metadata,
        storage,
        no_data=None if indexed else _no_data(stored, pixels.dtype),
        valid=valid,
        has_units=not indexed and not _GEOGRAPHIC_TAGS.isdisjoint(stored.tags.keys()),
        mosaic=stored.photometric == PHOTOMETRIC.CFA,
        quantisation=_quantisation(stored),
    )
    page = _with_alpha_apart(page, base, stored.extrasamples)
    if stored.photometric == PHOTOMETRIC.MINISWHITE:
        widened = stored.bitspersample < 8  # Such samples come back as plain 8-bit grey.
        return replace(page, samples=inverted(page.samples)) if widened else _min_is_white(page)
    if stored.photometric == PHOTOMETRIC.YCBCR:
        # The JPEG decoder makes RGB itself, but only if it sees the three channels together.
        decoded = storage.lossy and not storage.planar
        luma, reference = (stored.tags.valueof(code) for code in (529, 532))
        return replace(page, samples=rgb_of_ycbcr(page.samples, luma, reference, decoded))
    return page


def _min_is_white(page: Page) -> Page:
    """Floats stay as they are, since inverting them twice would not give them back."""
    dtype = page.samples.dtype
    page = replace(
        page, storage=page.storage._replace(min_is_white=True, inverted=dtype.kind != "f")
    )
    if dtype.kind == "f":
        return page
    no_data = None if page.no_data is None else inverted(np.array(page.no_data, dtype)).item()
    return replace(page, samples=inverted(page.samples), no_data=no_data)


def stated_no_data(stored: tifffile.TiffPage) -> float | None:
    try:
        return float(stored.tags.valueof(NO_DATA, "").replace(",", "."))
    except (ValueError, AttributeError):
        return None


def _no_data(stored: tifffile.TiffPage, dtype: np.dtype) -> float | None:
    if (value := stated_no_data(stored)) is None:
        return None
    white = _white(stored)
    return as_sample(float(np.rint(value / white * full_scale(dtype))) if white else value, dtype)


def _quantisation(stored: tifffile.TiffPage) -> NDArray | None:
    if stored.compression not in _JPEG:
        return None
    from PIL.JpegImagePlugin import JpegImageFile

    from elastica_cli.files.images.formats.jpeg import luminance_table

    stored.parent.filehandle.seek(stored.dataoffsets[0])
    strip = stored.parent.filehandle.read(min(stored.databytecounts[0], 1 << 16))
    head = stored.jpegtables[:-2] + strip[2:] if stored.jpegtables else strip
    try:
        return luminance_table(JpegImageFile(io.BytesIO(head)))
    except (SyntaxError, OSError):  # A kind of JPEG that only tifffile decodes
        return None


def _white(stored: tifffile.TiffPage) -> int | None:
    """The largest sample, if the file uses fewer bits than the type it is unpacked to."""
    bits, dtype = stored.bitspersample, np.dtype(stored.dtype)
    packed = isinstance(bits, int) and dtype.kind in "bu" and bits < 8 * dtype.itemsize
    return 2**bits - 1 if packed else None


def _palette(stored: tifffile.TiffPage) -> NDArray:
    if stored.colormap is None:
        raise ImageError("its palette is missing")
    palette = stored.colormap.T
    # The standard asks for 16-bit entries, but some writers store 8-bit ones.
    return (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)


def _with_alpha_apart(page: Page, base: int, kinds: tuple[int, ...]) -> Page:
    pixels = page.samples
    if not kinds and page.colour == "rgb" and pixels.shape[2] == 4:
        kinds = (EXTRASAMPLE.UNASSALPHA,)  # As OpenCV writes RGBA
    extras = dict(zip(range(pixels.shape[2] - 1, base - 1, -1), reversed(kinds), strict=False))
    index = min((index for index, kind in extras.items() if kind in (1, 2)), default=None)
    if index is None:
        return page
    samples, alpha = np.delete(pixels, index, axis=2), pixels[..., index]
    associated = extras[index] == EXTRASAMPLE.ASSOCALPHA
    storage = page.storage._replace(premultiplied=associated, alpha_index=index)
    return replace(page, samples=samples, alpha=alpha, storage=storage)
