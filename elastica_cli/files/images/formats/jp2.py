"""JPEG 2000, as a JP2 file or a bare codestream. It is always written losslessly."""

from __future__ import annotations

import struct
from dataclasses import replace
from fractions import Fraction
from typing import BinaryIO

import imagecodecs
import numpy as np

from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.formats.boxes import Box, boxes_of, pack_boxes
from elastica_cli.files.images.metadata.record import (
    CENTIMETRE,
    NO_UNIT,
    Metadata,
    Native,
    Resolution,
    resolution_of,
)
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import (
    CHANNELS_OF_COLOUR,
    Colour,
    Page,
    Picture,
    Storage,
    page_from_interleaved,
)
from elastica_cli.files.images.refusals import CUT_OFF, check_size
from elastica_cli.files.images.samples.levels import narrowed, stretched

_START = b"\xff\x4f\xff\x51"  # The markers SOC and SIZ
_END = b"\xff\xd9"  # EOC
_OPENING = (b"jP  ", b"\r\n\x87\n"), (b"ftyp", b"jp2 \0\0\0\0jp2 ")
_UUIDS = {"exif": b"JpgTiffExif->JP2", "xmp": bytes.fromhex("be7acfcb97a942e89c71999491e3afac")}
_COPIED = (b"uuid", b"uinf", b"xml ", b"asoc", b"lbl ", b"jp2i")  # GeoJP2 and GML among them
_SPACES: dict[Colour, int] = {"cmyk": 12, "rgb": 16, "grey": 17}
_SYCC = 18  # A colour space that the decoder turns into RGB
# The types of a channel:
_OPACITY = 1
_PREMULTIPLIED = 2
_UNSPECIFIED = 65535


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    content = stream.read()
    boxes = [(b"jp2c", content)] if content.startswith(_START) else boxes_of(content)
    codestreams = [body for kind, body in boxes if kind == b"jp2c"]
    if not codestreams or not codestreams[0].rstrip(b"\0").endswith(_END):
        raise ImageError(CUT_OFF)
    right, bottom, left, top, count, depth = struct.unpack_from(">4I16xHB", codestreams[0], 8)
    check_size(bottom - top, right - left, max_pixels, count)
    header = dict(reversed(boxes_of(dict(boxes).get(b"jp2h", b""))))
    stated = header.get(b"colr", b"")
    space = int.from_bytes(stated[3:7]) if stated[:1] == b"\1" else None
    if space not in (None, 0, _SYCC, *_SPACES.values()):  # OpenJPEG writes 0 for none.
        raise NotImplementedError(f"colour space {space}")
    # Given the whole file, the decoder would also apply its profile to the samples.
    whole = space == _SYCC or b"pclr" in header
    pixels = np.atleast_3d(imagecodecs.jpeg2k_decode(content if whole else codestreams[0]))
    bits = (header[b"pclr"][3] if b"pclr" in header else depth) % 128 + 1
    white = 2**bits - 1 if pixels.dtype.kind == "u" and bits < 8 * pixels.itemsize else None
    # A satellite's 15 bits stay 15 bits in a TIFF, as they would coming from one.
    storage = Storage(white=white, compression=1) if white and white > 255 else Storage()
    pixels = stretched(pixels, white) if white else pixels
    if count > 4 or (header and not whole):
        page = _with_roles(Page(pixels, storage=storage), space, header.get(b"cdef", b""))
    else:
        page = page_from_interleaved(pixels, storage=storage)
    notes = ("only the first of its codestreams was read",) if len(codestreams) > 1 else ()
    metadata = _metadata_of(boxes, header)
    has_units = bits > 8 and (page.colour == "grey" or bool(metadata.native))
    return Picture((replace(page, metadata=metadata, has_units=has_units),), "jp2", notes)


def _with_roles(page: Page, space: int | None, definitions: bytes) -> Page:
    """Puts the colours in their order, and alpha apart."""
    roles = {n: (kind, colour) for n, kind, colour in struct.iter_unpack(">3H", definitions[2:])}
    pixels = page.samples
    order = sorted(range(pixels.shape[2]), key=lambda n: roles.get(n, (_UNSPECIFIED, 0)))
    opacity = next((n for n in roles if roles[n][0] in (_OPACITY, _PREMULTIPLIED)), None)
    samples = pixels[..., [n for n in order if n != opacity]]
    alpha = None if opacity is None else pixels[..., opacity]
    if opacity is not None and roles[opacity][0] == _PREMULTIPLIED:
        page = replace(page, storage=page.storage._replace(premultiplied=True))
    count = samples.shape[2]
    colour: Colour = "grey" if count < 3 or space == _SPACES["grey"] else "rgb"
    colour = "cmyk" if count > 3 and space == _SPACES["cmyk"] else colour
    return replace(page, samples=samples, alpha=alpha, colour=colour)


