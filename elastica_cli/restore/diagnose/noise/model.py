"""The noise of a group of related channels."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.noise.bands import FREQUENCIES, SHARES
from elastica_cli.restore.diagnose.noise.levels import Levels

_FINE_GRAINED = 1.35  # The most power at middling scales, over that of a sample.


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """`spectrum`, `activity` and `contrast` are those of the variance-stabilised picture."""

    # In the order of their likeness. Where all are equal, the arrays describe the first alone.
    channels: tuple[int, ...]
    # If not, the level is a token one, far below anything that can be seen.
    is_present: bool
    # The deviation of one sample, as a root mean square over the picture, and how it varies.
    sigma: float
    levels: Levels
    # The variance per opponent axis and frequency band.
    spectrum: NDArray
    # Per opponent axis and sampled block: the variance of signal and noise at coarser scales.
    activity: NDArray
    # The deviation of the picture's broad shapes, in brightness.
    contrast: float
    # The range of its samples, without the rare far ones.
    span: float
    # C×2, if even noise was cut off: at which black and white. Infinite on a side where it was not.
    cuts: NDArray | None = None
    # The root mean square of the factor by which the level varies over the frame.
    typical_field: float = 1.0
    # Takes the colour of the strongest detail to grey, where stabilising has moved it away.
    rotation: NDArray | None = None

    def scaled(self, factor: float) -> NoiseModel:
        """As if this many times as much had been found."""
        levels, spectrum = self.levels.scaled(factor), self.spectrum * factor**2
        return replace(self, sigma=self.sigma * factor, levels=levels, spectrum=spectrum)

    def of_channel(self, channel: int) -> NoiseModel:
        """With that channel's levels alone, which are the same all over the frame."""
        scale = self.levels.scales[[self.channels.index(channel) % len(self.spectrum)]]
        levels = replace(self.levels, scales=scale, field=None).scaled(self.typical_field)
        return replace(self, channels=(channel,), levels=levels, typical_field=1.0)

    @property
    def variance(self) -> float:
        """Of brightness, at the scales where the model decides what is signal."""
        return float(self.spectrum[0, 2:5].mean())

    @property
    def is_white(self) -> bool:
        return bool(np.ptp(self.spectrum, axis=1).max() == 0)

    @property
    def is_even(self) -> bool:
        """It has one level in every channel, tone and place."""
        levels = self.levels
        is_flat = not (levels.follows_tone or np.ptp(levels.scales))
        return is_flat and levels.field is None and self.cuts is None

    @property
    def is_fine_grained(self) -> bool:
        """White in brightness at least, as is white noise that went through JPEG."""
        return bool(self.variance < _FINE_GRAINED * self.spectrum[0] @ SHARES)

    @property
    def faintness(self) -> float:
        """The logarithm of how far the noise exceeds the picture's contrast, up to 2.5; else 0."""
        noise = self.spectrum[0, 1:5].mean()
        # The coarser cosines that `activity` covers are about a third of all.
        detail = max(self.activity[0].mean() - 1.2 * noise, 0) / 3
        ratio = noise / (self.contrast**2 + detail + 1e-4 * noise)
        return float(np.clip(np.log(ratio + 1e-9) / 2, 0, 2.5))

    def density(self, height: int, width: int) -> NDArray:
        """The spectrum at the frequencies of a real Fourier transform of this size."""
        radius = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width))
        return np.exp([np.interp(radius, FREQUENCIES, np.log(axis)) for axis in self.spectrum])
