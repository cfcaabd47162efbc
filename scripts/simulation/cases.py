"""The degraded crops on which the automatic settings and the filters are fitted."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage, signal

from elastica_cli.files.kernels import load_kernel
from elastica_cli.model.quality import psnr
from elastica_cli.restore.automatic import rule_name
from elastica_cli.restore.degradations import MOSAIC_NOISE, blurring_or_noise
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.noise.plan import measurement_for
from elastica_cli.restore.observation import Observation
from elastica_cli.restore.planning import plan
from elastica_cli.restore.restoration import Restoration
from elastica_cli.settings import Settings
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers
from simulation import noises, scenes
from simulation.captures import capture

SIDE = 160
_CORRELATED_KINDS = ("camera",) * 6 + ("grain", "white", "white")
# In dB, if every pixel of the flat areas were a speckle.
SPECKLE_PRICE = 45
# How many times an error counts where a deblurred scene should be smooth, as ripples show there.
RIPPLE_WEIGHT = 8


@dataclass
class Case:
    clean: NDArray
    # What the tool would do with the case today.
    restoration: Restoration

    def score(self, restoration: Restoration, problem: Problem, scene: NDArray) -> float:
        """PSNR, less a price for speckles and ripples, which the eye minds more."""
        image = np.moveaxis(restoration.finish(problem, scene, Workers()), 0, 2)
        noise = restoration.noise
        if noise is None or restoration.resolved.refine:
            return psnr(image, self.clean)
        if not problem.operator.is_pointwise:
            detail = np.abs(self.clean - scenes.smoothed(self.clean, 2)).mean(axis=2)
            smooth = ndimage.maximum_filter(detail, 5) < 0.7 * noise.sigma
            errors = np.square(image.clip(0, 1) - self.clean).mean(axis=2)
            return float(-10 * np.log10(np.mean(errors * np.where(smooth, RIPPLE_WEIGHT, 1))))
        if not hasattr(self, "flat"):
            self.flat = ndimage.maximum_filter(_spikes(self.clean), 3) < 0.2 * noise.sigma
        speckles = np.sum(_spikes(image)[self.flat] > 0.6 * noise.sigma) / (self.flat.sum() + 2000)
        # As on a screen, the brightest few samples are white, and cannot outweigh a faint ground.
        white = np.quantile(self.clean, 0.98) + 3 * noise.sigma
        return psnr(np.minimum(image, white), np.minimum(self.clean, white)) - SPECKLE_PRICE * min(
            speckles, 0.01
        )


def _spikes(image: NDArray) -> NDArray:
    """How far each pixel's brightness lies from the median of it and its four neighbours."""
    grey = image.mean(axis=2)
    (a, b), (c, d) = ([np.roll(grey, shift, axis) for shift in (1, -1)] for axis in (0, 1))
    second = np.maximum(np.minimum(a, b), np.minimum(c, d))
    third = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.abs(grey - grey.clip(np.minimum(second, third), np.maximum(second, third)))


def _noisy(
    rule: str, photos: list[Image.Image], random: Generator, kinds: Sequence[str]
) -> tuple[NDArray, Observation]:
    if rule.startswith("mosaic"):
        clean = scenes.mosaic_planes(photos, 112, random)
        noise = noises.photons(clean, random, scenes.log_uniform(random, 20, 3000))
        return clean, Observation((clean + noise).astype("f"))
    usual = _CORRELATED_KINDS if "correlated" in rule else ("white", "photons")
    taken = capture(photos, SIDE, random, random.choice(kinds or usual))
    return taken.clean, Observation(taken.observed.astype("f"), quantisation=taken.quantisation)


def _blurred(
    photos: list[Image.Image], kernel: NDArray, random: Generator
) -> tuple[NDArray, Observation]:
    clean = scenes.photograph(photos, SIDE, random, random.choice([0.6, 1, 1, 2]))
    clean = scenes.drawing(SIDE, random) if random.random() < 0.15 else clean
    clean = clean.mean(axis=2, keepdims=True) if random.random() < 0.4 else clean
    blurred = signal.fftconvolve(clean, kernel[..., None], "valid")
    top, left = ((size - 1) // 2 for size in kernel.shape)
    clean = clean[top : top + blurred.shape[0], left : left + blurred.shape[1]]
    level, kind = scenes.log_uniform(random, 0.4, 16) / 255, random.integers(5)
    noisy = blurred + (
        noises.camera(blurred, random, level)
        if kind == 0
        else level * noises.white(blurred, random)
    )
    noisy = noises.through_jpeg(noisy, 90, 2)[0] if kind < 2 else noisy
    return clean, Observation(noisy.astype("f"))


def _kernel(random: Generator) -> NDArray:
    shapes = [f"motion:{random.uniform(3, 25)},{random.uniform(0, 180)}"]
    shapes += [f"gaussian:{random.uniform(0.6, 3)}", f"disk:{random.uniform(1, 7)}"]
    return load_kernel([noises.shake(random), *shapes][random.integers(4)])


def cases_for(
    rule: str, folder: Path, count: int, *, refine: bool = False, kinds: Sequence[str] = ()
) -> list[Case]:
    """Noisy captures that this rule of the automatic settings meets."""
    photos, random = scenes.load_photos(folder), np.random.default_rng(zlib.crc32(rule.encode()))
    task, model = rule.split()[:2]
    settings, cases = Settings(model=model, refine=refine), []
    while len(cases) < count:
        kernel = _kernel(random) if task == "deblur" else None
        clean, observation = (
            _noisy(rule, photos, random, kinds)
            if kernel is None
            else _blurred(photos, kernel, random)
        )
        if "grey" in rule and clean.shape[2] > 1:
            clean, observation = (
                clean[..., 1:2],
                Observation(observation.samples[..., 1:2], quantisation=observation.quantisation),
            )
        source, degradation = observation.source(None, None), blurring_or_noise(kernel)
        degradation = MOSAIC_NOISE if task == "mosaic" else degradation
        measurement = measurement_for(observation, source, settings, degradation)
        assert measurement is not None
        if (
            len(measurement.parts) > 1
            or not measurement.lead.is_noisy
            or measurement.removes_outliers
        ):
            continue
        if rule == rule_name(model, measurement.lead.model, degradation):
            [(_, restoration)] = plan(source, settings, degradation, measurement, Execution())[1]
            cases.append(Case(clean, restoration))
    return cases
