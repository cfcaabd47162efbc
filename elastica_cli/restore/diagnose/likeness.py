"""Whether neighbouring pages show the same scene, and whether each has noise of its own."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.image.observation import Observation
from elastica_cli.image.source import ALL
from elastica_cli.model.resampling import halved

# Rows of a page that are looked at.
_MOST_LINES = 512
# The side of the blocks over which noise is averaged, in differences.
_BLOCK = 4
# Detail is seen if it adds this share to the noise's power, and more in a small page.
_VISIBLE = 0.25


class HaarDetail(NamedTuple):
    """A page's diagonal differences of single pixels, and its differences of 2×2 and 4×4 cells."""

    finest: NDArray
    detail: NDArray

    @classmethod
    def of(cls, page: Observation) -> HaarDetail | None:
        """None if it is too small to tell anything."""
        source = page.source
        if min(source.shape) < 4 * _BLOCK:
            return None
        # Strips from all over a large page, which keep their pixels' neighbours.
        strips = np.arange(source.shape[0] // 8 * 8).reshape(-1, 8)
        rows = strips[:: math.ceil(strips.size / _MOST_LINES)].ravel()
        plane = source.read(rows, ALL, source.precision).mean(axis=0, keepdims=True)
        half = 2 * halved(plane)
        cells = [_differences(each[0])[:2].ravel() for each in (half, 2 * halved(half))]
        return cls(_differences(plane[0])[2], np.concatenate(cells).astype(float))


class Link(NamedTuple):
    """What two neighbouring pages have in common."""

    # The correlation of their detail, without the noise. NaN if either shows none.
    likeness: float
    # The share of the noise's power that differs between them.
    independent_share: float
    # The larger deviation of the noise over the smaller.
    noise_ratio: float


def link_between(first: HaarDetail | None, second: HaarDetail | None) -> Link:
    if first is None or second is None:
        return Link(math.nan, 1.0, 1.0)
    powers = np.array([_block_powers(each.finest) for each in (first, second)])
    if not (is_noisy := powers.all(axis=0)).any():
        return Link(math.nan, 0.0, 1.0)
    typical = np.median(powers[:, is_noisy], axis=1)
    independent = np.median(_block_powers(first.finest - second.finest)[is_noisy]) / typical.sum()
    noises = powers.mean(axis=1)
    # Where the page is sharp, its finest differences are not all noise.
    noises = np.minimum(noises, 1.5 * typical)
    signals = np.array([np.mean(each.detail**2) for each in (first, second)]) - noises
    is_seen = all(signals > (_VISIBLE + 6 / math.sqrt(first.detail.size)) * noises)
    shared = np.mean(first.detail * second.detail)
    likeness = shared / math.sqrt(signals.prod()) if is_seen else math.nan
    return Link(min(likeness, 1.0), min(independent, 1.0), math.sqrt(typical.max() / typical.min()))


def _differences(plane: NDArray) -> NDArray:
    """Haar's three, which leave the power of white noise as it is."""
    height, width = (size // 2 * 2 for size in plane.shape)
    (a, b), (c, d) = ([plane[y:height:2, x:width:2] for x in (0, 1)] for y in (0, 1))
    return np.stack([a - b + (c - d), a - c + (b - d), a - b - (c - d)]) / 2


def _block_powers(plane: NDArray) -> NDArray:
    height, width = (size // _BLOCK for size in plane.shape)
    blocks = plane[: height * _BLOCK, : width * _BLOCK].reshape(height, _BLOCK, width, _BLOCK)
    return np.square(blocks, dtype=float).mean(axis=(1, 3)).ravel()
