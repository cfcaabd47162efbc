"""HEIC, through pillow-heif."""

from __future__ import annotations

import io
from typing import Any, BinaryIO

import numpy as np
import pillow_heif

from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.formats.boxes import boxes_of
from elastica_cli.files.images.metadata.exif import JPEG_PREFIX
from elastica_cli.files.images.metadata.orientation import already_upright
from elastica_cli.files.images.metadata.record import Metadata, Native
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Picture, Storage, page_from_interleaved
from elastica_cli.files.images.refusals import check_size
from elastica_cli.files.images.samples.levels import narrowed, stretched

DEFAULT_QUALITY = 90  # Of 100

# Code points of ITU-T H.273:
_SRGB = (1, 13)  # Primaries and transfer function
_UNSPECIFIED = 2
_RGB_MATRIX = 0
_BT601_MATRIX = 6
_APPEARANCE = (
    "pixel_aspect_ratio",
    "content_light_level",
    "mastering_display_colour_volume",
    "ambient_viewing_environment",
    "nominal_diffuse_white_luminance",
)


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    content = stream.read()
    boxes_of(content)  # The decoder would paint the missing tiles of a cut-off file.
    file = pillow_heif.open_heif(io.BytesIO(content), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    image = file[file.primary_index]
    check_size(image.size[1], image.size[0], max_pixels)
    info = image.info
    pixels = np.array(image)[:, : image.size[0]]
    white = 2 ** info["bit_depth"] - 1 if pixels.itemsize > 1 else None
    storage = Storage(
        lossy=info.get("nclx_profile", {}).get("matrix_coefficients") != _RGB_MATRIX,
        white=white,
        premultiplied=bool(image.premultiplied_alpha and image.has_alpha),
    )
    page = page_from_interleaved(
        stretched(pixels, white) if white else pixels, metadata=_metadata_of(info), storage=storage
    )
    more = len(file) > 1 or info.get("depth_images") or info.get("aux")
    notes = ("only the main picture was read, not its depth map, gain map or other pictures",)
    return Picture((page,), "heic", notes if more else ())


def _metadata_of(info: dict[str, Any]) -> Metadata:
    icc, exif, xmp = (info.get(key) or None for key in ("icc_profile", "exif", "xmp"))
    nclx = info.get("nclx_profile", {})
    stated = (
        nclx.get(key, _UNSPECIFIED) for key in ("color_primaries", "transfer_characteristics")
    )
    codes = tuple(usual if n == _UNSPECIFIED else n for n, usual in zip(stated, _SRGB, strict=True))
    chunks = None if icc or codes == _SRGB else {b"cICP": bytes([*codes, 0, 1])}
    bare = {key: info[key] for key in _APPEARANCE if key in info}
    items = {"metadata": info["metadata"]} if info.get("metadata") else {}
    label = "HEIC's display properties and other items" if bare or items else None
    if info.get("chroma") in (420, 422):  # Phones' hardware may decode nothing else.
        bare["chroma"] = info["chroma"]
    native = Native("HEIC", label, bare | items, bare)
    return already_upright(Metadata(icc, exif, xmp, colour_chunks=chunks, native=native))


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    (page,) = pages
    pixels, metadata, notes = page.interleaved(), page.metadata, []
    mode = ("L", "LA", "RGB", "RGBA")[pixels.shape[2] - 1]
    settings = {"chroma": 444, **(metadata.content or {})}
    if pixels.itemsize > 1:
        bits = 10 if page.storage.white == 1023 else 12
        pixels, mode = narrowed(pixels, 2**bits - 1), f"{mode};{bits}"
        settings["bit_depth"] = bits
        if page.storage.white != 2**bits - 1:
            notes.append("HEIC cannot hold more than 12 bits; the depth was reduced")
    quality = options.quality
    if quality is None:
        quality = 100 if metadata.native and not page.storage.lossy else DEFAULT_QUALITY
    lossless = quality == 100
    primaries, transfer = (metadata.colour_chunks or {}).get(b"cICP", _SRGB)[:2]
    settings |= {
        "quality": -1 if lossless else quality,
        "chroma": 444 if lossless else settings["chroma"],
        "color_primaries": primaries,
        "transfer_characteristics": transfer,
        "matrix_coefficients": _RGB_MATRIX if lossless and page.colour == "rgb" else _BT601_MATRIX,
        "full_range_flag": 1,
        "icc_profile": metadata.icc,
        "exif": metadata.exif and JPEG_PREFIX + metadata.exif,
        "xmp": metadata.xmp,
    }
    pillow_heif.encode(mode, pixels.shape[1::-1], pixels.tobytes(), stream, **settings)
    return notes
