"""OpenEXR. One layer is the picture; its other channels and parts are copied."""

from __future__ import annotations

import io
from dataclasses import replace
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import OpenEXR

from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.codecs import muted
from elastica_cli.files.images.metadata.record import Metadata, Native
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Page, Picture, Storage
from elastica_cli.files.images.refusals import check_size
from elastica_cli.files.images.samples.levels import premultiplied, unpremultiplied

_LOSSLESS = ("NO", "RLE", "ZIPS", "ZIP", "PIZ", "ZSTD", "HTJ2K32", "HTJ2K256")
_STALE = {"channels", "chunkCount", "preview"}
_STRUCTURE = {"compression", "dataWindow", "displayWindow", "lineOrder", "pixelAspectRatio"}
_STRUCTURE |= {"screenWindowCenter", "screenWindowWidth", "type", "tiles", "name", "version"}
_APPEARANCE = {"chromaticities", "whiteLuminance", "adoptedNeutral", "colorInteropID", "envmap"}


class _Part(NamedTuple):
    """One part of an OpenEXR file."""

    header: dict[str, Any]
    channels: dict[str, Any]  # Those that are copied


class _Rest(NamedTuple):
    """All of a file but the values of its picture, which lies in the first part."""

    parts: list[_Part]
    types: dict[str, np.dtype]  # Of the picture's channels, in their order, with alpha last


def read(stream: BinaryIO, max_pixels: int) -> Picture:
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
    names, alpha_name = _picture_channels(parts[0].channels)
    planes = {name: parts[0].channels.pop(name).pixels for name in (*names, *alpha_name)}
    pixels = np.dstack(list(planes.values()))
    rest = _Rest(parts, {name: plane.dtype for name, plane in planes.items()})
    rgb = [name[-1] for name in names] == list("RGB")
    page = Page(pixels[..., : len(names)], None, "rgb" if rgb else "grey", _metadata_of(rest))
    if alpha_name:
        samples, glow = unpremultiplied(page.samples, pixels[..., -1])
        storage = Storage(premultiplied=True)
        page = replace(page, samples=samples, alpha=pixels[..., -1], glow=glow, storage=storage)
    notes = []
    if any(part.channels for part in parts):
        notes.append(f"only {', '.join(names)} were processed, not its other channels and parts")
    if any("tiles" in h and h["tiles"].mode != OpenEXR.ONE_LEVEL for h in headers):
        notes.append("the smaller pyramid levels were left out")
    return Picture((page,), "exr", tuple(notes))


def _picture_channels(channels: dict[str, Any]) -> tuple[list[str], list[str]]:
    """The names of the colour channels, and that of alpha if there is one."""
    if any(channel.xSampling * channel.ySampling > 1 for channel in channels.values()):
        raise NotImplementedError("subsampled channels")
    floats = [name for name, channel in channels.items() if channel.pixels.dtype.kind == "f"]
    layers = sorted({name[: name.rfind(".") + 1] for name in floats})
    # Blender calls the finished picture "Combined".
    for layer in sorted(layers, key=lambda layer: (layer != "", "Combined" not in layer)):
        for letters in ("RGB", "Y") if layer == "" else ("RGB",):
            names = [layer + letter for letter in letters]
            if set(names) <= set(floats) and (letters == "RGB" or "X" not in floats):
                return names, [name for name in floats if name == layer + "A"]
    if not floats:
        raise ImageError("it holds only integer channels, which are labels and not a picture")
    names = [name for name in floats if name != "A"] or floats
    return names, [name for name in floats if name not in names]


def _metadata_of(rest: _Rest) -> Metadata:
    shown = _STRUCTURE | _APPEARANCE
    bare = [_Part({k: v for k, v in h.items() if k in shown}, copied) for h, copied in rest.parts]
    more = any(part.channels or part.header.keys() - _STRUCTURE for part in rest.parts)
    label = "OpenEXR's attributes and other channels" if more else None
    return Metadata(native=Native("OpenEXR", label, rest, rest._replace(parts=bare)))


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    (page,) = pages
    rest = page.metadata.content or _plain_rest(page)
    if page.alpha is not None:
        page = replace(page, samples=premultiplied(page.samples, page.alpha, page.glow))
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
            OpenEXR.Part(header, channels | ({} if number else picture), header.get("name", ""))
        )
    encoded = io.BytesIO()
    OpenEXR.File(parts).write(encoded)
    stream.write(encoded.getbuffer())
    return notes


def _plain_rest(page: Page) -> _Rest:
    count = page.samples.shape[2]
    names = list("RGB") if page.colour == "rgb" else ["Y"] if count == 1 else []
    names += [f"channel{number:04}" for number in range(len(names), count)]
    names += [] if page.alpha is None else ["A"]
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    return _Rest([_Part(header, {})], dict.fromkeys(names, page.samples.dtype))
