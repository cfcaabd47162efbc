"""From a file or its bytes to a checked, upright picture."""

from __future__ import annotations

import io
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.limits import MAX_PIXELS

from .codecs import codec_of, one_line
from .exif import JPEG_PREFIX, exif_resolution
from .formats import ADVICE, FORMATS, HEAD_BYTES, HEIC_SUFFIXES, RAW_SUFFIXES, identify
from .orientation import upright
from .picture import Page, Picture


def read_image(
    source: Path | bytes, *, max_pixels: int = MAX_PIXELS, name: str | None = None
) -> Picture:
    """Reads the image that `source` holds, whatever its suffix says.

    Anything wrong with it is an `ImageError` of one line that starts with `name`.
    """
    name = name or ("standard input" if isinstance(source, bytes) else str(source))
    try:
        if isinstance(source, bytes):
            return _read(io.BytesIO(source), "", max_pixels)
        with source.open("rb") as file:
            stream = file if file.seekable() else io.BytesIO(file.read())
            return _read(stream, source.suffix.lower(), max_pixels)
    except ImageError as error:
        raise ImageError(f"{name}: {error}") from error
    except OSError as error:
        raise ImageError(f"{name}: cannot be read: {error.strerror or error}") from error
    except MemoryError as error:
        raise ImageError(f"{name}: there is not enough memory to read it") from error


def _read(stream: BinaryIO, suffix: str, max_pixels: int) -> Picture:
    format = _format_of(stream.read(HEAD_BYTES), suffix)
    stream.seek(0)
    codec = codec_of(format)
    try:
        picture = codec.read(stream, max_pixels)
    except (ImageError, MemoryError):
        raise
    except NotImplementedError as error:
        raise ImageError(
            f"this variant is not read ({one_line(error)}); convert it first"
        ) from error
    except Exception as error:  # Decoders raise every kind of error on a damaged file.
        label = FORMATS[format].label
        raise ImageError(f"damaged or cut-off {label} file ({one_line(error)})") from error
    notes = list(picture.notes)
    pages = tuple(_checked(upright(_with_sound_exif(page, notes))) for page in picture.pages)
    return Picture(pages, format, tuple(dict.fromkeys(notes)))


def _format_of(head: bytes, suffix: str) -> str:
    if not head:
        raise ImageError("the file is empty")
    kind = identify(head)
    # Many raw formats are TIFF files whose first page is a preview.
    if kind in (None, "tiff") and suffix in RAW_SUFFIXES:
        kind = "raw"
    elif kind is None and suffix in HEIC_SUFFIXES:
        kind = "heic"
    if kind is None:
        labels = ", ".join(format.label for format in FORMATS.values())
        raise ImageError(f"not an image in a format that is read ({labels})")
    if kind in ADVICE:
        raise ImageError(ADVICE[kind])
    return kind


def _with_sound_exif(page: Page, notes: list[str]) -> Page:
    """After this, the page's EXIF is known to parse."""
    if not page.metadata.exif:
        return page
    exif = page.metadata.exif.removeprefix(JPEG_PREFIX).removeprefix(JPEG_PREFIX)
    try:
        resolution = exif_resolution(exif)
    except ImageError:
        notes.append("the EXIF block is damaged and was left out")
        return replace(page, metadata=page.metadata.without("exif"))
    resolution = page.metadata.resolution or resolution
    return replace(page, metadata=page.metadata._replace(exif=exif, resolution=resolution))


def _checked(page: Page) -> Page:
    alpha = None if page.alpha is None else _plain(page.alpha)
    return replace(page, samples=_plain(page.samples), alpha=alpha)


def _plain(pixels: NDArray) -> NDArray:
    """Contiguous, and in this machine's byte order."""
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))
