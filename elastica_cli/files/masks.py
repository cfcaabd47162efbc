"""A mask file beside its picture: the marks for each page, and what is to be said of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images import Page, Picture
from elastica_cli.files.images.lazy_sequence import LazySequence, kinds_of
from elastica_cli.files.mask_reading import MaskReading, UntouchedCopyError, read_mask
from elastica_cli.files.pairing import paired_pages
from elastica_cli.model.samples import full_scale

# A mask that leaves less than this share may be the wrong way round.
_LITTLE_LEFT = 0.4


class Masks(Sequence):
    """A mask for each page of a picture, from the page of a file that lies at its place.

    `lines` and `warnings` say how the pages that were asked for were read.
    """

    def __init__(self, path: Path, mask: Picture, picture: Picture, *, inverted: bool) -> None:
        self._path, self._mask, self._pages, self._inverted = path, mask, picture.pages, inverted
        self._paired = paired_pages(path, mask, picture)
        # A mask that serves several pages was drawn on the first of them.
        firsts: dict[object, int] = {}
        self._drawn_on = [
            firsts.setdefault((self._paired[number], outline.shape), number)
            for number, outline in enumerate(picture.outlines)
        ]
        self._marks = LazySequence(self._read, range(len(self)))
        self._shares: dict[int, float] = {}
        self._ways: dict[str, None] = {}
        self.warnings: dict[str, None] = {}

    def __len__(self) -> int:
        return len(self._pages)

    def __getitem__(self, index: Any) -> Any:
        return self._marks[self._drawn_on[index]]

    @property
    def lines(self) -> tuple[str, ...]:
        ways, share = " or ".join(self._ways), 100 * np.mean(list(self._shares.values()))
        return (f"read the mask {self._path} as {ways}; it marks {share:.3g}%",)

    def _reading(self, index: int) -> MaskReading | None:
        """None for an untouched copy of the page."""
        mask, is_array = self._mask.pages[self._paired[index]], self._mask.format == "npy"
        try:
            return read_mask(mask, self._pages[index], is_array=is_array, inverted=self._inverted)
        except UntouchedCopyError:
            return None
        except ImageError as error:
            raise ImageError(f"mask {self._path}: {error}") from None

    def _readings(self) -> Iterator[MaskReading | None]:
        return map(self._reading, dict.fromkeys(self._drawn_on))

    @cached_property
    def _is_untouched(self) -> bool:
        return not any(self._readings())

    @cached_property
    def _covers_everything(self) -> bool:
        return all(
            np.all((False if reading is None else reading.marks) != self._inverted)
            for reading in self._readings()
        )

    def _read(self, index: int) -> NDArray:
        """One page may be untouched or wholly covered, but not all of them."""
        if (reading := self._reading(index)) is None:
            if self._is_untouched:
                raise ImageError(f"mask {self._path}: {UntouchedCopyError()}")
            nothing = np.zeros((*self._pages[index].samples.shape[:2], 1), bool)
            reading = MaskReading(nothing, "an untouched copy")
        gaps = reading.marks != self._inverted
        if gaps.all() and self._covers_everything:
            raise ImageError(
                f"mask {self._path} covers everything, which leaves nothing to fill from"
            )
        self._shares[index], self._ways[reading.how] = float(gaps.mean()), None
        self.warnings |= dict.fromkeys(f"mask {self._path}: {doubt}" for doubt in reading.doubts)
        if _leaves_only_strokes(gaps):
            mend = "drop" if self._inverted else "add"
            warning = "marks everything but a few strokes or patches; if those are the gaps,"
            self.warnings[f"mask {self._path} {warning} {mend} --invert-mask"] = None
        return reading.marks


def _leaves_only_strokes(gaps: NDArray) -> bool:
    """Samples that are left at random have no more neighbours left than any other sample."""
    left = np.asarray(~gaps.any(axis=2))
    if not 0 < left.mean() < _LITTLE_LEFT or min(left.shape) < 2:
        return False
    pairs = [left[1:] & left[:-1], left[:, 1:] & left[:, :-1]]
    pairs += [left[1:, 1:] & left[:-1, :-1], left[1:, :-1] & left[:-1, 1:]]
    return bool(np.mean([pair.mean() for pair in pairs]) > left.mean() * (2 * left.mean() + 0.1))


def made_opaque(picture: Picture, filled: Callable[[int], NDArray | None]) -> Picture:
    """What is `filled` in on each page should show, and count as data."""
    if picture.pages[0].alpha is None and picture.pages[0].valid is None:
        return picture

    def opaque(number: int) -> Page:
        page = picture.pages[number]
        if (gaps := filled(number)) is None:
            return page
        if page.valid is not None:
            page = replace(page, valid=page.valid | gaps.any(axis=2))
        if page.alpha is None:
            return page
        full = np.array(full_scale(page.alpha.dtype)).astype(page.alpha.dtype)
        return replace(page, alpha=np.where(gaps.any(axis=2), full, page.alpha))

    return replace(picture, pages=LazySequence(opaque, kinds_of(picture.pages)))
