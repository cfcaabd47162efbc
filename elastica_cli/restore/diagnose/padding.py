"""Padding: exact zeros that reach the border, beside data that stands well above zero.

Rotating, registering and deskewing leave it. A sky or a background that is truly black differs in
that the light fades into it, or has more zeros between its parts.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.image.image import Image, Meaning
from elastica_cli.image.observation import Observation, union

# Rows or columns that are looked along from each side, and the fewest of all that must end in data.
_SAMPLED_LINES = 128
_FEWEST_LINES = 8
# Pixels of data that are looked at behind the zeros.
_DEPTH = 8
# This share of those stretches has no further zero.
_UNBROKEN = 0.8
# The second pixel has this share of the level further in. The first may have been interpolated.
_ABRUPT = 0.7
_WHOLE_RIM = 0.9
# Half of them stand this many deviations of their noise above zero, so noise makes no zeros.
_ABOVE_NOISE = 4
# Zeros within the data, such as dead pixels, are at most this share of it.
_INNER_ZEROS = 0.01


def with_padding(page: Observation, image: Image) -> Observation:
    """Stains may have been shifted against each other, so each has its own."""
    samples = np.atleast_3d(page.samples)
    parts = np.dsplit(samples, samples.shape[2]) if image.meaning is Meaning.STAINS else [samples]
    found = [_padding(part) for part in parts]
    if len(image) > 1 and not samples[0].any() and not samples.any():
        found = [np.ones(samples.shape[:2], bool) if _is_never_black(image) else None]
    if all(each is None for each in found):
        return page
    nothing = np.zeros(samples.shape[:2], bool)
    padding = np.dstack([nothing if each is None else each for each in found])
    return replace(page, no_data=union(page.no_data, padding), is_padded=True)


def _padding(samples: NDArray) -> NDArray | None:
    """H×W: the runs of zeros from the border along rows and columns, if they are padding."""
    steps = [1 + size // _SAMPLED_LINES for size in samples.shape[:2]]
    rows, columns = samples[:: steps[0]], samples[:, :: steps[1]].swapaxes(0, 1)
    sides = [rows, rows[:, ::-1], columns, columns[:, ::-1]]
    behind = np.concatenate([_behind_zeros(lines) for lines in sides])
    fewest, behind = max(_FEWEST_LINES, _UNBROKEN * len(behind)), behind[behind.all(axis=1)]
    if len(behind) < fewest or not _stands_above_noise(behind[:, 1:]):
        return None
    first, second = np.median(
        behind[:, :2] / behind[:, _DEPTH // 2 :].mean(axis=1)[:, None], axis=0
    )
    if not second > _ABRUPT:
        return None
    is_zero = np.asarray(~samples.any(axis=2))
    padding, rim = np.zeros_like(is_zero), np.zeros_like(is_zero)
    for view in (lambda x: x, lambda x: x[:, ::-1], np.transpose, lambda x: x.T[:, ::-1]):
        run = np.logical_and.accumulate(view(is_zero), axis=1)
        view(padding)[...] |= run
        view(rim)[:, 1:] |= run[:, :-1]
    if np.count_nonzero(is_zero & ~padding) > _INNER_ZEROS * np.count_nonzero(~padding):
        return None
    return padding if first > _WHOLE_RIM else padding | rim


def _behind_zeros(lines: NDArray) -> NDArray:
    """N×DEPTH: the size of the first samples of those lines that start with zeros and go on."""
    lines = lines[~lines[:, 0].any(axis=1)]
    starts = lines.any(axis=2).argmax(axis=1)
    [chosen] = np.nonzero((starts > 0) & (starts + _DEPTH <= lines.shape[1]))
    behind = lines[chosen[:, None], starts[chosen, None] + np.arange(_DEPTH)]
    sizes = np.abs(behind, dtype=float).mean(axis=2)
    return sizes[np.isfinite(sizes).all(axis=1)]


def _stands_above_noise(lines: NDArray) -> bool:
    """A drawing has no noise, and its black is its own."""
    # The median second difference of white noise is 1.65 of its deviations.
    deviation = np.median(np.abs(np.diff(lines, 2))) / 1.65
    return bool(np.median(lines) > _ABOVE_NOISE * deviation > 0)


def _is_never_black(image: Image) -> bool:
    """Judged by the middle of the middle page, for a page that has nothing but zeros."""
    samples = np.atleast_3d(image.page(len(image) // 2).samples)
    rows, columns = (slice(size // 4, size - size // 4) for size in samples.shape[:2])
    lines = np.abs(samples[rows, columns], dtype=float).mean(axis=2)
    lines = lines[np.isfinite(lines).all(axis=1)]
    return min(lines.shape) > 2 and _stands_above_noise(lines)
