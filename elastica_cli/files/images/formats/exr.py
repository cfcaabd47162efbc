"""OpenEXR. One layer is the picture; its other channels and parts are copied."""

from __future__ import annotations

import io
import re
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import OpenEXR

from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.codecs import muted
from elastica_cli.files.images.metadata.record import Metadata, Native
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import REC_709, Page, Picture, Storage
from elastica_cli.files.images.refusals import check_size

_LOSSLESS = ("NO", "RLE", "ZIPS", "ZIP", "PIZ", "ZSTD", "HTJ2K32", "HTJ2K256")
_STALE = {"channels", "chunkCount", "preview"}
_STRUCTURE = {"compression", "dataWindow", "displayWindow", "lineOrder", "pixelAspectRatio"}
_STRUCTURE |= {"screenWindowCenter", "screenWindowWidth", "type", "tiles", "name", "version"}
_APPEARANCE = {"chromaticities", "whiteLuminance", "adoptedNeutral", "colorInteropID", "envmap"}
# Words in the names of passes that hold no light, and of those that hold the finished picture.
_DATA = re.compile(
    r"crypto|depth|normal|position|vector|motion|velocity|forward|backward|mist|index|object|material"
    r"|(^|[._])(z|zback|id|uv|n|p|pref)([._]|$)",
    re.IGNORECASE,
)
_ATTRIBUTE = re.compile(rb"[^\0]{1,255}\0([^\0]{1,255})\0(.{4})", re.DOTALL)
_FINISHED = re.compile(r"^$|combined|beauty|composite|rgba|image", re.IGNORECASE)


class _Part(NamedTuple):
    """One part of an OpenEXR file."""

    header: dict[str, Any]
    channels: dict[str, Any]  # Those that are copied


class _Rest(NamedTuple):
    """All of a file but the values of its picture."""

    parts: list[_Part]
    types: dict[str, np.dtype]  # Of the picture's channels, in their order, with alpha last
    home: int = 0  # The part that holds them
    # Attributes that are not UTF-8: as the library was given them, and as they were.
    strings: tuple[tuple[bytes, bytes], ...] = ()


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    stream, strings = _with_readable_strings(stream)
    with muted():
        headers = [dict(part.header) for part in OpenEXR.File(stream, True, True).parts]
        for header in headers:
            low, high = header["dataWindow"]
            width, height = (int(b) - int(a) + 1 for a, b in zip(low, high, strict=True))
            check_size(height, width, max_pixels, len(header["channels"]), len(headers))
            if "deep" in str(header.get("type")):
                raise NotImplementedError("deep pixels")
        stream.seek(0)
        file = OpenEXR.File(stream, True)
    if len(file.parts) < len(headers):  # The library passes over a part that it cannot read.
        raise ImageError("damaged or cut-off OpenEXR file")
    parts = [
        _Part({key: header[key] for key in header if key not in _STALE}, dict(part.channels))
        for header, part in zip(headers, file.parts, strict=True)
    ]
    home, names, alpha_name = _picture_channels(parts)
    planes = {name: parts[home].channels.pop(name).pixels for name in (*names, *alpha_name)}
    pixels = np.dstack(list(planes.values()))
    rest = _Rest(parts, {name: plane.dtype for name, plane in planes.items()}, home, strings)
    page = Page(
        pixels[..., : len(names)],
        pixels[..., -1] if alpha_name else None,
        "rgb" if [name[-1].upper() for name in names] == list("RGB") else "grey",
        _metadata_of(rest),
        Storage(premultiplied=bool(alpha_name)),
        linear_space=tuple(map(float, parts[home].header.get("chromaticities", REC_709))),
    )
    notes = []
    if any(part.channels for part in parts):
        notes.append(f"only {', '.join(names)} were processed, not its other channels and parts")
    if any("tiles" in h and h["tiles"].mode != OpenEXR.ONE_LEVEL for h in headers):
        notes.append("the smaller pyramid levels were left out")
    return Picture((page,), "exr", tuple(notes))


def _with_readable_strings(stream: BinaryIO) -> tuple[BinaryIO, tuple[tuple[bytes, bytes], ...]]:
    """The library reads only UTF-8. Any other string gets a stand-in of the same length."""
    content, position, strings = bytearray(stream.read()), 8, []
    is_multipart = bool(content[5] & 0x10)
    while attribute := _ATTRIBUTE.match(content, position):
        start, end = attribute.end(), attribute.end() + int.from_bytes(attribute[2], "little")
        value = bytes(content[start:end])
        if attribute[1] == b"string" and value.decode(errors="ignore").encode() != value:
            original = bytes(content[position:end])
            content[start:end] = re.sub(rb"[\x80-\xff]", b"?", value)
            strings.append((bytes(content[position:end]), original))
        position = end + (is_multipart and content[end : end + 1] == b"\0")
    return io.BytesIO(content), tuple(strings)


