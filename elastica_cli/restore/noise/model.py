"""The noise of an image, as the solver and the refinement need it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.operators import Operator
from elastica_cli.restore.noise.bands import FREQUENCIES, SHARES
from elastica_cli.restore.tiles import Tile

# The most power at middling scales, over that of a sample.
_FINE_GRAINED = 1.35


class Transform(Protocol):
    """Evens out the noise before the solve."""

    def forward(self, planes: NDArray) -> NDArray: ...

    def inverse(self, planes: NDArray) -> NDArray:
        """Takes a denoised image back, without the bias that a plain inverse would have."""


class Mender(Protocol):
    def mended(self, planes: NDArray) -> NDArray:
        """Without outliers."""


class Weighting(Protocol):
    """Allows for what unevenness the transform leaves."""

    def weights(self, observed: NDArray, operator: Operator, tile: Tile) -> NDArray:
        """1×H×W or C×H×W, about 1 on average, for a tile's transformed planes."""


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """`sigma` is the deviation of one sample. The arrays describe the image after its transform."""

    sigma: float
    # The variance per opponent axis and frequency band.
    spectrum: NDArray
    # Per opponent axis and sampled block: the variance of signal and noise at coarser scales.
    activity: NDArray
    # The deviation of the picture's broad shapes, in brightness.
    contrast: float
    transform: Transform | None = None
    weighting: Weighting | None = None
    outliers: Mender | None = None
    # Of the bands, in cycles per pixel.
    frequencies: tuple[float, ...] = tuple(FREQUENCIES)

    @property
    def is_white(self) -> bool:
        return bool(np.ptp(self.spectrum, axis=1).max() == 0)

    @property
    def is_fine_grained(self) -> bool:
        """White in brightness at least, as is white noise that went through JPEG."""
        return bool(self.spectrum[0, 2:5].mean() < _FINE_GRAINED * self.spectrum[0] @ SHARES)

    @property
    def faintness(self) -> float:
        """The logarithm of how far the noise exceeds the picture's contrast, up to 2.5; else 0."""
        noise = self.spectrum[0, 1:5].mean()
        # The coarser cosines that `activity` covers are about a third of all.
        detail = max(self.activity[0].mean() - 1.2 * noise, 0) / 3
        return float(
            np.clip(np.log(noise / (self.contrast**2 + detail + 1e-4 * noise) + 1e-9) / 2, 0, 2.5)
        )

    def density(self, height: int, width: int) -> NDArray:
        """The spectrum at the frequencies of a real Fourier transform of this size."""
        radius = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width))
        return np.exp([np.interp(radius, self.frequencies, np.log(axis)) for axis in self.spectrum])
