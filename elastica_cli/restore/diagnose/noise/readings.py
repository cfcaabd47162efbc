"""What the network makes of a survey."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.noise.features import describe_blocks, negligible_level
from elastica_cli.restore.diagnose.noise.network import read_noise, shipped_parameters
from elastica_cli.restore.diagnose.survey import Survey

# Ranges of the noise, in multiples of the negligible level.
_POSSIBLE = np.log([1.4, 1.7])  # Over this it comes to be believed to a third.
_LIKELY = np.log([1.7, 2.5])  # Over this it earns the rest, once the doubt is taken off.
_PLAIN = np.log([8.0, 14.0])  # Over this the doubt ends.
_CAUTION = 4  # That doubt, in the network's own errors.
_QUIET_SHARE = 0.3  # Of the blocks: noise fills a picture if no more than these have less.
_LEAST_PART = 0.03  # Of the blocks: noise in a part counts if these have it plainly.
_SURE = 0.3  # In the logarithm: the most error of such a block.


@dataclass(frozen=True, eq=False)
class Readings:
    """The network's answers in the picture's units. Every array starts with the channels."""

    # C×N: the logarithm of each block's noise, how much it counts, and how far it lies above none.
    levels: NDArray
    confidence: NDArray
    excess: NDArray
    # C×2×BANDS: the power in brightness and in colour, over that of a sample.
    spectrum: NDArray
    # Log odds.
    outliers: NDArray
    clipped: NDArray

    @classmethod
    def of(cls, survey: Survey, jpeg_step: float | None) -> Readings:
        table, amplitude, tone, varies = features = describe_blocks(survey.blocks, jpeg_step)
        centre = np.median(amplitude, axis=1, keepdims=True)
        places = np.broadcast_to(survey.places, (len(table), *survey.places.shape))
        inputs = (table, (amplitude - centre).clip(-20, 20), tone, varies, places)
        said = read_noise(shipped_parameters(), *(np.asarray(x, np.float32) for x in inputs))
        levels = said.levels[-1] + centre.astype(float)
        return cls(
            levels,
            np.exp(said.precisions[-1] / 2) * varies,
            levels - negligible_level(features),
            np.exp(2 * said.spectrum.astype(float)),
            np.where(varies.any(axis=1), said.outliers, -np.inf),
            said.clipped,
        )

    def channels(self, chosen: slice) -> Readings:
        return Readings(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def presence(self) -> float:
        """The share of the levels to act on. Faint noise that no block is sure of is suspect."""
        counted = self.confidence > 0
        if not counted.any():
            return 0.0
        excess = np.quantile(self.excess[counted], _QUIET_SHARE)
        error = 1 / np.quantile(self.confidence[counted], 0.9)
        doubted = excess - _CAUTION * error * np.interp(excess, _PLAIN, (1, 0))
        belief = np.interp(excess, _POSSIBLE, (0, 1 / 3)) + np.interp(doubted, _LIKELY, (0, 2 / 3))
        return 1.0 if self.is_partial else float(belief)

    @property
    def is_partial(self) -> bool:
        """Much of the picture has next to no noise, but some of it has noise beyond doubt."""
        counted = self.confidence > 0
        plain = (self.excess > _PLAIN[1]) & (self.confidence > 1 / _SURE)
        if plain.sum() <= _LEAST_PART * counted.sum():
            return False
        excess, level = np.quantile([self.excess[counted], self.levels[counted]], _QUIET_SHARE, 1)
        return bool(excess < _PLAIN[0] and level < np.median(self.levels[plain]) - _PLAIN[0])

    @property
    def sample_spectrum(self) -> NDArray:
        """C×BANDS: that of each channel by itself."""
        return (self.spectrum[:, 0] + 2 * self.spectrum[:, 1]) / 3
