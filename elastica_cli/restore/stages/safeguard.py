"""The check that what was removed looks like the noise that was found.

Noise has a known power in every small window. Where far more was removed, the picture had something
there that the plan did not know of, such as a lamp that no sampled block showed. This is the
multiresolution criterion on residuals (Davies and Kovac, 2001), at two scales.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.filters.curves import Curve
from elastica_cli.model.resampling import enlarged, halved
from elastica_cli.restore.chunks.chunk import Chunk
from elastica_cli.restore.chunks.grid import planar
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.stages.stage import Stage

# The mean square of n independent normal samples stays below 1 + 2√(x/n) + 2x/n (Laurent and
# Massart, 2000). With this x, nine of them exceed it once in ten million windows.
_RARITY = 10.8
_LONE_CHANNEL = 0.2  # The weight of a speck of one colour, into which warm pixels develop.
_QUIET = 0.3  # Of the field's mean: below it, what is removed is too little to matter.
_CELL = 4  # Pixels a side: broad, faint things show in the means of such cells.
_BAND = 24 * _CELL  # Rows that stay in cache.


@dataclass(frozen=True, eq=False)
class Safeguard(Stage):
    """Counts the pixels that fail the check and, if it `spares`, gives them their samples back."""

    noise: NoiseModel
    # The factor on the noise's deviation that the user asked to have removed.
    allowance: float
    spares: bool
    # For each channel, the value from which a sample is clipped, and need not be explained.
    ceiling: NDArray | None = None
    halo = planar(2 * _CELL)
    alignment = _CELL

    def apply(self, chunk: Chunk) -> None:
        explained, height = chunk.problem.operator.apply(chunk.scene), chunk.samples.shape[1]
        limits = _most_power(self.noise, 1), _most_power(self.noise, _CELL)
        suspect, changes = np.zeros(chunk.samples.shape[1:], bool), []
        for top in range(0, height, _BAND):
            first = max(top - self.halo.rows, 0)
            rows = slice(first, top + _BAND + self.halo.rows)
            own = slice(top - first, top - first + _BAND)
            removed = chunk.samples[:, rows] - explained[:, rows]
            fine, broad = _excesses(self._relative(chunk, rows, removed), *limits)
            if fine is None and broad is None:
                continue
            fine, broad = (
                np.zeros_like(removed[:1]) if each is None else each for each in (fine, broad)
            )
            suspect[top : top + _BAND] = np.maximum(fine, broad)[0, own] > 0.5
            # What is broad comes back without most of its noise.
            change = broad * _window_sums(removed) / 9
            changes.append((top, (change + fine * (removed - change))[:, own]))
        chunk.suspect_pixels = int(suspect[chunk.problem.observed_core].sum())
        if self.spares and changes:
            chunk.scene = chunk.scene.copy()
            for top, change in changes:
                chunk.scene[:, top : top + _BAND] += change

    def _relative(self, chunk: Chunk, rows: slice, removed: NDArray) -> NDArray:
        """What was `removed` from these rows, in deviations. Both become 0 without data."""
        levels, samples, weights = self.noise.levels, chunk.samples[:, rows], chunk.problem.weights
        if weights is not None:
            removed *= weights[:, rows] > 0
        if chunk.lit is not None:  # A light's peak is never explained to within the noise.
            removed *= ~chunk.problem.operator.framed(chunk.lit)[rows]
        if self.ceiling is not None:
            removed *= samples < self.ceiling[:, None, None]
        scales = self.allowance * levels.scales[:, None, None]
        relative = removed * (1 / scales).astype(removed.dtype)
        if levels.field is not None:
            down, along = chunk.positions()
            field = levels.by_place(down[rows], along)
            relative /= np.maximum(field, _QUIET * self.noise.typical_field)
        if levels.follows_tone:
            relative /= Curve(levels.tones, levels.curve, bounded=True)(samples - removed / 2)
        return relative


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


def _excesses(relative: NDArray, *limits: float) -> tuple[NDArray | None, NDArray | None]:
    """By the pixels, and by the cells."""
    if (broad := _excess(halved(halved(relative)), limits[1])) is not None:
        broad = enlarged(broad, relative.shape[1:])
    return _excess(relative, limits[0], _LONE_CHANNEL), broad


def _excess(relative: NDArray, most: float, lone_weight: float = 1.0) -> NDArray | None:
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
        sums = np.empty_like(planes)
        np.add(planes[:, :-1], planes[:, 1:], out=sums[:, 1:])
        sums[:, 0] = planes[:, 0]
        sums[:, :-1] += planes[:, 1:]
        planes = sums.swapaxes(1, 2)
    return planes
