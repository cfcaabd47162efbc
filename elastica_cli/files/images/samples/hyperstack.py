"""Files that keep each channel as a plane of its own: gathering the planes, and parting them."""

from __future__ import annotations

import math
import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from elastica_cli.files.images.lazy_sequence import Item, LazySequence, kinds_of
from elastica_cli.files.images.picture import Layout, Page


def layout_of_axes(axes: str, sizes: Sequence[int]) -> Layout:
    """The layout of planes that follow each other like an array with these axes, one being C."""
    numbers = np.arange(math.prod(sizes)).reshape(sizes)
    groups = np.moveaxis(numbers, axes.index("C"), -1).reshape(-1, sizes[axes.index("C")])
    return tuple(map(tuple, groups.tolist()))


def gathered(planes: Sequence[Page], layout: Layout) -> LazySequence[Page]:
    def load(index: int) -> Page:
        parts = [planes[number] for number in layout[index]]
        if len(parts) == 1:
            return parts[0]
        samples = np.concatenate([part.samples for part in parts], axis=2)
        return replace(parts[0], samples=samples, planes=tuple(part.metadata for part in parts))

    kinds = kinds_of(planes)
    return LazySequence(load, [(kinds[numbers[0]], len(numbers)) for numbers in layout])


def parted(page: Page, result: NDArray) -> Iterator[tuple[Page, NDArray]]:
    """Each plane of a page, with its share of the result."""
    if not page.planes:
        yield page, result
    for channel, metadata in enumerate(page.planes):
        own = np.s_[..., channel : channel + 1]
        yield replace(page, samples=page.samples[own], metadata=metadata, planes=()), result[own]


def in_file_order(planes: Iterable[Item], layout: Layout, folder: Path | None) -> Iterator[Item]:
    """Planes that come before their turn wait on the disk, as they may be most of the stack."""
    waiting: dict[int, int] = {}
    turn, spool = 0, None
    with ExitStack() as stack:
        for number, plane in zip((n for numbers in layout for n in numbers), planes, strict=True):
            if number != turn:
                spool = spool or stack.enter_context(tempfile.TemporaryFile(dir=folder))
                waiting[number] = spool.seek(0, 2)
                pickle.dump(plane, spool)
                continue
            yield plane
            turn += 1
            while spool and turn in waiting:
                spool.seek(waiting.pop(turn))
                yield pickle.load(spool)
                turn += 1
