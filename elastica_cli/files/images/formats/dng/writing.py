"""A linear DNG with a preview, and its development by LibRaw for every other format."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import rawpy
from numpy.typing import NDArray
from PIL import Image
from PIL.ExifTags import Base

from elastica_cli.files.images.catalogue import OUR_SOFTWARE, OutputOptions
from elastica_cli.files.images.codecs import THREADS, muted
from elastica_cli.files.images.formats.dng.tags import BLACK, WHITE, Negative, tag_of
from elastica_cli.files.images.metadata.exif import build_exif, parse_exif
from elastica_cli.files.images.metadata.ifd import (
    ASCII,
    BYTE,
    EXIF_TAG,
    INTEROP_TAG,
    LONG,
    SHORT,
    Dialect,
    Directory,
    Tag,
    pack_directory,
)
from elastica_cli.files.images.metadata.orientation import turned_pixels
from elastica_cli.files.images.metadata.record import Metadata
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Page, Picture
from elastica_cli.model.samples import bands, from_fractions, to_fractions
from elastica_cli.solvers.threads import Workers

_TILE = 256  # Pixels a side
_PREVIEW_SIDE = 1024  # Pixels, at most
# TIFF's codes for the compression:
_PLAIN = 1
_JPEG = 7
# And for what the samples are:
_YCBCR = 6
_LINEAR_RAW = 34892
_UNDOING = {6: 8, 8: 6}  # Every other orientation undoes itself.


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    page = next(pages)
    _write(stream, page.samples, page.metadata, is_compressed=True)
    return []


def developed(
    source: Picture, results: Iterable[NDArray], options: OutputOptions
) -> tuple[Picture, list[NDArray]]:
    """In sRGB, with the white balance of the shot and no change of brightness."""
    metadata, negative = source.metadata, io.BytesIO()
    [samples] = (from_fractions(result, np.dtype(np.uint16)) for result in results)
    _write(negative, samples, metadata.without("exif", "xmp"), is_compressed=False)
    del samples
    negative.seek(0)
    is_deep = options.target.has_depth("16") or options.target.has_depth("float")
    with muted(), rawpy.imread(negative) as raw:
        negative.close()
        pixels = raw.postprocess(
            use_camera_wb=True,
            no_auto_bright=True,
            adjust_maximum_thr=0,
            gamma=(2.4, 12.92),
            output_bps=16 if is_deep else 8,
        )
    page = Page(pixels, colour="rgb", metadata=metadata._replace(exif=_in_srgb(metadata.exif)))
    return replace(source, pages=(page,), format="tiff"), [to_fractions(pixels, np.float32)]


def _in_srgb(block: bytes | None) -> bytes | None:
    """The camera's word on its JPEG's colours does not hold, and its notes may not fit a JPEG."""
    if not block or EXIF_TAG not in (exif := parse_exif(block)).tags:
        return block
    details = exif.tags[EXIF_TAG].children or {}
    details = {code: details[code] for code in details.keys() - {INTEROP_TAG, Base.MakerNote}}
    details[Base.ColorSpace] = tag_of(exif.dialect.order, SHORT, [1])
    return build_exif(exif.tags | {EXIF_TAG: Tag(LONG, b"", 0, details)}, exif.dialect.order)


def _write(stream: BinaryIO, upright: NDArray, metadata: Metadata, *, is_compressed: bool) -> None:
    """The samples lie as on the sensor again, to which crops and lens corrections refer."""
    negative: Negative = metadata.content
    # With any black but 0, LibRaw would develop three colours too dark.
    levels = np.interp(np.arange(WHITE + 1), (BLACK, WHITE), (0, WHITE)).round().astype(np.uint16)
    stored = turned_pixels(upright, _UNDOING.get(negative.orientation, negative.orientation))
    samples = np.empty(stored.shape, np.uint16)
    for rows in bands(stored):
        samples[rows] = levels.take(stored[rows])
    dialect, tag = Dialect(negative.order), partial(tag_of, negative.order)
    stream.write((b"II*\0" if dialect.order == "<" else b"MM\0*") + bytes(4))

    def image(shape: tuple[int, ...], pieces: Iterable[bytes], coding: int, kind: int) -> Directory:
        offsets, lengths = [], []
        for piece in pieces:
            offsets.append(stream.tell())
            lengths.append(len(piece))
            stream.write(piece + bytes(len(piece) % 2))
        is_raw = kind == _LINEAR_RAW
        tags: Directory = {
            Base.NewSubfileType: tag(LONG, [0 if is_raw else 1]),
            Base.ImageWidth: tag(LONG, [shape[1]]),
            Base.ImageLength: tag(LONG, [shape[0]]),
            Base.BitsPerSample: tag(SHORT, [16 if is_raw else 8] * 3),
            Base.Compression: tag(SHORT, [coding]),
            Base.PhotometricInterpretation: tag(SHORT, [kind]),
            Base.SamplesPerPixel: tag(SHORT, [3]),
            Base.PlanarConfiguration: tag(SHORT, [1]),
        }
        if is_raw and coding == _JPEG:
            tags[Base.TileWidth] = tags[Base.TileLength] = tag(SHORT, [_TILE])
            tags[Base.TileOffsets] = tag(LONG, offsets)
            tags[Base.TileByteCounts] = tag(LONG, lengths)
        else:
            tags[Base.RowsPerStrip] = tag(LONG, [shape[0]])
            tags[Base.StripOffsets] = tag(LONG, offsets)
            tags[Base.StripByteCounts] = tag(LONG, lengths)
        return tags

    preview, coded = _preview(samples, negative.to_srgb), io.BytesIO()
    Image.fromarray(preview).save(coded, "JPEG", quality=85, subsampling=2)
    first = image(preview.shape, [coded.getvalue()], _JPEG, _YCBCR)
    if is_compressed and max(samples.shape) > _TILE:  # LibRaw misreads a lone tile.
        main = image(samples.shape, _tiles(samples), _JPEG, _LINEAR_RAW)
    else:
        plain = samples.astype(dialect.order + "u2", copy=False).tobytes()
        main = image(samples.shape, [plain], _PLAIN, _LINEAR_RAW)
    main[Base.BlackLevelRepeatDim] = tag(SHORT, [1, 1])
    main[Base.BlackLevel] = tag(SHORT, [0] * 3)
    main[Base.WhiteLevel] = tag(SHORT, [WHITE] * 3)
    first |= (parse_exif(metadata.exif).tags if metadata.exif else {}) | negative.first
    first |= {Base.XMLPacket: Tag(BYTE, metadata.xmp)} if metadata.xmp else {}
    first[Base.Orientation] = tag(SHORT, [negative.orientation])
    first[Base.Software] = tag(ASCII, OUR_SOFTWARE)
    first[Base.SubIFDs] = Tag(LONG, b"", 0, main | negative.samples)
    first[Base.DNGVersion] = tag(BYTE, [1, 4, 0, 0])
    first[Base.DNGBackwardVersion] = tag(BYTE, [1, 3, 0, 0])
    offset = stream.tell()
    stream.write(pack_directory(first, offset, dialect))
    stream.seek(4)
    stream.write(dialect.offset.pack(offset))


def _tiles(samples: NDArray) -> Iterator[bytes]:
    """As lossless JPEG, the one compression of whole numbers that all developers read."""

    def coded(tile: NDArray) -> bytes:
        whole = np.pad(tile, [(0, _TILE - side) for side in tile.shape[:2]] + [(0, 0)], "edge")
        options: dict[str, Any] = {"bitspersample": 16, "colorspace": "RGB", "outcolorspace": "RGB"}
        return bytes(
            imagecodecs.jpeg8_encode(np.ascontiguousarray(whole), lossless=True, **options)
        )

    with Workers(THREADS.get()) as workers:
        for top in range(0, len(samples), _TILE):
            lefts = range(0, samples.shape[1], _TILE)
            yield from workers.map(
                coded, [samples[top : top + _TILE, x : x + _TILE] for x in lefts]
            )


def _preview(samples: NDArray, to_srgb: NDArray) -> NDArray:
    step = -(-max(samples.shape) // _PREVIEW_SIDE)
    light = samples[::step, ::step] / np.float32(WHITE)
    # Clipped at the first colour to fill up, so that blown highlights are white.
    neutral = np.linalg.pinv(to_srgb).sum(axis=1)
    shown = np.minimum(light, neutral / neutral.max()) @ (to_srgb.T * neutral.max())
    return (255.5 * shown.clip(0, 1) ** (1 / 2.2)).astype(np.uint8)
