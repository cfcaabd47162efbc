"""Blocks from all over an image: all that the measurement of its noise looks at."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from elastica_cli.image.source import Channels, Source
from elastica_cli.model.samples import to_fractions
from elastica_cli.restore.diagnose.noise.bands import SIDE
from elastica_cli.restore.diagnose.noise.repeats import without_repeats

# Blocks over all channels, which bounds the time; and places, however many channels there are.
_MOST_BLOCKS = 2100
_FEWEST_PLACES = 120
# A block with gaps takes each row's known samples from a stretch this long.
_STRETCH = 6 * SIDE
# In a colour mosaic, the 2×2 pattern stands this far above the frequencies beside it.
_MOSAIC_CONTRAST = 2.5


@dataclass(frozen=True, eq=False)
class Survey:
    """A sample of a picture. Estimates may come from it, but no range and no limit."""

    # C×N×SIDE×SIDE fractions. A grey image has one channel here, however it is stored.
    blocks: NDArray
    # N×2: each block's centre, from 0 to 1 down and along the frame.
    places: NDArray
    # How many times the blocks cover the picture.
    coverage: float = 1.0
    # How many pixels repeat each sample, down and along. The blocks hold each sample once.
    repeats: tuple[float, ...] = (1.0, 1.0)

    @classmethod
    def of(cls, source: Source, offsets: Sequence[NDArray] = ()) -> Survey:
        """Without these `offsets` of rows and columns. No blocks if too few samples are known."""
        planes, known = source.planes[: source.axes], source.carries_data
        lines = [np.arange(size) for size in source.shape]
        if known is not None:
            # Whole lines are missing in one field of a video, and the rest close up.
            lines = [np.flatnonzero(known.any(axis=(0, axis))) for axis in (2, 1)]
        if min(map(len, lines)) < SIDE:
            return _folded(planes, source.usable)
        lines, repeats = without_repeats(planes, lines)
        rows, columns = _corners(lines, len(planes))
        down, along = (sliding_window_view(each, SIDE) for each in lines)
        at = (down[rows][None, :, :, None], along[columns][None, :, None, :])
        places = np.stack([at[0].mean(axis=(0, 2, 3)), at[1].mean(axis=(0, 2, 3))], axis=1)
        channels, whole = np.arange(len(planes))[:, None, None, None], np.ones(len(rows), bool)
        if known is not None and (usable := source.usable) is not None:
            whole, share = usable[at][0].all(axis=(1, 2)), usable.mean()
            if whole.mean() < share / 3:
                # Skipping whole pixels keeps the channels in step, if enough are left.
                at, whole = _closed_up(usable[None] if share > 0.3 else known, *at)
        blocks = to_fractions(planes[channels, *at][:, whole], source.precision)
        for shifts, index in zip(offsets, at, strict=False):
            blocks -= shifts[channels, index][:, whole]
        coverage = whole.sum() * SIDE**2 * math.prod(repeats) / math.prod(source.shape)
        return cls(blocks, (places[whole] + 0.5) / source.shape, coverage, repeats)

    @classmethod
    def pooled(cls, surveys: Sequence[Survey]) -> Survey:
        """Of images that have the same number of channels."""
        blocks = np.concatenate([survey.blocks for survey in surveys], axis=1)
        places = np.concatenate([survey.places for survey in surveys])
        chosen = np.random.default_rng(0).permutation(len(places))[: 2 * len(surveys[0].places)]
        return cls(blocks[:, chosen], places[chosen], repeats=surveys[0].repeats)

    def channels(self, chosen: Channels) -> Survey:
        return replace(self, blocks=self.blocks[chosen])

    def is_mosaic(self) -> bool:
        """Whether a grey image has the 2×2 pattern of an undeveloped colour sensor."""
        if len(self.blocks) > 1 or not len(self.places) or max(self.repeats) > 1:
            return False
        blocks = self.blocks[0] - self.blocks[0].mean(axis=(1, 2), keepdims=True)
        taper = np.hanning(SIDE + 2)[1:-1]
        flat, alternating = taper, taper * (-1) ** np.arange(SIDE)
        beat = np.sqrt(2) * np.cos(2 * np.pi * np.arange(SIDE) * 3 / SIDE)

        def stands_out(down: NDArray, along: NDArray) -> bool:
            own, *beside = (
                np.median(np.abs(blocks @ second @ first))
                for first, second in ((down, along), (down * beat, along), (down, along * beat))
            )
            return bool(own > _MOSAIC_CONTRAST * max(beside) > 0)

        stripes = stands_out(flat, alternating) and stands_out(alternating, flat)
        return stripes or stands_out(alternating, alternating)


def _corners(lines: Sequence[NDArray], channels: int) -> tuple[NDArray, NDArray]:
    """Where among these rows and columns the blocks start: on a grid over the whole frame."""
    shape = [len(each) for each in lines]
    count = max(_MOST_BLOCKS // max(channels, 2), _FEWEST_PLACES)
    # Odd, so that the blocks do not all line up with those of a JPEG.
    stride = max(math.ceil(math.sqrt(math.prod(shape) / count)), min(7, min(shape) // SIDE)) | 1
    starts = (np.arange((size - SIDE) % stride // 2, size - SIDE + 1, stride) for size in shape)
    rows, columns = np.meshgrid(*starts, indexing="ij")
    return rows.ravel(), columns.ravel()


def _closed_up(
    known: NDArray, rows: NDArray, columns: NDArray
) -> tuple[tuple[NDArray, NDArray], NDArray]:
    """The places of blocks whose lines skip the missing samples, and which found enough.

    They close up along the rows or down the columns, whichever gives more blocks.
    """

    def along(known: NDArray, rows: NDArray, columns: NDArray) -> tuple[NDArray, NDArray]:
        channels = np.arange(len(known))[:, None, None, None]
        stretch = min(_STRETCH, known.shape[2])
        columns = np.minimum(columns[..., :1], known.shape[2] - stretch) + np.arange(stretch)
        order = np.argsort(~known[channels, rows, columns], axis=3, kind="stable")[..., :SIDE]
        columns = columns[..., :1] + order
        return columns, known[channels, rows, columns].all(axis=(0, 2, 3))

    skipping, found = along(known, rows, columns)
    turned, found_down = along(*(each.swapaxes(-1, -2) for each in (known, columns, rows)))
    if found_down.sum() > found.sum():
        return (turned.swapaxes(2, 3), columns), found_down
    return (rows, skipping), found


def _folded(planes: NDArray, usable: NDArray | None) -> Survey:
    """An image too thin for a block is cut along its length, and the pieces are stacked."""
    whole = np.ones(planes.shape[1:], bool) if usable is None else usable
    if planes.shape[1] > planes.shape[2]:
        planes, whole = planes.swapaxes(1, 2), whole.T
    pieces = planes.shape[2] // SIDE
    lines, sound = (
        array[..., : pieces * SIDE].reshape(len(array), len(whole), pieces, SIDE).swapaxes(1, 2)
        for array in (planes, whole[None])
    )
    lines = to_fractions(lines[:, sound[0].all(axis=2)][:, : SIDE * _FEWEST_PLACES])
    count = lines.shape[1] // SIDE
    blocks = lines[:, : count * SIDE].reshape(len(planes), count, SIDE, SIDE)
    return Survey(blocks, np.full((count, 2), 0.5))
