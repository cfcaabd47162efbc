"""Blocks from all over an image: all that the measurement of its noise looks at."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from elastica_cli.model.samples import to_fractions
from elastica_cli.restore.noise.bands import SIDE, band_means, cosine_transform
from elastica_cli.restore.source import Source

_MOST_BLOCKS, _FEWEST_PLACES = 2100, 120
# A block with gaps takes each row's known samples from a stretch this long.
_STRETCH = 6 * SIDE
# Channels whose detail correlates less than this gain nothing from being solved together.
_RELATED = 0.4
# In a colour mosaic, the 2×2 pattern stands this far above the frequencies beside it.
_MOSAIC_CONTRAST = 2.5


@dataclass(frozen=True, eq=False)
class Survey:
    # C×N×SIDE×SIDE fractions. A grey image has one channel here, however it is stored.
    blocks: NDArray
    # N×2: each block's centre, from 0 to 1 down and along the frame.
    places: NDArray

    @classmethod
    def of(cls, source: Source) -> Survey:
        """There are no blocks if the image has too few known samples."""
        planes, usable = source.planes[: source.axes], source.usable
        known = np.ones((1, 1, 1), bool) if source.missing is None else ~source.missing
        known = known if source.visible is None else known & source.visible
        if min(source.shape) < SIDE:
            return _folded(planes, known)
        count = max(_MOST_BLOCKS // max(len(planes), 2), _FEWEST_PLACES)
        # Odd, so that the blocks do not all line up with those of a JPEG.
        least = min(7, min(source.shape) // SIDE)
        stride = max(math.ceil(math.sqrt(math.prod(source.shape) / count)), least) | 1
        starts = (
            np.arange((size - SIDE) % stride // 2, size - SIDE + 1, stride) for size in source.shape
        )
        corners = np.stack(np.meshgrid(*starts, indexing="ij"), axis=2).reshape(-1, 2)
        blocks, whole = (
            sliding_window_view(planes, (SIDE, SIDE), (1, 2))[:, *corners.T],
            np.ones(len(corners), bool),
        )
        if usable is not None:
            whole = sliding_window_view(usable, (SIDE, SIDE))[*corners.T].all(axis=(1, 2))
            if whole.mean() < usable.mean() / 3:
                # Skipping whole pixels keeps the channels in step, if enough are left.
                blocks, whole = _closed_up(
                    planes, usable[None] if usable.mean() > 0.3 else known, corners
                )
        places = (corners + SIDE / 2) / source.shape
        return cls(
            to_fractions(np.ascontiguousarray(blocks[:, whole]), source.precision), places[whole]
        )

    @classmethod
    def pooled(cls, surveys: Sequence[Survey]) -> Survey:
        """Of images that have the same number of channels."""
        blocks = np.concatenate([survey.blocks for survey in surveys], axis=1)
        places = np.concatenate([survey.places for survey in surveys])
        chosen = np.random.default_rng(0).permutation(len(places))[: 2 * len(surveys[0].places)]
        return cls(blocks[:, chosen], places[chosen])

    def channels(self, chosen: slice) -> Survey:
        return replace(self, blocks=self.blocks[chosen])

    def is_mosaic(self) -> bool:
        """Whether a grey image has the 2×2 pattern of an undeveloped colour sensor."""
        if len(self.blocks) > 1 or not len(self.places):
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

    def related_runs(self, noise: NDArray) -> list[slice]:
        """Runs of channels that share their detail. `noise` is C×N×BANDS variances."""
        if len(self.blocks) == 1:
            return [slice(0, 1)]
        centred = self.blocks - self.blocks.mean(axis=(2, 3), keepdims=True)
        units = np.abs(centred).max(axis=(1, 2, 3)).astype(float)[:, None, None] + 1e-100
        coefficients = cosine_transform((centred / units[..., None]).astype(np.float32))
        power, noise = band_means(coefficients**2)[..., :3], noise[..., :3] / units**2
        # Every block with detail has one vote, so that a few strong edges do not decide.
        votes = 1 / (power.mean(axis=(0, 2)) + 4 * noise.mean(axis=(0, 2)) + 1e-12)
        signal = np.maximum(power - noise, 0.1 * power).mean(axis=2) @ votes
        shared = np.array(
            [band_means(row * coefficients)[..., :3].mean(axis=2) @ votes for row in coefficients]
        )
        related = np.abs(shared) > _RELATED * np.sqrt(np.outer(signal, signal))
        cuts = [cut for cut in range(1, len(signal)) if not related[:cut, cut:].any()]
        return [slice(*ends) for ends in zip([0, *cuts], [*cuts, len(signal)], strict=True)]


def _closed_up(planes: NDArray, known: NDArray, corners: NDArray) -> tuple[NDArray, NDArray]:
    """Blocks whose rows skip the missing samples, and which of them found enough."""
    width = planes.shape[2]
    stretch = min(_STRETCH, width)
    rows = (corners[:, 0, None] + np.arange(SIDE))[:, :, None]
    columns = np.minimum(corners[:, 1], width - stretch)[:, None, None] + np.arange(stretch)
    order = np.argsort(~known[:, rows, columns], axis=3, kind="stable")[..., :SIDE]
    columns = columns[..., :1] + order
    found = known[np.arange(len(known))[:, None, None, None], rows, columns].all(axis=(0, 2, 3))
    return planes[np.arange(len(planes))[:, None, None, None], rows, columns], found


def _folded(planes: NDArray, known: NDArray) -> Survey:
    """An image too thin for a block is cut along its length, and the pieces are stacked."""
    whole = np.asarray(np.broadcast_to(known, planes.shape).all(axis=0))
    if planes.shape[1] > planes.shape[2]:
        planes, whole = planes.swapaxes(1, 2), whole.T
    pieces = planes.shape[2] // SIDE
    lines, usable = (
        array[..., : pieces * SIDE].reshape(len(array), len(whole), pieces, SIDE).swapaxes(1, 2)
        for array in (planes, whole[None])
    )
    lines = to_fractions(lines[:, usable[0].all(axis=2)][:, : SIDE * _FEWEST_PLACES])
    count = lines.shape[1] // SIDE
    blocks = lines[:, : count * SIDE].reshape(len(planes), count, SIDE, SIDE)
    return Survey(blocks, np.full((count, 2), 0.5))
