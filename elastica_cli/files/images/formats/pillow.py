"""What the formats that go through Pillow have in common."""

from __future__ import annotations

import struct
from importlib import import_module
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from elastica_cli.errors import ImageError
from elastica_cli.files.images.codecs import owns_process
from elastica_cli.files.images.metadata.exif import JPEG_PREFIX
from elastica_cli.files.images.metadata.record import NO_UNIT, Metadata
from elastica_cli.files.images.picture import Page, Storage, page_from_interleaved
from elastica_cli.files.images.refusals import check_size

_PLUGINS = {"AVIF": "Avif", "BMP": "Bmp", "GIF": "Gif", "JPEG": "Jpeg", "WEBP": "WebP"}


def open_image(stream: BinaryIO, format: str, max_pixels: int) -> Image.Image:
    """The image with its header read and its size checked, but not yet decoded."""
    # Pillow's own limit can be lifted only for the whole process, and `Image.open` applies it.
    if owns_process.is_set():
        Image.MAX_IMAGE_PIXELS = None
    plugin = _PLUGINS[format]
    opener = getattr(import_module(f"PIL.{plugin}ImagePlugin"), f"{plugin}ImageFile")
    stream.seek(0)
    try:
        image = opener(stream)
    except (SyntaxError, IndexError, TypeError, struct.error) as error:
        raise ImageError(f"the {format} header is damaged, cut off or of a rare kind") from error
    check_size(image.height, image.width, max_pixels)
    return image


def metadata_of(image: Image.Image) -> Metadata:
    icc, exif, xmp = (image.info.get(key) or None for key in ("icc_profile", "exif", "xmp"))
    return Metadata(icc=icc, exif=exif, xmp=xmp)


def page_of(image: Image.Image, metadata: Metadata, *, lossy: bool = False) -> Page:
    storage = Storage(lossy=lossy)
    if image.mode == "CMYK":
        return Page(np.array(image), None, "cmyk", metadata, storage)
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    mode += "A" if image.has_transparency_data else ""
    pixels = np.array(image if image.mode == mode else image.convert(mode))
    return page_from_interleaved(pixels, metadata=metadata, storage=storage)


def image_of(page: Page) -> Image.Image:
    """The Pillow image of an 8-bit page."""
    mode = {"grey": "L", "rgb": "RGB", "cmyk": "CMYK"}[page.colour]
    mode += "" if page.alpha is None else "A"
    height, width, _ = page.samples.shape
    return Image.frombytes(mode, (width, height), page.interleaved().data)


def save(
    image: Image.Image, stream: BinaryIO, format: str, metadata: Metadata, **settings: Any
) -> None:
    if metadata.icc:
        settings["icc_profile"] = metadata.icc
    if metadata.exif:
        settings["exif"] = JPEG_PREFIX + metadata.exif
    if metadata.xmp:
        settings["xmp"] = metadata.xmp
    if metadata.resolution and metadata.resolution.unit != NO_UNIT:
        settings["dpi"] = metadata.resolution.per_inch()
    image.save(stream, format, **settings)
