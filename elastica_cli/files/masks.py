"""Which samples a mask file marks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images import Page, Picture
from elastica_cli.model.samples import full_scale
from elastica_cli.restore.observation import checked_mask

# Of the mask's brightest paint. A JPEG's ripples stay below it, and a soft brush's rim is taken.
_PAINTED = 0.25


class Masks(Sequence):
    """A mask for each page of a picture, from a file with as many pages or with one for all."""

    def __init__(self, path: Path, mask: Picture, picture: Picture) -> None:
        self._path, self._mask, self._outlines = path, mask, picture.outlines
        if len(mask.pages) not in (1, len(self)):
            raise ImageError(f"{path} has {len(mask.pages)} pages, but the input {len(self)}")

    def __len__(self) -> int:
        return len(self._outlines)

    def __getitem__(self, index: Any) -> Any:
        shape, mask = self._outlines[index].shape, self._mask.pages[index % len(self._mask.pages)]
        try:
            marks = checked_mask(
                mask.samples if self._mask.format == "npy" else _painted(mask), shape
            )
        except ImageError as error:
            raise ImageError(f"{self._path}: {error}") from None
        if marks.all():
            raise ImageError(f"{self._path} covers everything, which leaves nothing to fill from")
        return marks


def made_opaque(picture: Picture, masks: Sequence[NDArray | None]) -> Picture:
    """What is filled in should show. Without a mask, that is what was fully transparent."""
    if picture.pages[0].alpha is None:
        return picture

    def opaque(page: Page, mask: NDArray | None) -> Page:
        if page.alpha is None:
            return page
        filled = page.alpha == 0 if mask is None else mask.any(axis=2)
        full = np.array(full_scale(page.alpha.dtype)).astype(page.alpha.dtype)
        return replace(page, alpha=np.where(filled, full, page.alpha))

    return replace(picture, pages=tuple(map(opaque, picture.pages, masks)))


def _painted(mask: Page) -> NDArray:
    paint = np.nan_to_num(mask.samples.max(axis=2).astype(np.float32))
    if mask.alpha is not None:
        paint *= mask.alpha
    return paint > max(_PAINTED * paint.max(), 0)
