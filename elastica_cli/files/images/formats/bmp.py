"""Windows bitmaps."""

from __future__ import annotations

import struct
from typing import BinaryIO

from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.formats import pillow
from elastica_cli.files.images.metadata.record import INCH, NO_UNIT, Metadata, resolution_of
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Picture

_FILE_HEADER_BYTES = 14


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    icc = _embedded_profile(stream)
    image = pillow.open_image(stream, "BMP", max_pixels)
    x, y = (round(dpi) for dpi in image.info.get("dpi", (0, 0)))
    metadata = Metadata(icc=icc, resolution=resolution_of(x, y, INCH))
    return Picture((pillow.page_of(image, metadata),), "bmp")


def _embedded_profile(stream: BinaryIO) -> bytes | None:
    stream.seek(_FILE_HEADER_BYTES)
    header = stream.read(124)
    if len(header) < 124 or header[0] != 124 or header[56:60] != b"DEBM":
        return None
    offset, length = struct.unpack_from("<II", header, 112)
    stream.seek(_FILE_HEADER_BYTES + offset)
    return stream.read(min(length, 32 << 20)) or None


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    (page,) = pages
    resolution = page.metadata.resolution
    fits = resolution and resolution.unit != NO_UNIT and max(resolution.per_inch()) < 10**7
    dpi = resolution.per_inch() if resolution and fits else (0, 0)
    if page.alpha is None:
        pillow.save(pillow.image_of(page), stream, "BMP", Metadata(), dpi=dpi)
    else:
        import imagecodecs  # Pillow's header does not declare alpha, so readers ignore it.

        pixels = page.interleaved()
        encoded = bytearray(
            imagecodecs.bmp_encode(
                pixels[..., [0, 0, 0, 1]].copy() if page.colour == "grey" else pixels
            )
        )
        struct.pack_into("<ii", encoded, _FILE_HEADER_BYTES + 24, *(round(d / 0.0254) for d in dpi))
        stream.write(encoded)
    return ["BMP has no room for this resolution; left out"] if resolution and not fits else []
