"""The pages of a TIFF file."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import lru_cache
from typing import BinaryIO, NamedTuple

import numpy as np
import tifffile
from numpy.typing import NDArray
from tifffile import PHOTOMETRIC

from elastica_cli.errors import ImageError
from elastica_cli.files.images.codecs import THREADS
from elastica_cli.files.images.formats.tiff.arrangement import arrangement_of
from elastica_cli.files.images.formats.tiff.gaps import masks_by_page, with_lerc_gaps
from elastica_cli.files.images.formats.tiff.pixels import (
    COLOURS,
    is_indexed,
    page_of,
    stated_no_data,
)
from elastica_cli.files.images.formats.tiff.tags import NO_DATA, STORAGE_TAGS, metadata_of
from elastica_cli.files.images.lazy_sequence import LazySequence
from elastica_cli.files.images.metadata.ifd import Dialect, DirectoryReader
from elastica_cli.files.images.metadata.orientation import stated_orientation
from elastica_cli.files.images.metadata.record import Metadata
from elastica_cli.files.images.picture import Layout, Page, Picture
from elastica_cli.files.images.refusals import (
    CUT_OFF,
    CameraRawError,
    check_size,
    check_stack,
    too_many_pixels,
)
from elastica_cli.files.images.samples.missing import as_sample
from elastica_cli.limits import MAX_CHANNELS

_SENSOR_DATA = (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)


class _Plane(NamedTuple):
    """One plane of the file, before its pixels are decoded."""

    stored: tifffile.TiffPage
    number: int  # Among the planes of its directory
    metadata: Metadata
    indexed: bool

    @property
    def kind(self) -> Hashable:
        return self.stored.hash, self.indexed, stated_orientation(self.metadata)


def read(stream: BinaryIO, max_pixels: int) -> Picture:
    # Without these flags, tifffile gives the pages of some microscopes no tags of their own.
    file = tifffile.TiffFile(stream, name="image.tif", is_lsm=False, is_scanimage=False)
    dialect = Dialect(file.byteorder, file.is_bigtiff)
    directories = DirectoryReader(stream, dialect)
    stored, notes = _full_size_pages(file, directories, max_pixels)
    masks = masks_by_page([page.aspage() for page in file.pages]) if notes else {}
    if len(stored) + len(masks) == len(file.pages) and not stored[0].pages:
        notes = []
    if file.is_micromanager:
        notes.append("Micro-Manager's summary, comments and display settings were left out")
    renumbered = len(stored) < len(file.pages)
    planes = []
    for page in stored:
        metadata, lost = metadata_of(directories.read(page.offset, STORAGE_TAGS)[0], dialect)
        notes += lost
        if not metadata.stack and page.shaped_description:  # The second of two descriptions
            metadata = metadata._replace(stack=page.shaped_description.encode())
        indexed = is_indexed(page, stored[0].is_imagej)
        if metadata.stack and (renumbered or indexed or page.imagedepth > 1):
            if not metadata.stack.startswith(b"{"):
                notes.append("the stack description no longer fits the pages; left out")
            metadata = metadata.without("stack")
        for number in range(len(_planes(file, page, max_pixels))):
            planes.append(_Plane(page, number, metadata, indexed))
            metadata = Metadata(icc=metadata.icc, resolution=metadata.resolution)

    @lru_cache(maxsize=1)
    def pixels_under(offset: int) -> LazySequence[NDArray]:
        return _planes(file, by_offset[offset], max_pixels)

    def load(index: int) -> Page:
        page, number, metadata, indexed = planes[index]
        loaded = page_of(pixels_under(page.offset)[number], page, metadata, indexed)
        if page.offset in masks:
            loaded = replace(loaded, valid=masks[page.offset].asarray() > 0)
        # A stack may give its no-data value only once.
        inherits = loaded.no_data is None and kinds[index] == kinds[0]
        return replace(loaded, no_data=no_data) if inherits else loaded

    by_offset = {page.offset: page for page in stored}
    kinds = [plane.kind for plane in planes]
    no_data = None
    if len(planes) == 1:
        return Picture((load(0),), "tiff", tuple(notes))
    stack = planes[0].metadata.stack
    if stack and NO_DATA in stored[0].tags:
        no_data = load(0).no_data
    layout, places, voxel = arrangement_of(file, planes[0].metadata, len(planes))
    if not layout or not _can_gather(layout, planes, kinds):
        layout = None
    return Picture(
        LazySequence(load, kinds), "tiff", tuple(notes), layout, places=places, voxel=voxel
    )


def _can_gather(layout: Layout, planes: list[_Plane], kinds: list[Hashable]) -> bool:
    groups = [numbers for numbers in layout if len(numbers) > 1]
    return bool(groups) and all(
        len(numbers) <= MAX_CHANNELS
        and len({kinds[number] for number in numbers}) == 1
        and planes[numbers[0]].stored.samplesperpixel == 1
        and not planes[numbers[0]].indexed
        for numbers in groups
    )


def _full_size_pages(
    file: tifffile.TiffFile, directories: DirectoryReader, max_pixels: int
) -> tuple[list[tifffile.TiffPage], list[str]]:
    """The pages to decode, once all of them are known to be whole and within the limits."""
    check_stack(len(file.pages), 0, max_pixels)
    every_page = [page.aspage() for page in file.pages]
    # tifffile stops in silence where the chain of pages leaves the file.
    if not every_page or directories.offset_at(
        directories.read(every_page[-1].offset, STORAGE_TAGS)[1]
    ):
        raise ImageError(CUT_OFF)
    first = every_page[0]
    children = [child.aspage() for child in first.pages or ()]
    behind_preview = any(child.photometric in _SENSOR_DATA for child in children)
    if first.is_dng or first.photometric == PHOTOMETRIC.LINEAR_RAW or behind_preview:
        raise CameraRawError
    pages = [page for page in every_page if not page.is_reduced and not page.is_mask]
    # Some files lead with a thumbnail and keep the image below it.
    pages = pages or [child for child in children if not child.is_reduced] or [first]
    for page in pages:
        _check_page(page, file.filehandle.size, max_pixels)
    pixels = sum(page.imagedepth * page.imagelength * page.imagewidth for page in pages)
    check_stack(len(pages), pixels, max_pixels)
    if children or len(pages) < len(every_page):
        return pages, ["thumbnails and smaller pyramid levels were left out"]
    return pages, []


def _check_page(page: tifffile.TiffPage, file_size: int, max_pixels: int) -> None:
    check_size(page.imagelength, page.imagewidth, max_pixels, page.samplesperpixel, page.imagedepth)
    if (voxels := math.prod(page.shaped[1:4])) > max_pixels:  # A volume is decoded whole.
        raise too_many_pixels(f"{page.imagedepth} pages with {voxels:,}", max_pixels)
    if page.is_tiled:
        check_size(page.tilelength, page.tilewidth, max(max_pixels, 1 << 24), pages=page.tiledepth)
    if page.photometric not in COLOURS:
        name = getattr(page.photometric, "name", page.photometric)
        raise ImageError(f"its colour space, {name}, is not read; convert it to RGB first")
    if page.dtype is None or page.dtype.kind not in "buif":
        raise ImageError("its samples are not plain integers or floats")
    ends = [
        start + size for start, size in zip(page.dataoffsets, page.databytecounts, strict=False)
    ]
    is_empty = not any(page.databytecounts) and NO_DATA not in page.tags
    if len(ends) < math.prod(page.chunked) or max(ends) > file_size or is_empty:
        raise ImageError(CUT_OFF)


def _planes(
    file: tifffile.TiffFile, page: tifffile.TiffPage, max_pixels: int
) -> LazySequence[NDArray]:
    """H×W×C samples. Volumes and some stacks keep many planes under one directory."""
    separate, depth, height, width, contiguous = page.shaped
    count = 1
    if len(file.pages) == 1 and (page.is_imagej or page.is_stk or page.is_shaped):
        series = file.series[0]
        if series.is_truncated:
            count = series.size // page.size
            check_size(height, width, max_pixels, pages=count)
            if page.dataoffsets[0] + count * page.nbytes > file.filehandle.size:
                raise ImageError(CUT_OFF)
        elif (file.imagej_metadata or {}).get("images", 1) > page.samplesperpixel:
            raise ImageError(CUT_OFF)

    def block(index: int) -> NDArray:
        if count == 1:
            if (gap := stated_no_data(page)) is not None and not all(page.databytecounts):
                # What a sparse tile stands for
                page.nodata = as_sample(gap, np.dtype(page.dtype)) or 0
            pixels = page.asarray(maxworkers=THREADS.get())
            pixels = with_lerc_gaps(pixels.reshape(page.shaped), page)
        else:
            file.filehandle.seek(page.dataoffsets[0] + index * page.nbytes)
            dtype = np.dtype(page.dtype).newbyteorder(file.byteorder)
            pixels = file.filehandle.read_array(dtype, page.size)
        pixels = np.moveaxis(pixels.reshape(page.shaped), 0, -1)
        return pixels.reshape(depth, height, width, separate * contiguous)

    blocks = LazySequence(block, range(count))
    return LazySequence(lambda index: blocks[index // depth][index % depth], range(count * depth))
