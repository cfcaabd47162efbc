"""Writing pages as a TIFF file, always without loss."""

from __future__ import annotations

import io
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, BinaryIO, Literal

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE

from elastica_cli.model.samples import full_scale

from .ifd import (
    ASCII,
    EXIF_TAG,
    GPS_TAG,
    LONG,
    LONG8,
    Dialect,
    Directory,
    DirectoryReader,
    pack_directory,
)
from .levels import bit_packed, narrowed, premultiplied
from .picture import CHANNELS_OF_COLOUR, Page
from .tiff_tags import NO_DATA, tags_of, updated_stack

_PHOTOMETRIC = {"grey": "minisblack", "rgb": "rgb", "cmyk": "separated"}
_KEPT_COMPRESSION = (COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD)
# tifffile passes these two on only when they are given by name.
_POINTER_NAMES = {EXIF_TAG: "ExifTag", GPS_TAG: "GPSTag"}
_FRACTION_TYPES = {5: "u4", 10: "i4"}
_MOST_CLASSIC_BYTES = 2**32 - 2**28


def write(stream: BinaryIO, pages: Sequence[Page], quality: int | None) -> list[str]:
    directories = [tags_of(page.metadata) for page in pages]
    # Copied tags keep their bytes, so the file takes the byte order that they came in.
    order: Literal["<", ">"] = (
        ">" if ">" in (pages[0].storage.byte_order, directories[0].order) else "<"
    )
    size = sum(
        page.samples.nbytes + (0 if page.alpha is None else page.alpha.nbytes) for page in pages
    )
    dialect = Dialect(order, big=size > _MOST_CLASSIC_BYTES)
    with tifffile.TiffWriter(
        stream, bigtiff=dialect.big, byteorder=order, ome=False, shaped=False
    ) as file:
        if _is_imagej_stack(pages):
            planes = (_pixels_of(page) for page in pages)
            first = _pixels_of(pages[0])
            settings = _settings_of(pages[0], directories[0].tags, dialect)
            file.write(planes, shape=(len(pages), *first.shape), dtype=first.dtype, **settings)
            directories = directories[:1]
        else:
            for page, (tags, _) in zip(pages, directories, strict=True):
                _write_page(file, page, _settings_of(page, tags, dialect))
    _append_children(stream, [tags for tags, _ in directories], dialect)
    return []


def _write_page(file: tifffile.TiffWriter, page: Page, settings: dict[str, Any]) -> None:
    pixels = _pixels_of(page)
    if not (bits := _packed_bits(page)):
        file.write(pixels, **settings)
        return
    # Packed here, because tifffile garbles the samples when it packs a big-endian file.
    planes = pixels if page.storage.planar else [pixels]
    file.write(
        (bit_packed(narrowed(plane, 2**bits - 1), bits) for plane in planes),
        shape=pixels.shape,
        dtype=pixels.dtype,
        bitspersample=bits,
        rowsperstrip=len(page.samples),
        **settings,
    )


def _is_imagej_stack(pages: Sequence[Page]) -> bool:
    """ImageJ reads only the first directory, and expects the planes to follow without gaps."""
    layouts = {(page.samples.shape, page.samples.dtype, page.storage) for page in pages}
    return (
        len(pages) > 1
        and len(layouts) == 1
        and not _packed_bits(pages[0])
        and (pages[0].metadata.stack or b"").startswith(b"ImageJ=")
    )


def _pixels_of(page: Page) -> NDArray:
    pixels, storage = page.samples, page.storage
    if page.alpha is not None:
        pixels = premultiplied(pixels, page.alpha, page.glow) if storage.premultiplied else pixels
        pixels = np.insert(pixels, storage.alpha_index or pixels.shape[2], page.alpha, axis=2)
    if pixels.shape[2] == 1:
        return pixels[..., 0]
    return np.moveaxis(pixels, 2, 0) if storage.planar else pixels


def _packed_bits(page: Page) -> int | None:
    """The bits of a TIFF that had, say, 12. Others get 16, which more programs can open."""
    white = page.storage.white
    return white.bit_length() if white and page.storage.compression is not None else None


