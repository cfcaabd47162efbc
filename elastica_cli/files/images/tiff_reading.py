"""The pages of a TIFF file."""

from __future__ import annotations

import io
import math
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from elastica_cli.errors import ImageError
from elastica_cli.limits import MAX_PAGES
from elastica_cli.model.samples import full_scale

from .formats import ADVICE
from .ifd import Dialect, DirectoryReader
from .levels import stretched, unpremultiplied
from .metadata import Metadata
from .missing import as_sample
from .picture import CHANNELS_OF_COLOUR, Colour, Page, Picture, Storage
from .refusals import CUT_OFF, check_size, too_many_pixels
from .tiff_tags import NO_DATA, STORAGE_TAGS, metadata_of

_COLOURS: dict[int, Colour] = {
    PHOTOMETRIC.MINISWHITE: "grey",
    PHOTOMETRIC.MINISBLACK: "grey",
    PHOTOMETRIC.CFA: "grey",
    PHOTOMETRIC.RGB: "rgb",
    PHOTOMETRIC.PALETTE: "rgb",
    PHOTOMETRIC.YCBCR: "rgb",
    PHOTOMETRIC.SEPARATED: "cmyk",
}
_JPEG = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.ALT_JPEG, COMPRESSION.JPEG_LOSSY)
_SENSOR_DATA = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    # Without these flags, tifffile gives the pages of some microscopes no tags of their own.
    with tifffile.TiffFile(stream, name="image.tif", is_lsm=False, is_scanimage=False) as file:
        dialect = Dialect(file.byteorder, file.is_bigtiff)
        directories = DirectoryReader(stream, dialect)
        stored, notes = _full_size_pages(file, directories, max_pixels)
        renumbered = len(stored) < len(file.pages)
        pages = []
        for page in stored:
            metadata, lost = metadata_of(directories.read(page.offset, STORAGE_TAGS)[0], dialect)
            notes += lost
            if not metadata.stack and page.shaped_description:  # The second of two descriptions
                metadata = metadata._replace(stack=page.shaped_description.encode())
            planes = _planes(file, page, max_pixels)
            reshaped = page.photometric == PHOTOMETRIC.PALETTE or page.imagedepth > 1
            if metadata.stack and (renumbered or reshaped):
                if not metadata.stack.startswith(b"{"):
                    notes.append("the stack description no longer fits the pages; left out")
                metadata = metadata.without("stack")
            for plane in planes:
                pages.append(_page_of(plane, page, metadata))
                metadata = Metadata(icc=metadata.icc, resolution=metadata.resolution)
    return Picture(tuple(pages), "tiff", tuple(notes))


def _full_size_pages(
    file: tifffile.TiffFile, directories: DirectoryReader, max_pixels: int
) -> tuple[list[tifffile.TiffPage], list[str]]:
    """The pages to decode, once all of them are known to be whole and within the limits."""
    if len(file.pages) > MAX_PAGES:
        raise ImageError(f"{len(file.pages):,} pages are more than the limit of {MAX_PAGES:,}")
    every_page = [page.aspage() for page in file.pages]
    # tifffile stops in silence where the chain of pages leaves the file.
    if not every_page or directories.offset_at(
        directories.read(every_page[-1].offset, STORAGE_TAGS)[1]
    ):
        raise ImageError(CUT_OFF)
    first = every_page[0]
    children = [child.aspage() for child in first.pages or ()]
    behind_preview = any(child.photometric in _SENSOR_DATA for child in children)
    if first.is_dng or first.photometric == PHOTOMETRIC.LINEAR_RAW or behind_preview:
        raise ImageError(ADVICE["raw"])
    pages = [page for page in every_page if not page.is_reduced and not page.is_mask]
    # Some files lead with a thumbnail and keep the image below it.
    pages = pages or [child for child in children if not child.is_reduced] or [first]
    for page in pages:
        _check_page(page, file.filehandle.size, max_pixels)
    pixels = sum(page.imagedepth * page.imagelength * page.imagewidth for page in pages)
    if pixels > max_pixels:
        raise too_many_pixels(f"{len(pages)} pages with {pixels:,}", max_pixels)
    if children or len(pages) < len(every_page):
        return pages, ["thumbnails, masks and smaller pyramid levels were left out"]
    return pages, []