def _metadata_of(boxes: list[Box], header: dict[bytes, bytes]) -> Metadata:
    stated = header.get(b"colr", b"")
    tagged = {body[:16]: body[16:] for kind, body in boxes if kind == b"uuid"}
    others = [box for box in boxes if box[0] in _COPIED and box[1][:16] not in _UUIDS.values()]
    resolution = None
    for _, body in boxes_of(header.get(b"res ", b"")):
        y, y_divisor, x, x_divisor, y_power, x_power = struct.unpack(">4H2b", body[:10])
        x, y = x * Fraction(10) ** (x_power - 2), y * Fraction(10) ** (y_power - 2)
        if x_divisor and y_divisor:
            resolution = resolution_of(x / x_divisor, y / y_divisor, CENTIMETRE)
    return Metadata(
        icc=stated[3:] if stated[:1] in (b"\2", b"\3") else None,
        exif=tagged.get(_UUIDS["exif"]),
        xmp=tagged.get(_UUIDS["xmp"]),
        resolution=resolution,
        native=Native("JPEG 2000", "JPEG 2000's XML and UUID boxes", others) if others else None,
    )


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    (page,) = pages
    pixels, white, metadata = page.interleaved(), page.storage.white, page.metadata
    bits = white.bit_length() if white else 8 * pixels.itemsize
    codestream = imagecodecs.jpeg2k_encode(
        narrowed(pixels, 2**bits - 1) if white else pixels,
        codecformat="j2k",
        planar=False,
        bitspersample=bits,
        reversible=True,
    )
    if not options.target.holds("icc"):
        stream.write(codestream)
        return []
    tagged = [(b"uuid", _UUIDS[key] + body) for key in _UUIDS if (body := getattr(metadata, key))]
    header = b"jp2h", pack_boxes(*_header_of(page, bits))
    others = metadata.content or ()
    stream.write(pack_boxes(*_OPENING, header, *tagged, *others, (b"jp2c", bytes(codestream))))
    unitless = metadata.resolution and metadata.resolution.unit == NO_UNIT
    return ["JPEG 2000 has no room for this resolution; left out"] if unitless else []


def _header_of(page: Page, bits: int) -> list[Box]:
    height, width, channels = page.samples.shape
    icc, resolution = page.metadata.icc, page.metadata.resolution
    colours = CHANNELS_OF_COLOUR[page.colour]
    roles = [(0, n + 1) if n < colours else (_UNSPECIFIED, _UNSPECIFIED) for n in range(channels)]
    if page.alpha is not None:
        roles.append((_PREMULTIPLIED if page.storage.premultiplied else _OPACITY, 0))
    depth = bits - 1 + (128 if page.samples.dtype.kind == "i" else 0)
    boxes = [(b"ihdr", struct.pack(">IIH4B", height, width, len(roles), depth, 7, 0, 0))]
    if icc and page.colour != "cmyk":
        boxes.append((b"colr", b"\2\0\0" + icc))
    else:
        boxes.append((b"colr", b"\1\0\0" + _SPACES[page.colour].to_bytes(4)))
        boxes += [(b"colr", b"\3\0\0" + icc)] if icc else []
    if len(roles) > colours:
        entries = b"".join(struct.pack(">3H", n, *role) for n, role in enumerate(roles))
        boxes.append((b"cdef", len(roles).to_bytes(2) + entries))
    if resolution and resolution.unit != NO_UNIT:
        boxes.append((b"res ", pack_boxes((b"resc", _pack_resolution(resolution)))))
    return boxes


def _pack_resolution(resolution: Resolution) -> bytes:
    """Pixels per metre, each as a 16-bit fraction and a power of ten."""
    terms: list[int] = []
    powers = []
    for dpi in reversed(resolution.per_inch()):
        power = int(np.ceil(np.log10(dpi / 0.0254)))
        terms += Fraction(dpi / 0.0254 / 10.0**power).limit_denominator(65535).as_integer_ratio()
        powers.append(power)
    return struct.pack(">4H2b", *terms, *powers)
