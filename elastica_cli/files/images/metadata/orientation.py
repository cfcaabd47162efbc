"""Turning a page the way a viewer shows it, and making its metadata say so."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace

from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images.metadata.exif import JPEG_PREFIX, exif_orientation, upright_exif
from elastica_cli.files.images.metadata.record import Metadata
from elastica_cli.files.images.picture import Page

_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation\s*(?:=\s*["']|>)\s*)(\d)""")


def upright(page: Page) -> Page:
    metadata = page.metadata
    orientation = stated_orientation(metadata)
    if metadata.xmp:  # Even if EXIF overrules it: the output may have no EXIF.
        metadata = metadata._replace(xmp=_XMP_ORIENTATION.sub(rb"\g<1>1", metadata.xmp))
    if not 2 <= orientation <= 8:
        return replace(page, metadata=metadata)
    if metadata.exif:
        metadata = metadata._replace(exif=upright_exif(metadata.exif, orientation))
    if orientation >= 5 and (resolution := metadata.resolution):
        metadata = metadata._replace(resolution=resolution._replace(x=resolution.y, y=resolution.x))
    if orientation >= 5 and page.quantisation is not None:
        page = replace(page, quantisation=page.quantisation.T)
    metadata = metadata.without("stack") if orientation >= 5 else metadata
    return replace(turned(page, orientation), metadata=metadata)


def turned(page: Page, orientation: int) -> Page:
    """Its pixels alone."""
    return replace(
        page,
        samples=turned_pixels(page.samples, orientation),
        alpha=None if page.alpha is None else turned_pixels(page.alpha, orientation),
        valid=None if page.valid is None else turned_pixels(page.valid, orientation),
        turn=orientation,
    )


def already_upright(metadata: Metadata) -> Metadata:
    """For formats whose decoder turns the pixels, and whose EXIF only repeats how."""
    if metadata.xmp:
        metadata = metadata._replace(xmp=_XMP_ORIENTATION.sub(rb"\g<1>1", metadata.xmp))
    exif = (metadata.exif or b"").removeprefix(JPEG_PREFIX)
    with suppress(ImageError):  # A damaged block gets its note later.
        if 2 <= (orientation := exif_orientation(exif) or 1) <= 8:
            return metadata._replace(exif=upright_exif(exif, orientation))
    return metadata


def stated_orientation(metadata: Metadata) -> int:
    if metadata.exif and (orientation := exif_orientation(metadata.exif)) is not None:
        return orientation
    match = _XMP_ORIENTATION.search(metadata.xmp or b"")
    return int(match[2]) if match else 1


def turned_pixels(pixels: NDArray, orientation: int) -> NDArray:
    if orientation in (2, 3, 7, 8):
        pixels = pixels[:, ::-1]
    if orientation in (3, 4, 6, 7):
        pixels = pixels[::-1]
    return pixels.swapaxes(0, 1) if orientation >= 5 else pixels
