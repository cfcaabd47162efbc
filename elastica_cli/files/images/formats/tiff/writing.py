"""Writing pages as a TIFF file, always without loss."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import chain
from typing import Any, BinaryIO, Literal

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import COMPRESSION, EXTRASAMPLE

from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.codecs import THREADS
from elastica_cli.files.images.formats.tiff.copied_tags import (
    POINTER_NAMES,
    append_children,
    extra_tag,
)
from elastica_cli.files.images.formats.tiff.tags import NO_DATA, is_ome, tags_of
from elastica_cli.files.images.metadata.ifd import ASCII, SHORT, Dialect, Directory
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import CHANNELS_OF_COLOUR, Page
from elastica_cli.files.images.samples.levels import inverted, narrowed
from elastica_cli.model.samples import full_scale

_PHOTOMETRIC = {"grey": "minisblack", "rgb": "rgb", "cmyk": "separated"}
_KEPT_COMPRESSION = (COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.ZSTD)
_MOST_CLASSIC_BYTES = 2**32 - 2**28  # Offsets have 32 bits, and the tags need room too.
_MASK: dict[str, Any] = {
    "subfiletype": 4,
    "photometric": "mask",
    "compression": "zlib",
    "software": False,
    "metadata": None,
}


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    first = next(pages)
    # Copied tags keep their bytes, so the file takes the byte order that they came in.
    order: Literal["<", ">"] = (
        ">" if ">" in (first.storage.byte_order, tags_of(first.metadata).order) else "<"
    )
    size = sum(
        math.prod(shape[:2]) * (shape[2] + has_alpha) * dtype.itemsize
        for shape, dtype, _, has_alpha, _ in pages.outlines
    )
    dialect = Dialect(order, big=size > _MOST_CLASSIC_BYTES)
    directories: list[Directory] = []
    notes: list[str] = []

    def settings_of(page: Page) -> dict[str, Any]:
        tags, _, lost = tags_of(page.metadata)
        directories.append({code: tags[code] for code in tags.keys() & POINTER_NAMES})
        stack, changes = _updated_stack(page, options)
        notes.extend(lost + changes)
        return _settings_of(page, tags, stack, dialect)

    with tifffile.TiffWriter(
        stream, bigtiff=dialect.big, byteorder=order, ome=False, shaped=False
    ) as file:
        if _is_imagej_stack(first, pages):
            pixels = _pixels_of(first)
            planes = (_pixels_of(page) for page in chain([first], pages))
            shape = len(pages), *pixels.shape
            file.write(planes, shape=shape, dtype=pixels.dtype, **settings_of(first))
        else:
            for page in chain([first], pages):
                _write_page(file, page, settings_of(page))
                if page.valid is not None:
                    file.write(page.valid, **_MASK)
                    directories.append({})
    append_children(stream, directories, dialect)
    return notes


def _updated_stack(page: Page, options: OutputOptions) -> tuple[bytes | None, list[str]]:
    """The description for a file with a directory per plane, and perhaps another sample type."""
    stack = page.metadata.stack
    if not stack or not is_ome(stack):
        return stack and stack.replace(b', "truncated": true', b""), []
    from elastica_cli.files.images.formats.tiff import ome

    return ome.rewritten(stack, page.samples.dtype.name, options)


def _write_page(file: tifffile.TiffWriter, page: Page, settings: dict[str, Any]) -> None:
    pixels = _pixels_of(page)
    if not (bits := _packed_bits(page)):
        file.write(pixels, **settings)
        return
    # Packed here, because tifffile garbles the samples when it packs a big-endian file.
    samples = narrowed(pixels, 2**bits - 1)
    planes = map(np.ascontiguousarray, samples if page.storage.planar else [samples])
    file.write(
        (bytes(imagecodecs.packints_encode(plane, bits, runlen=plane[0].size)) for plane in planes),
        shape=pixels.shape,
        dtype=pixels.dtype,
        bitspersample=bits,
        rowsperstrip=len(page.samples),
        **settings,
    )


def _is_imagej_stack(first: Page, pages: Outgoing) -> bool:
    """ImageJ reads only the first directory, and expects the planes to follow without gaps."""
    return (
        len(pages) > 1
        and len(set(pages.outlines)) == 1
        and not _packed_bits(first)
        and (first.metadata.stack or b"").startswith(b"ImageJ=")
    )


def _pixels_of(page: Page) -> NDArray:
    pixels, storage = page.samples, page.storage
    pixels = inverted(pixels) if storage.inverted else pixels
    if page.alpha is not None:
        pixels = np.insert(pixels, storage.alpha_index or pixels.shape[2], page.alpha, axis=2)
    if pixels.shape[2] == 1:
        return pixels[..., 0]
    return np.moveaxis(pixels, 2, 0) if storage.planar else pixels


def _packed_bits(page: Page) -> int | None:
    """The bits of a TIFF that had, say, 12. Others get 16, which more programs can open."""
    white = page.storage.white
    return white.bit_length() if white and page.storage.compression is not None else None


def _settings_of(
    page: Page, tags: Directory, stack: bytes | None, dialect: Dialect
) -> dict[str, Any]:
    base = CHANNELS_OF_COLOUR[page.colour]
    extras = [EXTRASAMPLE.UNSPECIFIED] * (page.samples.shape[2] - base)
    if page.alpha is not None:
        kind = EXTRASAMPLE.ASSOCALPHA if page.storage.premultiplied else EXTRASAMPLE.UNASSALPHA
        extras.insert((page.storage.alpha_index or page.samples.shape[2]) - base, kind)
    settings: dict[str, Any] = {
        "photometric": "cfa" if page.mosaic else _PHOTOMETRIC[page.colour],
        "extrasamples": extras or None,
        "iccprofile": page.metadata.icc,
        "extratags": [extra_tag(code, tags, dialect) for code in tags],
        "software": False,
        "metadata": None,
        "maxworkers": THREADS.get(),
    }
    if stack:  # By name, so that it may follow a description in plain words.
        settings["extratags"].append(("ImageDescription", ASCII, 0, stack, True))
    if (no_data := page.no_data) is not None:
        if page.storage.inverted:
            no_data = inverted(np.array(no_data, page.samples.dtype)).item()
        if bits := _packed_bits(page):
            no_data = round(no_data / full_scale(page.samples.dtype) * (2**bits - 1))
        # GDAL knows the lowest float by the six digits that ESRI gives it.
        is_short = page.samples.dtype == np.float32 and np.float32(f"{no_data:.6g}") == no_data
        text = f"{no_data:.6g}" if is_short else str(no_data).removesuffix(".0")
        settings["extratags"].append((NO_DATA, ASCII, 0, text, True))
    if page.storage.min_is_white:
        settings["photometric"] = "miniswhite"
    if page.metadata.content:
        table, as_palette = page.metadata.content
        if as_palette and page.samples.dtype == np.uint8:
            settings |= {"photometric": "palette", "colormap": table}
        else:
            settings["extratags"].append(("ColorMap", SHORT, table.size, table.ravel(), True))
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
