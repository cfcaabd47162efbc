"""The check that what was removed looks like the noise that was found.

Noise has a known power in every small window. Where far more was removed, the picture had something
there that the plan did not know of, such as a lamp that no sampled block showed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.filters.curves import Curve
from elastica_cli.model.resampling import enlarged, halved
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.source import ALL
from elastica_cli.restore.stages.stage import Piece, Stage

# The mean square of n independent normal samples stays below 1 + 2√(x/n) + 2x/n (Laurent and
# Massart, 2000). With this x, nine of them exceed it once in ten million windows.
_RARITY = 10.8
# A sensor's warm pixels develop into specks of one colour, so such a speck counts for less.
_LONE_CHANNEL = 0.2
# Where the field falls below this share of its mean, what is removed is too little to matter.
_QUIET = 0.3
# Broad, faint things show in the means of cells of this side.
_CELL = 4


@dataclass(frozen=True, eq=False)
class Safeguard(Stage):
    """Counts the pixels that fail the check and, if it `spares`, gives them their samples back."""

    noise: NoiseModel
    # The factor on the noise's deviation that the user asked to have removed.
    allowance: float
    spares: bool
    # For each channel, the value from which a sample is clipped, and need not be explained.
    ceiling: NDArray | None = None
    reach, alignment = 2 * _CELL, _CELL

    def apply(self, piece: Piece) -> None:
        problem, levels = piece.problem, self.noise.levels
        removed = piece.samples - problem.operator.apply(piece.scene)
        if problem.weights is not None:
            removed *= problem.weights > 0
        if self.ceiling is not None:
            removed *= piece.samples < self.ceiling[:, None, None]
        scales = (self.allowance * levels.scales[:, None, None]).astype(removed.dtype)
        relative = removed / scales
        if levels.field is not None:
            relative /= np.maximum(
                levels.by_place(*piece.positions()), _QUIET * self.noise.typical_field
            )
        if levels.follows_tone:
            relative /= Curve(levels.tones, levels.curve, bounded=True)(piece.samples - removed / 2)

        fine = _suspicion(relative, _most_power(self.noise, 1), _LONE_CHANNEL)
        broad = _suspicion(halved(halved(relative)), _most_power(self.noise, _CELL))
        if broad is not None:
            height, width = removed.shape[1:]
            broad = enlarged(broad, ((height + 1) // 2, (width + 1) // 2), ALL, ALL)
            broad = enlarged(broad, (height, width), ALL, ALL)
        shares = [share[problem.observed_core] for share in (fine, broad) if share is not None]
        piece.suspect_pixels = int(np.sum(np.max(shares, axis=0) > 0.5)) if shares else 0
        if self.spares and broad is not None:
            # What is broad comes back without most of its noise.
            change = broad * _window_sums(removed) / 9
            piece.scene, removed = piece.scene + change, removed - change
        if self.spares and fine is not None:
            piece.scene = piece.scene + fine * removed


class Spare(Stage):
    """Gives every pixel that has data its samples back."""

    def apply(self, piece: Piece) -> None:
        known = True if piece.problem.weights is None else piece.problem.weights > 0
        np.copyto(piece.scene, piece.samples, where=known)


def _most_power(noise: NoiseModel, side: int) -> float:
    """In a 3×3 window of the means of cells of this side, over the power of a sample."""
    grid = 8 * _CELL
    down, along = (
        np.sinc(side * f) / np.sinc(f) for f in (np.fft.fftfreq(grid), np.fft.rfftfreq(grid))
    )
    density = noise.density(grid, grid).mean(axis=0)
    lags = side * (np.arange(3) - np.arange(3)[:, None]).ravel()
    covariances = np.fft.irfft2(density * np.outer(down, along) ** 2)[np.ix_(lags, lags)]
    independent = 81 * covariances[0, 0] ** 2 / np.sum(covariances**2)
    variance = covariances[0, 0] / np.fft.irfft2(density)[0, 0]
    return variance * (1 + 2 * np.sqrt(_RARITY / independent) + 2 * _RARITY / independent)


def _suspicion(relative: NDArray, most: float, lone_weight: float = 1.0) -> NDArray | None:
    """1×H×W: 0 up to that power, and 1 from twice as much. None if 0 throughout."""
    power, limit = _window_sums(np.square(relative)), 9 * float(most)
    if power.max() <= limit:
        return None
    highest = power.max(axis=0, keepdims=True)
    if len(power) > 1:
        others = (power.sum(axis=0) - highest) / (len(power) - 1)
        highest = np.maximum(lone_weight * highest, others)
    return (highest / limit - 1).clip(0, 1)


def _window_sums(planes: NDArray) -> NDArray:
    for _ in range(2):
        sums = planes.copy(order="K")
        sums[:, 1:] += planes[:, :-1]
        sums[:, :-1] += planes[:, 1:]
        planes = sums.swapaxes(1, 2)
    return planes
