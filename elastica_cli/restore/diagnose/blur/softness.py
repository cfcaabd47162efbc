"""The softness of a lens, as the Gaussian blur that explains how a picture's spectrum falls.

A scene's power falls as a power of the frequency ω, and the blur multiplies it by exp(−ωᵀΣω). What
is sharp must not be sharpened further, so the picture's crispest part sets a limit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from elastica_cli.restore.diagnose.blur.fourier import power, transfer
from elastica_cli.restore.diagnose.blur.region import Region
from elastica_cli.restore.diagnose.blur.sharp_parts import crispest

_BLOCK = 48  # pixels: the side of the blocks whose spectra are averaged (Welch, 1967)
_SCENE_EXPONENT = 2.3  # the power of ω with which a sharp scene's spectrum falls
_BAND = (0.3, 2.4)  # radians per pixel: the frequencies that are fitted
_NOISE_BAND = 2.8  # radians per pixel, above which there is only noise
_OVER_NOISE = 2.5  # a fitted frequency's least power, over the noise's
_FEWEST_FREQUENCIES = 15  # for a fit of eight unknowns
# A picture that is softer than this deviation, in pixels, is measured at half its size.
_WIDEST = 2.2
# The crispest part is picked for looking sharp, and may show only this share of an even blur.
_CRISPEST_SHARE = 0.6
# No real blur erases a frequency more thoroughly.
_LEAST_PASSED = 0.003


def softness_of(region: Region) -> NDArray | None:
    """Σ, in square pixels. None if too little stands above the noise."""
    covariance = _covariance(region)
    if covariance is None or np.trace(covariance) > 2 * _WIDEST**2:
        coarse = _covariance(region.reduced(2))
        covariance = covariance if coarse is None else 4 * coarse
    if covariance is None or (least := _covariance(crispest(region).part)) is None:
        return covariance
    return covariance * min(np.trace(least) / np.trace(covariance) / _CRISPEST_SHARE, 1)


def gaussian_kernel(covariance: NDArray) -> NDArray:
    down, along = (np.arange(-r, r + 1) for r in np.ceil(3 * np.sqrt(np.diag(covariance))))
    places = np.stack(np.meshgrid(down, along, indexing="ij"), axis=-1)
    weights = np.exp(-0.5 * np.sum(places @ np.linalg.inv(covariance) * places, axis=-1))
    return (weights / weights.sum()).astype(np.float32)


def own_structure(region: Region, kernel: NDArray) -> float:
    """The share of what the best Gaussian leaves unexplained in the spectrum that this explains.

    The paths and disks that the searches find in a merely soft picture explain next to nothing.
    """
    if (decay := _decay_of(region)) is None:
        return 0.0
    # A block's spectrum is a mean over the finer frequencies of a kernel that is longer than it.
    finer = 2 * math.ceil(max(kernel.shape) / decay.side) + 1
    passed = power(transfer(kernel, (finer * decay.side,) * 2))
    passed = ndimage.uniform_filter(passed, finer, mode="wrap")[::finer, ::finer][decay.fitted]
    more = np.c_[decay.design, np.log(passed + _LEAST_PASSED)]
    return 1 - decay.fit(more)[1] / (decay.fit(decay.design)[1] + 1e-12)


class SpectralDecay(NamedTuple):
    """A spectrum over that of a typical scene, in logarithms, where it stands above the noise."""

    side: int
    fitted: NDArray
    values: NDArray
    weights: NDArray
    # Three columns for Σ, and the rest for the scene.
    design: NDArray

    def fit(self, design: NDArray) -> tuple[NDArray, float]:
        """The coefficients of these columns, and the mean square of what they leave."""
        weighted = design.T * self.weights
        normal = weighted @ design + 1e-6 * np.eye(len(weighted))
        entries = np.linalg.solve(normal, weighted @ self.values)
        return entries, float(self.weights @ (design @ entries - self.values) ** 2)


def _covariance(region: Region) -> NDArray | None:
    if (decay := _decay_of(region)) is None:
        return None
    variances, axes = np.linalg.eigh(decay.fit(decay.design)[0][[[0, 1], [1, 2]]])
    return axes * variances.clip(0.02) @ axes.T


def _decay_of(region: Region) -> SpectralDecay | None:
    side = min(_BLOCK, *region.plane.shape) // 2 * 2
    blocks, valid = (
        sliding_window_view(each, (side, side))[:: side // 2, :: side // 2].reshape(-1, side, side)
        for each in (region.plane, region.valid)
    )
    if (is_whole := valid.min(axis=(1, 2)) > 0.5).mean() > 0.3:
        blocks = blocks[is_whole]
    taper = np.outer(*[np.hanning(side + 2)[1:-1]] * 2).astype(np.float32)
    tapered = (blocks - blocks.mean(axis=(1, 2), keepdims=True)) * taper
    spectrum = power(fft.rfft2(tapered)).mean(axis=0) / np.sum(taper**2)
    down, along = (
        2 * np.pi * np.stack(np.meshgrid(fft.fftfreq(side), fft.rfftfreq(side), indexing="ij"))
    )
    radius = np.hypot(down, along)
    noise = max(region.noise**2, np.median(spectrum[radius > _NOISE_BAND]))
    fitted = (radius > _BAND[0]) & (radius < _BAND[1]) & (spectrum > _OVER_NOISE * noise)
    if fitted.sum() < _FEWEST_FREQUENCIES:
        return None
    down, along, radius = down[fitted], along[fitted], radius[fitted]
    # A scene may have more edges in some directions, but then at all frequencies alike.
    angle = np.arctan2(down, along)
    scene = [np.ones_like(angle), *(wave(n * angle) for n in (2, 4) for wave in (np.sin, np.cos))]
    design = np.transpose([-(down**2), -2 * down * along, -(along**2), *scene])
    values = np.log(spectrum[fitted] - noise) + _SCENE_EXPONENT * np.log(radius)
    return SpectralDecay(side, fitted, values, 1 / radius / np.sum(1 / radius), design)
