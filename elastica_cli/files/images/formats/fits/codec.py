"""FITS. The first image or cube is the picture; the other units are copied byte for byte."""

from __future__ import annotations

import io
from itertools import chain
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from astropy.io import fits

from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.formats.fits.checksum import renew_checksums
from elastica_cli.files.images.formats.fits.scaling import Scaling, plain_scaling, stated_scaling
from elastica_cli.files.images.formats.fits.units import padded, units_of
from elastica_cli.files.images.lazy_sequence import LazySequence
from elastica_cli.files.images.metadata.record import Metadata, Native
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Page, Picture, Storage, page_of_array
from elastica_cli.files.images.refusals import CUT_OFF
from elastica_cli.files.images.samples.stored_array import Axes, StoredArray, axes_of_pages

_STRUCTURE = ("SIMPLE", "BITPIX", "NAXIS", "EXTEND", "BSCALE", "BZERO", "BLANK")
_APPEARANCE = ("BAYERPAT", "XBAYROFF", "YBAYROFF", "ROWORDER", "CTYPE3")
_DEFAULTS = {"BSCALE": 1, "BZERO": 0, "BLANK": None}


class _Rest(NamedTuple):
    """All of a file but the values of its picture."""

    header: Any
    scaling: Scaling
    source: BinaryIO | None = None  # None if the picture is to be the only unit
    before: range = range(0)
    after: range = range(0)


def read(stream: BinaryIO, max_pixels: int, letters: str | None = None) -> Picture:
    units = units_of(stream)
    images = [unit for unit in units if unit.shape]
    if images:
        unit = images[0]
        axes = Axes(letters or _letters(unit.header, unit.shape), unit.shape)
        axes.check(max_pixels)
    size = stream.seek(0, io.SEEK_END)
    if size < units[-1].data_end:  # Some cameras leave out the last padding, or a part of it.
        raise ImageError(CUT_OFF)
    if not images:
        raise ImageError("it holds no image, or is cut off before it")
    header, notes = unit.header, []
    if unit.compressed:
        stream.seek(0)
        tiles = fits.open(stream, do_not_scale_image_data=True, memmap=False)[units.index(unit)]
        header = _as_extension(tiles.header)
        notes.append("its tile compression is not kept")
    scaling = stated_scaling(header)
    array = StoredArray(stream, unit.offset, axes, scaling.stored)
    rest = _Rest(header, scaling, stream, range(unit.start), range(unit.end, size))
    bare = _Rest(
        fits.Header([card for card in header.cards if card.keyword in _APPEARANCE]), scaling
    )
    more = len(units) > 1 or any(not key.startswith(_STRUCTURE) for key in header)
    metadata = Metadata(
        native=Native("FITS", "the FITS header and extensions" if more else None, rest, bare)
    )
    pattern = str(header.get("BAYERPAT") or units[0].header.get("BAYERPAT")).strip().upper()
    mosaic = axes.size("C") == 1 and sorted(pattern) == list("BGGR")

    def load(index: int) -> Page:
        numbers = (
            axes.as_image(tiles.section[axes.selector(index)])
            if unit.compressed
            else array.read(index)
        )
        samples = scaling.values(numbers)
        fields = {"metadata": metadata, "no_data": scaling.no_data, "mosaic": mosaic}
        return page_of_array(samples, Storage(axes=axes), has_units=True, **fields)

    if len(images) > 1:
        notes.append(f"only the first of its {len(images)} images was processed")
    return Picture(
        LazySequence(load, [None] * axes.pages), "fits", tuple(notes), places=axes.places
    )


def _as_extension(header: Any) -> Any:
    """A compressed image is always an extension, even if it was once the primary one."""
    header = fits.Header(header.cards, copy=True)
    if "SIMPLE" in header:
        for key in ("SIMPLE", "EXTEND"):
            header.remove(key, ignore_missing=True)
        header.insert(0, ("XTENSION", "IMAGE"))
        header.set("PCOUNT", 0, after=f"NAXIS{header['NAXIS']}")
        header.set("GCOUNT", 1, after="PCOUNT")
    return header


def _letters(header: Any, shape: tuple[int, ...]) -> str:
    """Three planes are colour, unless the header calls their axis something else."""
    third = str(header.get("CTYPE3") or "RGB").strip().upper()
    colour = shape[-3:-2] == (3,) and third.startswith(("RGB", "COLO"))
    is_time = len(shape) > 2 and third.startswith(("TIME", "UTC", "MJD", "TAI"))
    return ("CYX" if colour else "TYX" if is_time else "YX").rjust(len(shape), "Z")


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    first = next(pages)
    rest = first.metadata.content
    scaling = plain_scaling(first.samples.dtype, first.no_data)
    if rest and options.depth is None:
        scaling = rest.scaling
    axes = first.storage.axes if rest else axes_of_pages(len(pages), first.samples.shape, "ZCYX")
    assert axes is not None
    header = _header_for(first, axes, scaling)
    if rest:
        _copy(rest, rest.before, stream)
    start = stream.tell()
    array = StoredArray(stream, start + len(header.tostring()), axes, scaling.stored)
    notes: list[str] = []
    extremes: list[float] = []
    for index, page in enumerate(chain([first], pages)):
        missing, samples = page.missing, page.samples
        if missing is not None and samples.dtype.kind == "f" and page.no_data is not None:
            samples = np.where(samples == page.no_data, np.nan, samples)
            notes.append("FITS marks missing floats by NaN, so the no-data value became that")
        array.write(index, scaling.numbers(samples, notes))
        if (known := samples if missing is None else samples[~missing]).size:
            extremes += known.min().item(), known.max().item()
    end = padded(array.end)
    stream.seek(array.end)
    stream.write(bytes(end - array.end))
    for key, outermost in (("DATAMIN", min), ("DATAMAX", max)):
        if extremes and isinstance(header.get(key), int | float):
            header[key] = outermost(extremes if options.depth else [*extremes, header[key]])
    renew_checksums(header, stream, array.offset, end)
    stream.seek(start)
    stream.write(header.tostring().encode("ascii", "replace"))
    stream.seek(end)
    if rest:
        _copy(rest, rest.after, stream)
        stream.write(bytes(padded(stream.tell()) - stream.tell()))
    return notes


def _header_for(page: Page, axes: Axes, scaling: Scaling) -> Any:
    rest = page.metadata.content
    if rest and rest.source:
        header = rest.header.copy()
    else:
        sizes = [(f"NAXIS{number}", size) for number, size in enumerate(axes.shape[::-1], 1)]
        header = fits.Header([("SIMPLE", True), ("BITPIX", 8), ("NAXIS", len(sizes)), *sizes])
        if rest:
            header.extend(rest.header)
        elif axes.letters == "ZYX" and axes.pages == 3:
            header["CTYPE3"] = "PAGE", "not colour"
    for key, value in scaling.cards().items():
        if value is None:
            header.remove(key, ignore_missing=True)
        elif header.get(key, _DEFAULTS.get(key)) != value:
            header[key] = value
    return header


def _copy(rest: _Rest, span: range, stream: BinaryIO) -> None:
    if rest.source:
        rest.source.seek(span.start)
        for position in span[:: 1 << 22]:
            stream.write(rest.source.read(min(1 << 22, span.stop - position)))
