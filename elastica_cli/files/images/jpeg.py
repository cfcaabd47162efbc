"""JPEG, and the main picture of an MPO file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from . import pillow
from .metadata import LABELS, NO_UNIT, Resolution, resolution_of
from .picture import Page, Picture

DEFAULT_QUALITY = 95

_KEPT_SEGMENTS = {"APP13": b"\xff\xed", "COM": b"\xff\xfe"}  # IPTC and comments
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/"
_MOST_BYTES = {"exif": 65527, "xmp": 65504, "icc": 255 * 65519}


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    image = pillow.open_image(stream, "JPEG", max_pixels)
    segments: list[tuple[str, bytes]] = getattr(image, "applist", [])
    kept = b"".join(
        _KEPT_SEGMENTS[name] + (len(body) + 2).to_bytes(2) + body
        for name, body in segments
        if name in _KEPT_SEGMENTS
    )
    # Pillow's own "dpi" is 72 wherever it finds none.
    x, y = image.info.get("jfif_density", (0, 0))
    unit = image.info.get("jfif_unit", 0) + NO_UNIT
    resolution = None if unit == NO_UNIT and x == y else resolution_of(x, y, unit)
    metadata = pillow.metadata_of(image)._replace(resolution=resolution, jpeg_segments=kept or None)
    notes = []
    if any(name == "APP2" and body.startswith(b"MPF\0") for name, body in segments):
        notes.append("only the main picture was read, not its previews, gain map or second view")
    if any(body.startswith(_EXTENDED_XMP) for _, body in segments):
        notes.append("the extended part of the XMP was left out")
    page = pillow.page_of(image, metadata, lossy=True)
    return Picture((replace(page, quantisation=luminance_table(image)),), "jpeg", tuple(notes))


def luminance_table(image: Any) -> NDArray | None:
    """The quantisation table of the first component of an opened JPEG."""
    table = image.quantization.get(image.layer[0][3])
    return None if table is None else np.reshape(table, (8, 8))


def write(stream: BinaryIO, pages: Sequence[Page], quality: int | None) -> list[str]:
    (page,) = pages
    metadata = page.metadata
    lost = [
        name for name, most in _MOST_BYTES.items() if len(getattr(metadata, name) or b"") > most
    ]
    if metadata.resolution and not _is_writable(metadata.resolution):
        lost.append("resolution")
    pillow.save(
        pillow.image_of(page),
        stream,
        "JPEG",
        metadata.without(*lost),
        quality=DEFAULT_QUALITY if quality is None else quality,
        subsampling="4:4:4",
        extra=metadata.jpeg_segments or b"",
    )
    return [f"JPEG has no room for {LABELS[name]} of this image; left out" for name in lost]


def _is_writable(resolution: Resolution) -> bool:
    return resolution.unit != NO_UNIT and all(1 <= dpi <= 65535 for dpi in resolution.per_inch())
