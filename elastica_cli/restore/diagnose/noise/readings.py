"""What the network makes of a survey."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.noise.features import describe_blocks, negligible_level
from elastica_cli.restore.diagnose.noise.network import read_noise, shipped_parameters
from elastica_cli.restore.diagnose.survey import Survey

# Between these multiples of the negligible level, noise goes from absent to present, once this many
# of the network's own errors are taken off. Between the next, it becomes too plain to be doubted.
_PRESENT, _CAUTION, _PLAIN = np.log([2.0, 3.0]), 2.5, np.log([8.0, 14.0])
# Noise in a part of the picture counts if this share of the blocks is plain beyond doubt.
_LEAST_PART = 0.04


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
        excess, error = (
            np.median(self.excess[counted]),
            1 / np.quantile(self.confidence[counted], 0.9),
        )
        doubt = _CAUTION * error * np.interp(excess, _PLAIN, (1, 0))
        return 1.0 if self.is_partial else float(np.interp(excess - doubt, _PRESENT, (0, 1)))

    @property
    def is_partial(self) -> bool:
        """Most of the picture has next to no noise, but some of it has noise beyond doubt."""
        excess, confidence = (each[self.confidence > 0] for each in (self.excess, self.confidence))
        is_plain = excess - _CAUTION / confidence > _PLAIN[1]
        return bool(is_plain.mean() > _LEAST_PART and np.quantile(excess, 0.3) < _PRESENT[1])

    @property
    def sample_spectrum(self) -> NDArray:
        """C×BANDS: that of each channel by itself."""
        return (self.spectrum[:, 0] + 2 * self.spectrum[:, 1]) / 3
