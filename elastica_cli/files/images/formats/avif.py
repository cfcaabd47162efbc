"""AVIF. Pillow handles its metadata but only 8 bits; imagecodecs handles 10 and 12 bits."""

from __future__ import annotations

from dataclasses import replace
from typing import BinaryIO

from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.formats import pillow
from elastica_cli.files.images.formats.boxes import boxes_of
from elastica_cli.files.images.metadata.record import LABELS
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Page, Picture, Storage, page_from_interleaved
from elastica_cli.files.images.refusals import check_still
from elastica_cli.files.images.samples.levels import narrowed, stretched

DEFAULT_QUALITY = 90  # Of 100

_SPEED = 8  # From 0, the slowest and smallest, to 10
# Code points of ITU-T H.273:
_SRGB_PRIMARIES = 1
_SRGB_TRANSFER = 13
_UNSPECIFIED = 2


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    image = pillow.open_image(stream, "AVIF", max_pixels)
    check_still(getattr(image, "n_frames", 1))
    stream.seek(0)
    content = stream.read()
    bits, code_points = depth_and_colour(content)
    metadata = pillow.metadata_of(image)
    if code_points and not metadata.icc:
        metadata = metadata._replace(colour_chunks={b"cICP": bytes([*code_points, 0, 1])})
    if bits == 8:
        page = pillow.page_of(image, metadata, lossy=True)
        if _is_monochrome(content):  # Pillow gives grey with alpha as RGBA.
            page = replace(page, samples=page.samples[..., :1], colour="grey")
        return Picture((page,), "avif")
    import imagecodecs

    pixels = imagecodecs.avif_decode(content)
    white = 2**bits - 1 if pixels.itemsize > 1 else None
    pixels = stretched(pixels, white) if white else pixels
    page = page_from_interleaved(pixels, metadata=metadata, storage=Storage(True, white))
    return Picture((page,), "avif")


def depth_and_colour(content: bytes) -> tuple[int, tuple[int, int] | None]:
    """The bits per sample, and the codes of the primaries and transfer unless they mean sRGB."""
    flags = next(iter(_coding_flags(content)), 0)
    bits = 12 if flags & 0x20 else 10 if flags & 0x40 else 8
    nclx = next((body for body in _properties(content, b"colr") if body[:4] == b"nclx"), b"")
    if len(nclx) < 8:
        return bits, None
    primaries, transfer = nclx[5], nclx[7]
    plain = primaries in (_SRGB_PRIMARIES, _UNSPECIFIED)
    plain &= transfer in (_SRGB_TRANSFER, _UNSPECIFIED)
    return bits, None if plain else (primaries, transfer)


def _is_monochrome(content: bytes) -> bool:
    """Alpha is a monochrome stream of its own, so every stream must be one."""
    return {flags & 0x10 for flags in _coding_flags(content)} == {0x10}


def _coding_flags(content: bytes) -> list[int]:
    return [body[2] for body in _properties(content, b"av1C") if len(body) > 2]


def _properties(content: bytes, wanted: bytes) -> list[bytes]:
    for name, preamble in ((b"meta", 4), (b"iprp", 0), (b"ipco", 0)):
        content = next(
            (body for kind, body in boxes_of(content, whole=False) if kind == name), b""
        )[preamble:]
    return [body for kind, body in boxes_of(content, whole=False) if kind == wanted]


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    (page,), quality = pages, options.quality
    deep = page.samples.itemsize > 1
    code_points = (page.metadata.colour_chunks or {}).get(b"cICP", b"")[:2]
    # Without its profile a picture looks wrong, so the profile counts for more than depth.
    if not page.metadata.icc and (deep or len(code_points) == 2):
        return _write_without_metadata(stream, page, quality, code_points)
    if deep:
        pixels = narrowed(page.interleaved(), 255).astype("u1")
        page = page_from_interleaved(pixels, metadata=page.metadata)
    grey = page.colour == "grey"
    pillow.save(
        pillow.image_of(page),
        stream,
        "AVIF",
        page.metadata,
        quality=DEFAULT_QUALITY if quality is None else quality,
        speed=_SPEED,
        subsampling="4:0:0" if grey else "4:4:4",
        advanced=None if page.alpha is None else {"alpha:lossless": "1"},
        max_threads=2,  # Fixed, so that the bytes do not depend on the machine.
    )
    return ["AVIF with an ICC profile is written at 8 bits; the depth was reduced"] if deep else []


def _write_without_metadata(
    stream: BinaryIO, page: Page, quality: int | None, code_points: bytes
) -> list[str]:
    import imagecodecs

    pixels, bits, notes = page.interleaved(), 8, []
    if pixels.itemsize > 1:
        bits = 10 if page.storage.white == 1023 else 12
        pixels = narrowed(pixels, 2**bits - 1)
        if page.storage.white != 2**bits - 1:
            notes.append("AVIF cannot hold more than 12 bits; the depth was reduced")
    if page.colour == "grey":  # Only some releases of imagecodecs heed the quality for grey.
        if quality not in (None, 100):
            notes.append("deep or wide-gamut grey AVIF is always lossless; --quality has no effect")
        quality = 100
    primaries, transfer = (
        code_points if len(code_points) == 2 else (_SRGB_PRIMARIES, _SRGB_TRANSFER)
    )
    stream.write(
        imagecodecs.avif_encode(
            pixels,
            DEFAULT_QUALITY if quality is None else quality,
            speed=_SPEED,
            bitspersample=bits,
            pixelformat="yuv444",
            primaries=primaries,
            transfer=transfer,
            numthreads=2,
        )
    )
    if lost := [LABELS[name] for name in ("exif", "xmp") if getattr(page.metadata, name)]:
        notes.append(f"deep or wide-gamut AVIF is written without {' and '.join(lost)}; left out")
    return notes
