"""Which page of a mask or a reference goes with each page of a picture."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images import Picture, read_image
from elastica_cli.files.images.lazy_sequence import LazySequence, kinds_of
from elastica_cli.files.images.refusals import AxesError

_AXES = ("series", "T", "Z")


def read_beside(path: Path, picture: Picture, max_pixels: int, axes: str | None) -> Picture:
    """A mask or a reference for `picture`. If it is an array, it may lack some of the `axes`."""
    try:
        return read_image(path, max_pixels=max_pixels, axes=axes)
    except ImageError as error:
        if not (axes and isinstance(error.__cause__, AxesError)):
            raise
        shape = error.__cause__.shape
    fitting = _axes_that_fit(axes, shape, picture)
    if len(fitting) > 1:
        raise ImageError(
            f"{path} may be {' or '.join(fitting)}; "
            f"give it all the axes {axes}, with a length of 1 for those that it lacks"
        )
    if fitting:
        return read_image(path, max_pixels=max_pixels, axes=fitting[0])
    # One H×W or H×W×C picture can serve a stack of any axes, and FITS names its own.
    with suppress(ImageError):
        plain = read_image(path, max_pixels=max_pixels)
        if len(shape) == 2 or plain.outlines[0].shape[:2] == picture.outlines[0].shape[:2]:
            return plain
    raise ImageError(f"{path} has shape {shape}, which does not fit the input's axes {axes}")


def paired_pages(path: Path, partner: Picture, picture: Picture) -> Sequence[int]:
    """For each page of `picture`, the number of the page of `partner` at the same place.

    A partner that lacks an axis serves every place on it.
    """
    if len(partner.pages) == 1:
        return [0] * len(picture.pages)
    theirs, ours = _coordinates(partner), _coordinates(picture)
    their_sizes, our_sizes = theirs.max(axis=0) + 1, ours.max(axis=0) + 1
    if partner.places and picture.places:
        has = their_sizes > 1
        numbers = {tuple(place): number for number, place in enumerate(theirs[:, has])}
        wanted = [tuple(place) for place in ours[:, has]]
        if numbers.keys() == set(wanted):
            return [numbers[place] for place in wanted]
    # A hyperstack that was saved as a plain stack has lost its axes, but not its order.
    if len(theirs) == len(ours) and not (_is_grid(their_sizes) and _is_grid(our_sizes)):
        return range(len(ours))
    raise ImageError(
        f"{path} has {_in_words(partner, their_sizes)}, "
        f"but the input {_in_words(picture, our_sizes)}"
    )


def paired_samples(path: Path, partner: Picture, picture: Picture) -> Sequence[NDArray]:
    """The samples of `partner` for each page. Planes are gathered like the picture's if as many."""
    theirs, ours = (
        each.layout or tuple((number,) for number in range(len(each.pages)))
        for each in (partner, picture)
    )
    homes = {n: (index, c) for index, numbers in enumerate(theirs) for c, n in enumerate(numbers)}
    if len(theirs) == len(ours) or len(homes) != sum(map(len, ours)):
        pages, kinds = paired_pages(path, partner, picture), kinds_of(partner.pages)
        return LazySequence(
            lambda index: partner.pages[pages[index]].samples, [kinds[number] for number in pages]
        )

    def plane(number: int) -> NDArray:
        index, channel = homes[number]
        page = partner.pages[index]
        return page.samples[..., channel : channel + 1] if page.planes else page.samples

    return LazySequence(
        lambda index: np.dstack(list(map(plane, ours[index]))), kinds_of(picture.pages)
    )


def _axes_that_fit(letters: str, shape: Sequence[int], picture: Picture) -> list[str]:
    """The ways to name the axes of an array beside `picture`, by leaving out some `letters`."""
    _, times, depths = _coordinates(picture).max(axis=0) + 1
    sizes = dict(zip("TZYXC", (times, depths, *picture.outlines[0].shape), strict=True))
    return [
        "".join(axes)
        for axes in combinations(letters, len(shape))
        if {"Y", "X"} <= set(axes) and [sizes[axis] for axis in axes] == list(shape)
    ]


def _coordinates(picture: Picture) -> NDArray:
    """A row for each page, with its rank on each of `_AXES`. Unnamed pages are each a series."""
    places = [(place.series, place.t, place.z) for place in picture.places or ()]
    places = places or [(number, 0, 0) for number in range(len(picture.pages))]
    columns = []
    for values in zip(*places, strict=True):
        ranks = {value: rank for rank, value in enumerate(sorted(set(values)))}
        columns.append([ranks[value] for value in values])
    return np.transpose(columns)


def _is_grid(sizes: NDArray) -> bool:
    """Whether the pages run along both T and Z."""
    return bool(sizes[1:].min() > 1)


def _in_words(picture: Picture, sizes: NDArray) -> str:
    count = len(picture.pages)
    if count == 1:
        return "1 page"
    lengths = ", ".join(f"{axis} {n}" for axis, n in zip(_AXES, sizes, strict=True) if n > 1)
    return f"{count} pages ({lengths})" if picture.places else f"{count} pages"
