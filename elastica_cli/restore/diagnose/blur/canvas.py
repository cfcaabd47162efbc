"""A region on a periodic canvas. What was not measured is predicted from the current scene."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from elastica_cli.model.blur import continued
from elastica_cli.model.differences import divergence, gradient
from elastica_cli.restore.diagnose.blur.fourier import Shape, gradient_power
from elastica_cli.restore.diagnose.blur.region import Region

_LEAST_MARGIN = 8  # pixels between opposite borders, for the ramp that joins them
_LEAST_SHARE = 0.1  # of the scene's energy; the misfit is divided by it


class Canvas:
    """Values are in units of the region's rms slope, so that no constant depends on contrast."""

    def __init__(self, region: Region, kernel_shape: Shape) -> None:
        height, width = region.plane.shape
        self.shape = tuple(
            fft.next_fast_len(side + max(room, _LEAST_MARGIN), real=True)
            for side, room in zip((height, width), kernel_shape, strict=True)
        )
        self.gradient_power = gradient_power(self.shape)
        slope = region.slope or 1.0
        self.noise = region.noise / slope
        self._data = continued(region.plane[None] / slope, self.shape)[0]
        self.observed = fft.rfft2(self._data)
        self._valid = np.zeros(self.shape, np.float32)
        self._valid[:height, :width] = region.valid
        # Near a gap the scene is a guess, and the misfit there would draw lines into the kernel.
        share = ndimage.uniform_filter(self._valid, kernel_shape, mode="wrap")
        self.weight = self._valid * (2 * share - 1).clip(0) ** 2

    def image(self, spectrum: NDArray) -> NDArray:
        return fft.irfft2(spectrum, self.shape)

    def slopes(self, spectrum: NDArray) -> NDArray:
        return gradient(self.image(spectrum), "periodic")

    def divergence(self, slopes: NDArray) -> NDArray:
        """As a spectrum."""
        return fft.rfft2(divergence(slopes, "periodic"))

    def filter(self, gain: NDArray) -> None:
        """A filter commutes with the blur, so it changes the scene and not the kernel."""
        self.observed *= gain
        self._data = self.image(self.observed)

    def predict(self, blurred: NDArray) -> NDArray:
        """Fill the gaps of `observed` from this spectrum, and return the weighted misfit."""
        prediction = self.image(blurred)
        misfit = self._data - prediction
        self.observed = fft.rfft2(prediction + self._valid * misfit)
        return self.weight * misfit

    def weighted_share(self, slopes: NDArray) -> float:
        """The share of the scene's energy that the weights let count."""
        energy = slopes[0] ** 2 + slopes[1] ** 2
        return max(float((self.weight * energy).sum() / (energy.sum() + 1e-12)), _LEAST_SHARE)
