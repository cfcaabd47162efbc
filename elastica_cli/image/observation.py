"""One page of an image, with what its file and its user say about it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.errors import ImageError
from elastica_cli.image.source import Source, checked_samples, not_finite
from elastica_cli.model.samples import full_scale, size_in_words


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
    # H×W, in its own type.
    alpha: NDArray | None = None
    # Some of `no_data` is padding that was found in the samples.
    is_padded: bool = False

    @classmethod
    def of(cls, image: ArrayLike | Observation) -> Observation:
        return image if isinstance(image, Observation) else cls(checked_samples(image))

    @property
    def unit(self) -> float:
        """Full scale as the file counts it, and 1 for floats."""
        return self.white or full_scale(self.samples.dtype)

    @cached_property
    def source(self) -> Source:
        """Beside gaps, what is hidden is one more, so that it lends them no colour."""
        if (missing := union(*self.gaps)) is None:
            return Source.of(self.samples, self.visible)
        return Source.of(self.samples, None, union(missing, self.hidden))

    @cached_property
    def hidden(self) -> NDArray | None:
        """H×W: what is fully transparent and stays so. What is filled in shows."""
        if self.visible is None or self.visible.all():
            return None
        return ~self.visible if self.gaps[0] is None else ~(self.visible | self.gaps[0].any(axis=2))

    @cached_property
    def gaps(self) -> tuple[NDArray | None, NDArray | None]:
        """The samples to fill in, and those that lack data and go back as they came: H×W×1 or C."""
        absent = union(self.no_data, not_finite(self.samples))
        if self.mask is None or not (filled := checked_mask(self.mask, self.samples.shape)).any():
            return None, absent
        absent = None if absent is None else absent & ~filled
        return filled, absent if absent is not None and absent.any() else None

    @property
    def is_blank(self) -> bool:
        """Whether it is to be filled in, and has no sample to fill it from."""
        missing = None if self.gaps[0] is None else self.source.missing
        return missing is not None and bool(missing.all())


def checked_mask(mask: ArrayLike, shape: tuple[int, ...]) -> NDArray:
    """H×W×1 or H×W×C booleans: true wherever `mask` is not 0."""
    marks = np.asarray(mask)
    if marks.dtype.kind not in "buif":
        raise ImageError(f"a mask holds booleans or numbers, not {marks.dtype}")
    if marks.shape not in (shape, shape[:2], (*shape[:2], 1)):
        sizes = map(size_in_words, (marks.shape, shape[: max(marks.ndim, 2)]))
        raise ImageError("the mask is {}, but the image is {}".format(*sizes))
    return np.atleast_3d(marks.astype(bool, copy=False))


def union(first: NDArray | None, second: NDArray | None) -> NDArray | None:
    if first is None or second is None:
        either = second if first is None else first
        return None if either is None else np.atleast_3d(either)
    return np.atleast_3d(first) | np.atleast_3d(second)
