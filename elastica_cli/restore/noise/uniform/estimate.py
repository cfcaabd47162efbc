"""The noise in an image: its kind, level and spectrum, and how much signal stands above it."""

from __future__ import annotations

import math

import numpy as np

from elastica_cli.model.metric import mix_channels, opponent_axes
from elastica_cli.model.samples import significant, to_fractions
from elastica_cli.restore.noise.levels import Levels
from elastica_cli.restore.noise.measurement import Measurement, Part
from elastica_cli.restore.noise.model import NoiseModel
from elastica_cli.restore.noise.uniform.blocks import (
    BAND,
    BAND_RADII,
    BANDS,
    SIDE,
    block_power,
    noisy_blocks,
)
from elastica_cli.restore.noise.uniform.photons import fit_photons
from elastica_cli.restore.noise.uniform.spectrum import noise_spectrum
from elastica_cli.restore.source import Source

# The noise that an image without any is taken to have, as a share of its range.
_FAINTEST, _FAINTEST_BLURRED = 1e-4, 5e-4
# Values further apart than this share of the range are a drawing's colours, not rounding.
_COARSEST_STEP = 0.02
_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
_MOST_SAMPLES = 100_000


def measure_uniform_noise(
    source: Source, kind: str = "auto", sigma: float | None = None, *, blurred: bool = False
) -> Measurement:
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
        blocks = photons.forward(blocks) if photons else blocks
        power = block_power(mix_channels(axes, blocks))
        spectrum = noise_spectrum(blocks, power)
        activity = power[:, :, (BAND >= 0) & (BAND < 4)].mean(axis=2)
    else:
        level = _level_of_strip(source) if min(source.shape) < SIDE else 0.0
        spectrum = np.full((source.axes, BANDS), level**2)
        activity = np.full((source.axes, 1), (highest - lowest) ** 2 / 100)

    spectrum = np.maximum(spectrum, faintest**2 * channels / source.axes)
    measured = math.sqrt(spectrum[:, np.maximum(BAND, 0)].mean(axis=1).sum() / channels)
    sigma = significant(measured) if sigma is None else sigma
    spectrum = spectrum * (sigma / measured) ** 2
    model = NoiseModel(
        sigma,
        # Blocks this small do not reach the coarsest band.
        np.concatenate([spectrum[:, :1], spectrum], axis=1),
        activity,
        math.inf,
        # A blur acts on intensities, so deblurring weighs the samples instead.
        transform=None if blurred else photons,
        weighting=photons if blurred else None,
        frequencies=tuple(radius / (2 * SIDE) for radius in (0, *BAND_RADII)),
    )
    levels = Levels.even(sigma, 1)
    if photons:
        tones = np.linspace(lowest, highest, 32)
        curve = np.sqrt(np.maximum(photons.gain * (tones + photons.offset), 0))
        levels = Levels(np.ones(1), tones, curve, gain=photons.gain)
    kind = "poisson" if photons else "gaussian"
    return Measurement((Part(slice(None), model, levels),), sigma, kind, noise_model="uniform")


def _smallest_step(source: Source) -> float:
    """The least difference between two values, in a sample of the first channel."""
    stride = math.ceil(math.sqrt(math.prod(source.shape) / _MOST_SAMPLES))
    steps = np.diff(to_fractions(np.unique(source.planes[0, ::stride, ::stride])))
    return float(steps.min()) if len(steps) else 0.0


def _level_of_strip(source: Source) -> float:
    """For an image too thin for blocks: from the median second difference along its length."""
    planes = source.planes if source.shape[1] >= source.shape[0] else source.planes.swapaxes(1, 2)
    if planes.shape[2] < SIDE or source.usable is not None:
        return 0.0
    strip = to_fractions(planes[:, :, :_MOST_SAMPLES])
    strip = mix_channels(opponent_axes(len(strip))[: source.axes], strip)
    return float(np.median(np.abs(np.diff(strip, 2)))) / (_MEDIAN_OF_ABSOLUTE_NORMAL * math.sqrt(6))
