"""A picture that was enlarged by repeating its pixels.

Its texture is as blocky as its noise, so the two are told apart on the original samples. The
noise's spectrum is then enlarged as they were.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import opponent_axes
from elastica_cli.restore.diagnose.noise.bands import (
    BAND_AVERAGES,
    SIDE,
    band_means,
    cosine_transform,
)

_LEAST_REPEATS = 1.2  # Pixels per sample: fewer hardly change the noise.
_MOST_REPEATS = 4  # Pixels per sample: larger squares are meant to be seen, as in a heat map.
# Samples of each line to compare. The first look shows of most pictures that their lines differ.
_LOOKS = (32, 1024)


def without_repeats(
    planes: NDArray, lines: list[NDArray]
) -> tuple[list[NDArray], tuple[float, ...]]:
    """Of these rows and columns, the originals; and how often each stands, down and along."""
    rows, down = _original_rows(planes, lines[0])
    columns, along = _original_rows(planes.swapaxes(1, 2), lines[1])
    return [rows, columns], (down, along)


def _original_rows(planes: NDArray, rows: NDArray) -> tuple[NDArray, float]:
    for count in _LOOKS:
        lines = planes[..., :: max(planes.shape[2] // count, 1)][:, rows]
        starts = np.flatnonzero(np.r_[True, (lines[:, 1:] != lines[:, :-1]).any(axis=(0, 2))])
        # Blank lines are equal in any picture.
        varies = (lines != lines[..., :1]).any(axis=(0, 2))
        runs = np.diff(starts)[varies[starts[:-1]]]
        if len(runs) < SIDE:
            return rows, 1.0
        # An enlargement makes runs of one length, or of two.
        repeats = float(runs[np.abs(runs - np.quantile(runs, 0.5, method="lower")) <= 1].mean())
        if not _LEAST_REPEATS <= repeats <= _MOST_REPEATS:
            return rows, 1.0
    return rows[starts], repeats


def repeated_blocks(blocks: NDArray, repeats: tuple[float, ...]) -> NDArray:
    """The first corner of each block, enlarged to fill it."""
    if max(repeats) == 1:
        return blocks
    rows, columns = ((np.arange(SIDE) / each).astype(int) for each in repeats)
    return blocks[..., rows[:, None], columns]


def repeated_spectrum(spectrum: NDArray, repeats: tuple[float, ...]) -> NDArray:
    """Each cosine of a block, enlarged, spreads its power over the bands."""
    if max(repeats) == 1:
        return spectrum
    waves = opponent_axes(SIDE)
    enlarged = repeated_blocks(np.kron(waves, waves).reshape(-1, SIDE, SIDE), repeats)
    spread = (BAND_AVERAGES > 0).T @ band_means(cosine_transform(enlarged) ** 2)
    return spectrum @ spread