def _picture_channels(parts: list[_Part]) -> tuple[int, list[str], list[str]]:
    """The part that holds the picture, its colour channels, and its alpha if it has one."""
    if any(c.xSampling * c.ySampling > 1 for part in parts for c in part.channels.values()):
        raise NotImplementedError("subsampled channels")
    choices = []
    for number, (header, channels) in enumerate(parts):
        floats = [name for name, channel in channels.items() if channel.pixels.dtype.kind == "f"]
        mattes = tuple(str(v) for key, v in header.items() if re.match("cryptomatte/.*/name", key))
        for layer in {name[: name.rfind(".") + 1] for name in floats}:
            own = {n.removeprefix(layer): n for n in floats if n[: n.rfind(".") + 1] == layer}
            alpha = [own.pop(key) for key in ("A", "a") if key in own and len(own) > 1][:1]
            label = header.get("name", "") if len(parts) > 1 and not layer else layer
            if not (label.startswith(mattes) or "crypto" in label.lower()):
                names, rank = _colours_among(own)
                is_data = rank == 3 or bool(_DATA.search(label))
                order = (is_data, rank, not _FINISHED.search(label), bool(layer), number, layer)
                choices.append((order, number, names, alpha))
    if not choices:
        raise ImageError("it holds only labels, in integer or Cryptomatte channels, and no picture")
    return min(choices)[1:]


def _colours_among(layer: dict[str, str]) -> tuple[list[str], int]:
    """From channels by their last names, and how unlike a picture they are, from 0 to 3."""
    for letters in ("RGB", "rgb"):
        if set(letters) <= layer.keys():
            return [layer[letter] for letter in letters], 0
    if "Y" in layer and "X" not in layer:
        return [layer["Y"]], 1
    light = [name for key, name in layer.items() if not _DATA.search(key)]
    return (light, 2) if light and "X" not in layer else (list(layer.values()), 3)


def _metadata_of(rest: _Rest) -> Metadata:
    shown = _STRUCTURE | _APPEARANCE
    bare = [_Part({k: v for k, v in h.items() if k in shown}, copied) for h, copied in rest.parts]
    more = any(part.channels or part.header.keys() - _STRUCTURE for part in rest.parts)
    label = "OpenEXR's attributes and other channels" if more else None
    header = rest.parts[rest.home].header
    if not np.array_equal(header["dataWindow"], header["displayWindow"]):
        label = ", ".join(filter(None, ["the display window around the pixels", label]))
    return Metadata(native=Native("OpenEXR", label, rest, rest._replace(parts=bare)))


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    (page,) = pages
    rest = page.metadata.content or _plain_rest(page)
    pixels = page.interleaved()
    picture = {
        name: np.ascontiguousarray(pixels[..., n], pixels.dtype if options.depth else dtype)
        for n, (name, dtype) in enumerate(rest.types.items())
    }
    parts, notes = [], []
    for number, (stated, copied) in enumerate(rest.parts):
        header = dict(stated)
        if header["compression"].name.removesuffix("_COMPRESSION") not in _LOSSLESS:
            header["compression"] = OpenEXR.ZIP_COMPRESSION
            notes.append("its lossy compression became ZIP")
        if "tiles" in header:
            header["tiles"].mode = OpenEXR.ONE_LEVEL
        channels = {name: channel.pixels for name, channel in copied.items()}
        parts.append(
            OpenEXR.Part(
                header, channels | (picture if number == rest.home else {}), header.get("name", "")
            )
        )
    encoded = io.BytesIO()
    OpenEXR.File(parts).write(encoded)
    content = encoded.getvalue()
    for given, original in rest.strings:
        content = content.replace(given, original, len(parts))
    stream.write(content)
    return notes


def _plain_rest(page: Page) -> _Rest:
    count = page.samples.shape[2]
    names = list("RGB") if page.colour == "rgb" else ["Y"] if count == 1 else []
    names += [f"channel{number:04}" for number in range(len(names), count)]
    names += [] if page.alpha is None else ["A"]
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    return _Rest([_Part(header, {})], dict.fromkeys(names, page.samples.dtype))
