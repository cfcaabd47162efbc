"""JPEG, and the main picture of an MPO file."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.formats import pillow
from elastica_cli.files.images.metadata.record import LABELS, NO_UNIT, Resolution, resolution_of
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Picture

DEFAULT_QUALITY = 95  # Of 100

# The writer makes these anew, or they tell of pictures that follow the main one.
_NOT_COPIED = {
    "APP0": (b"JFIF\0", b"JFXX\0"),
    "APP1": (b"Exif\0", b"http://ns.adobe.com/"),
    "APP2": (b"ICC_PROFILE\0", b"MPF\0", b"urn:iso:std:iso:ts:21496"),
    "APP11": (b"",),
    "APP14": (b"Adobe",),
}
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/"
_MOST_BYTES = {"exif": 65527, "xmp": 65504, "icc": 255 * 65519}


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    image = pillow.open_image(stream, "JPEG", max_pixels)
    segments: list[tuple[str, bytes]] = getattr(image, "applist", [])
    kept = b"".join(
        bytes([0xFF, 0xFE if name == "COM" else 0xE0 + int(name[3:])])
        + (len(body) + 2).to_bytes(2)
        + body
        for name, body in segments
        if not body.startswith(_NOT_COPIED.get(name, ()))
    )
    # Pillow's own "dpi" is 72 wherever it finds none.
    x, y = image.info.get("jfif_density", (0, 0))
    unit = image.info.get("jfif_unit", 0) + NO_UNIT
    resolution = None if unit == NO_UNIT and x == y else resolution_of(x, y, unit)
    metadata = pillow.metadata_of(image)._replace(resolution=resolution, jpeg_segments=kept or None)
    notes = []
    if any(name == "APP2" and body.startswith(b"MPF\0") for name, body in segments):
        notes.append("only the main picture was read, not its previews, gain map or second view")
    if any(name == "APP11" for name, _ in segments):
        notes.append("APP11 (content credentials or HDR layers) fits only the old pixels; left out")
    if any(body.startswith(_EXTENDED_XMP) for _, body in segments):
        notes.append("the extended part of the XMP was left out")
    page = pillow.page_of(image, metadata, lossy=True)
    return Picture((replace(page, quantisation=luminance_table(image)),), "jpeg", tuple(notes))


def luminance_table(image: Any) -> NDArray | None:
    """The quantisation table of the first component of an opened JPEG."""
    table = image.quantization.get(image.layer[0][3])
    return None if table is None else np.reshape(table, (8, 8))


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    (page,), quality = pages, options.quality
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
