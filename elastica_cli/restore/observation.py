"""An image to restore, with what its file and its user say about it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.errors import ImageError
from elastica_cli.restore.source import Source, checked_samples, not_finite


@dataclass(frozen=True, eq=False)
class Observation:
    """`samples` is H×W or H×W×C. The other arrays are boolean, and H×W or of that shape."""

    samples: NDArray
    # Samples to be filled in.
    mask: NDArray | None = None
    # Samples that the file marks as having no data. NaN and infinity need no mark.
    no_data: NDArray | None = None
    # Pixels that are not fully transparent.
    visible: NDArray | None = None
    # A JPEG's table for brightness, and whether the file says that it holds a colour mosaic.
    quantisation: NDArray | None = None
    is_mosaic: bool = False
    # Full scale in the file's units, where that is not the largest value of the samples' type.
    white: int | None = None
    # Without a mask, whatever lacks data or is fully transparent is to be filled in.
    fills_absent: bool = False

    @classmethod
    def of(cls, image: ArrayLike | Observation) -> Observation:
        return image if isinstance(image, Observation) else cls(checked_samples(image))

    @cached_property
    def source(self) -> Source:
        """With both kinds of `gaps`. What is filled in shows, even if it was transparent."""
        visible, (filled, absent) = self.visible, self.gaps
        if visible is not None and filled is not None:
            visible = visible | filled.any(axis=2)
        return Source.of(self.samples, visible, union(filled, absent))

    @cached_property
    def gaps(self) -> tuple[NDArray | None, NDArray | None]:
        """The samples to fill in, and those that lack data and go back as they came: H×W×1 or C."""
        filled: NDArray | None
        absent = union(self.no_data, not_finite(self.samples))
        if self.mask is not None:
            filled = checked_mask(self.mask, self.samples.shape)
            absent = None if absent is None else absent & ~filled
        elif self.fills_absent:
            filled, absent = union(absent, None if self.visible is None else ~self.visible), None
        else:
            return None, absent
        everything = union(filled, absent)
        if filled is not None and everything is not None and everything.all():
            cause = "the image has no data" if self.mask is None else "the mask covers everything"
            raise ImageError(f"{cause}, so there is nothing to fill it in from")
        return filled if filled is not None and filled.any() else None, absent


def checked_mask(mask: ArrayLike, shape: tuple[int, ...]) -> NDArray:
    """H×W×1 or H×W×C booleans: true wherever `mask` is not 0."""
    marks = np.asarray(mask)
    if marks.dtype.kind not in "buif":
        raise ImageError(f"a mask holds booleans or numbers, not {marks.dtype}")
    if marks.shape not in (shape, shape[:2], (*shape[:2], 1)):
        sizes = ("×".join(map(str, size)) or "one number" for size in (marks.shape, shape))
        raise ImageError("the mask is {}, but the image is {}".format(*sizes))
    return np.atleast_3d(marks.astype(bool, copy=False))


def union(first: NDArray | None, second: NDArray | None) -> NDArray | None:
    if first is None or second is None:
        either = second if first is None else first
        return None if either is None else np.atleast_3d(either)
    return np.atleast_3d(first) | np.atleast_3d(second)
