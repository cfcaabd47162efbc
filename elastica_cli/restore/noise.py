"""The noise in an image: its kind, level and spectrum, and how much signal stands above it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.model.samples import to_fractions
from elastica_cli.restore.blocks import BAND, BAND_RADII, BANDS, SIDE, block_power, noisy_blocks
from elastica_cli.restore.photons import Photons, fit_photons
from elastica_cli.restore.source import Source
from elastica_cli.restore.spectrum import noise_spectrum

# The noise that an image without any is taken to have, as a share of its range.
_FAINTEST, _FAINTEST_BLURRED = 1e-4, 5e-4
# Values further apart than this share of the range are a drawing's colours, not rounding.
_COARSEST_STEP = 0.02
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
_MOST_SAMPLES = 100_000


@dataclass(frozen=True, eq=False)
class Noise:
    """`sigma` is the deviation of one sample. Poisson noise is described after stabilising it."""

    sigma: float
    # The variance per opponent axis and frequency band.
    spectrum: NDArray
    # Per opponent axis and sampled block: the variance of signal and noise at coarser scales.
    activity: NDArray
    photons: Photons | None = None

    @property
    def kind(self) -> str:
        return "poisson" if self.photons else "gaussian"

    @property
    def is_white(self) -> bool:
        return bool(np.ptp(self.spectrum, axis=1).max() == 0)

    def density(self, height: int, width: int) -> NDArray:
        """The spectrum at the frequencies of a real Fourier transform of this size."""
        radius = 2 * SIDE * np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width))
        return np.exp([np.interp(radius, BAND_RADII, np.log(axis)) for axis in self.spectrum])

    def describe(self) -> str:
        level = f"sigma {self.sigma:.3g}" + (f" ({255 * self.sigma:.3g}/255)" * (self.sigma < 1))
        if self.photons:
            return f"Poisson noise, {1 / self.photons.gain:.3g} photons at full scale, {level}"
        return f"{'white' if self.is_white else 'correlated'} Gaussian noise, {level}"


def measure_noise(
    source: Source, kind: str = "auto", sigma: float | None = None, *, blurred: bool = False
) -> Noise:
    """Measure the noise. A given `sigma` sets its level, and leaves the rest to be measured."""
    lowest, highest = extremes = source.extremes()
    span = highest - lowest or abs(highest) or 1
    faintest = _FAINTEST * span
    if blurred:
        # Deblurring amplifies even the rounding of samples, which flat areas do not show.
        step = min(_smallest_step(source), _COARSEST_STEP * (highest - lowest))
        faintest = max(_FAINTEST_BLURRED * span, step / math.sqrt(12))
    blocks = noisy_blocks(source, extremes)
    channels, photons = len(blocks), None
    if blocks.size:
        axes = opponent_axes(channels)[: source.axes]
        if kind != "gaussian":
            photons = fit_photons(blocks, axes, lowest, certain=kind == "poisson")
        blocks = photons.stabilise(blocks) if photons else blocks
        power = block_power(mix_channels(axes, blocks))
        spectrum = noise_spectrum(blocks, power)
        activity = power[:, :, (BAND >= 0) & (BAND < 4)].mean(axis=2)
    else:
        level = _level_of_strip(source) if min(source.shape) < SIDE else 0.0
        spectrum = np.full((source.axes, BANDS), level**2)
        activity = np.full((source.axes, 1), (highest - lowest) ** 2 / 100)

    spectrum = np.maximum(spectrum, faintest**2 * channels / source.axes)
    measured = math.sqrt(spectrum[:, np.maximum(BAND, 0)].mean(axis=1).sum() / channels)
    # Rounded first, so that giving the printed level back gives the same result.
    sigma = significant(measured) if sigma is None else sigma
    return Noise(sigma, spectrum * (sigma / measured) ** 2, activity, photons)


def significant(number: float) -> float:
    return float(f"{number:.4g}")


def _smallest_step(source: Source) -> float:
    """The least difference between two values, in a sample of the first channel."""
    stride = math.ceil(math.sqrt(math.prod(source.shape) / _MOST_SAMPLES))
    steps = np.diff(to_fractions(np.unique(source.planes[0, ::stride, ::stride])))
    return float(steps.min()) if len(steps) else 0.0


def _level_of_strip(source: Source) -> float:
    """For an image too thin for blocks: from the median second difference along its length."""
    planes = source.planes if source.shape[1] >= source.shape[0] else source.planes.swapaxes(1, 2)
    if planes.shape[2] < SIDE or source.visible is not None:
        return 0.0
    strip = to_fractions(planes[:, :, :_MOST_SAMPLES])
    strip = mix_channels(opponent_axes(len(strip))[: source.axes], strip)
    return float(np.median(np.abs(np.diff(strip, 2)))) / (_MEDIAN_OF_ABSOLUTE_NORMAL * math.sqrt(6))