def _settings_of(page: Page, tags: Directory, dialect: Dialect) -> dict[str, Any]:
    base = CHANNELS_OF_COLOUR[page.colour]
    extras = [EXTRASAMPLE.UNSPECIFIED] * (page.samples.shape[2] - base)
    if page.alpha is not None:
        kind = EXTRASAMPLE.ASSOCALPHA if page.storage.premultiplied else EXTRASAMPLE.UNASSALPHA
        extras.insert((page.storage.alpha_index or page.samples.shape[2]) - base, kind)
    settings: dict[str, Any] = {
        "photometric": "cfa" if page.mosaic else _PHOTOMETRIC[page.colour],
        "extrasamples": extras or None,
        "iccprofile": page.metadata.icc,
        "extratags": [_extra_tag(code, tags, dialect) for code in tags],
        "software": False,
        "metadata": None,
        "maxworkers": 1,
    }
    if page.metadata.stack:  # By name, so that it may follow a description in plain words.
        stack = updated_stack(page.metadata.stack, page.samples.dtype.name)
        settings["extratags"].append(("ImageDescription", ASCII, 0, stack, True))
    if (no_data := page.no_data) is not None:
        if bits := _packed_bits(page):
            no_data = round(no_data / full_scale(page.samples.dtype) * (2**bits - 1))
        settings["extratags"].append((NO_DATA, ASCII, 0, str(no_data).removesuffix(".0"), True))
    if base + len(extras) > 1:
        settings["planarconfig"] = "separate" if page.storage.planar else "contig"
    if resolution := page.metadata.resolution:
        settings["resolution"] = _rational(resolution.x), _rational(resolution.y)
        settings["resolutionunit"] = resolution.unit
    # tifffile does not compress packed samples.
    return settings if _packed_bits(page) else settings | _compression_of(page)


def _rational(number: Fraction) -> tuple[int, int]:
    return min(number.numerator, 2**32 - 1), min(number.denominator, 2**32 - 1)


def _compression_of(page: Page) -> dict[str, Any]:
    compression = page.storage.compression
    if compression in (None, COMPRESSION.NONE):
        return {}
    predictor = page.samples.dtype.kind != "f" and page.samples.itemsize <= 2
    if compression in _KEPT_COMPRESSION:
        return {
            "compression": compression,
            "predictor": predictor and compression != COMPRESSION.PACKBITS,
        }
    return {"compression": "zlib", "compressionargs": {"level": 3}, "predictor": predictor}


def _extra_tag(code: int, tags: Directory, dialect: Dialect) -> tuple[Any, ...]:
    tag = tags[code]
    if tag.children is not None:  # `_append_children` fills in the offset.
        return _POINTER_NAMES[code], LONG8 if dialect.big else LONG, 1, 0, True
    if tag.type in _FRACTION_TYPES:  # tifffile miscounts these when they come as bytes.
        terms = np.frombuffer(tag.value, dialect.order + _FRACTION_TYPES[tag.type]).tolist()
        return code, tag.type, tag.length, terms, True
    return code, tag.type, tag.length, tag.value, True


def _append_children(stream: BinaryIO, directories: Sequence[Directory], dialect: Dialect) -> None:
    """Adds the EXIF and GPS directories, which tifffile cannot write, and points at them."""
    if not any(code in tags for tags in directories for code in _POINTER_NAMES):
        return
    reader = DirectoryReader(stream, dialect)
    link = 8 if dialect.big else 4
    for tags in directories:
        written, link = reader.read(reader.offset_at(link), parent=0)
        for code in tags.keys() & _POINTER_NAMES:
            stream.write(bytes(stream.seek(0, io.SEEK_END) % 2))
            offset = stream.tell()
            stream.write(pack_directory(tags[code].children or {}, offset, dialect))
            stream.seek(written[code].position + dialect.entry.size - dialect.offset.size)
            stream.write(dialect.offset.pack(offset))