def _check_page(page: tifffile.TiffPage, file_size: int, max_pixels: int) -> None:
    check_size(page.imagelength, page.imagewidth, max_pixels, page.samplesperpixel, page.imagedepth)
    if page.is_tiled:
        check_size(page.tilelength, page.tilewidth, max(max_pixels, 1 << 24), pages=page.tiledepth)
    if page.photometric not in _COLOURS:
        name = getattr(page.photometric, "name", page.photometric)
        raise ImageError(f"its colour space, {name}, is not read; convert it to RGB first")
    if page.dtype is None or page.dtype.kind not in "buif":
        raise ImageError("its samples are not plain integers or floats")
    ends = [
        start + size for start, size in zip(page.dataoffsets, page.databytecounts, strict=False)
    ]
    if len(ends) < math.prod(page.chunked) or max(ends) > file_size or not any(page.databytecounts):
        raise ImageError(CUT_OFF)


def _planes(file: tifffile.TiffFile, page: tifffile.TiffPage, max_pixels: int) -> NDArray:
    """N×H×W×C samples. Volumes and some stacks keep many planes under one directory."""
    source: Any = page
    if len(file.pages) == 1 and (page.is_imagej or page.is_stk or page.is_shaped):
        series = file.series[0]
        if series.is_truncated:
            count = series.size // page.size
            check_size(page.imagelength, page.imagewidth, max_pixels, pages=count)
            source = series
        elif (file.imagej_metadata or {}).get("images", 1) > page.samplesperpixel:
            raise ImageError(CUT_OFF)
    separate, _, height, width, contiguous = page.shaped
    pixels = source.asarray(maxworkers=1)
    if separate > 1:
        pixels = np.moveaxis(pixels.reshape(-1, *page.shaped[:4]), 1, -1)
    return pixels.reshape(-1, height, width, separate * contiguous)


def _page_of(pixels: NDArray, stored: tifffile.TiffPage, metadata: Metadata) -> Page:
    colour = _COLOURS[stored.photometric]
    base = 1 if stored.photometric == PHOTOMETRIC.PALETTE else CHANNELS_OF_COLOUR[colour]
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
    if stored.photometric == PHOTOMETRIC.PALETTE:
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
        no_data=_no_data(stored, pixels.dtype),
        mosaic=stored.photometric == PHOTOMETRIC.CFA,
        quantisation=_quantisation(stored),
    )
    page = _with_alpha_apart(page, base, stored.extrasamples)
    if stored.photometric == PHOTOMETRIC.MINISWHITE:
        return replace(
            page, samples=1 - page.samples if pixels.dtype.kind == "f" else ~page.samples
        )
    # The JPEG decoder makes RGB itself, but only if it sees the three channels together.
    if stored.photometric == PHOTOMETRIC.YCBCR and (storage.planar or not storage.lossy):
        return replace(page, samples=_rgb_of_ycbcr(page.samples))
    return page


def _no_data(stored: tifffile.TiffPage, dtype: np.dtype) -> float | None:
    if stored.photometric in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.MINISWHITE):
        return None
    try:
        value = float(stored.tags.valueof(NO_DATA, "").replace(",", "."))
    except (ValueError, AttributeError):
        return None
    white = _white(stored)
    return as_sample(float(np.rint(value / white * full_scale(dtype))) if white else value, dtype)


def _quantisation(stored: tifffile.TiffPage) -> NDArray | None:
    if stored.compression not in _JPEG:
        return None
    from PIL.JpegImagePlugin import JpegImageFile

    from .jpeg import luminance_table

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
    samples, glow = unpremultiplied(samples, alpha) if associated else (samples, None)
    storage = page.storage._replace(premultiplied=associated, alpha_index=index)
    return replace(page, samples=samples, alpha=alpha, storage=storage, glow=glow)


def _rgb_of_ycbcr(samples: NDArray) -> NDArray:
    from PIL import Image

    height, width, channels = samples.shape
    if samples.dtype != np.uint8 or channels != 3:
        raise ImageError("YCbCr is read only at 8 bits; convert it to RGB first")
    return np.array(Image.frombytes("YCbCr", (width, height), samples.tobytes()).convert("RGB"))
