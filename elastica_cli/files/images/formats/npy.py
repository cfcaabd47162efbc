"""NumPy's .npy files: H×W, H×W×C, or any axes that are named."""

from __future__ import annotations

from itertools import chain
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy_format

from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import OutputOptions
from elastica_cli.files.images.lazy_sequence import LazySequence
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Page, Picture, Storage, page_of_array
from elastica_cli.files.images.samples.stored_array import Axes, StoredArray, axes_of_pages

_MOST_USUAL_CHANNELS = 64  # A longer last axis is more likely a width.


def read(stream: BinaryIO, max_pixels: int, letters: str | None = None) -> Picture:
    if npy_format.read_magic(stream) == (1, 0):
        shape, fortran, dtype = npy_format.read_array_header_1_0(stream)
    else:
        shape, fortran, dtype = npy_format.read_array_header_2_0(stream)
    if dtype.kind not in "buif" or dtype.itemsize > 8:
        raise ImageError(f"an image holds integers or floats, but this array holds {dtype}")
    if letters is None and len(shape) not in (2, 3):
        advice = "; name its axes with --axes, such as ZCYX" if len(shape) > 3 else ""
        raise ImageError(f"an image is H×W or H×W×C, but this array has shape {shape}{advice}")
    axes = Axes(letters or "YXC"[: len(shape)], shape)
    axes.check(max_pixels)
    array = StoredArray(stream, stream.tell(), axes, dtype, fortran)
    array.check_whole()
    storage = Storage(axes=axes, fortran=fortran and axes.pages > 1)

    def load(index: int) -> Page:
        samples = array.read(index)
        return page_of_array(samples * np.uint8(255) if dtype.kind == "b" else samples, storage)

    notes = []
    if letters is None and axes.size("C") > max(4, min(*shape[:2], _MOST_USUAL_CHANNELS + 1) - 1):
        notes.append(
            f"this {'×'.join(map(str, shape))} array was taken as {shape[2]} channels; "
            "if it is not H×W×C, say so with --axes CYX or --axes ZYX"
        )
    pages = LazySequence(load, [None] * axes.pages)
    return Picture(
        pages if len(pages) > 1 else tuple(pages), "npy", tuple(notes), places=axes.places
    )


def write(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    first = next(pages)
    height, width, channels = first.samples.shape
    shape = height, width, channels + (first.alpha is not None)
    axes = first.storage.axes or axes_of_pages(len(pages), shape, "ZYXC")
    dtype, fortran = first.samples.dtype, first.storage.fortran
    header = {"descr": dtype.str, "fortran_order": fortran, "shape": axes.shape}
    npy_format.write_array_header_1_0(stream, header)
    array = StoredArray(stream, stream.tell(), axes, dtype, fortran)
    for index, page in enumerate(chain([first], pages)):
        array.write(index, page.interleaved())
    return [] if first.alpha is None else ["alpha was written as the last channel of the array"]
