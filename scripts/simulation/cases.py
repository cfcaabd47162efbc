"""The degraded crops on which the automatic settings and the filters are fitted."""

import copy
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage, signal

from elastica_cli.files.kernels import load_kernel
from elastica_cli.image.image import Image as Pages
from elastica_cli.image.observation import Observation
from elastica_cli.model.quality import psnr
from elastica_cli.restore.chunks.chunk import Chunk, Draft
from elastica_cli.restore.chunks.grid import whole
from elastica_cli.restore.chunks.sweep import Sweep
from elastica_cli.restore.degradations import Degradation, blurring_or_noise
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.diagnose.stack import Stack
from elastica_cli.restore.plan.page_plan import plan_for
from elastica_cli.restore.plan.questions import questions_for
from elastica_cli.restore.plan.weights import rule_name
from elastica_cli.restore.stages.refine import Refine
from elastica_cli.restore.stages.solve import Solve
from elastica_cli.restore.stages.stage import Stage
from elastica_cli.settings import Settings
from elastica_cli.solvers.threads import Workers
from simulation import noises, scenes
from simulation.captures import capture

SIDE = 160
_CORRELATED_KINDS = ("camera",) * 6 + ("grain", "render", "white", "white")
# In dB, if every pixel of the flat areas were a speckle.
SPECKLE_PRICE = 45
# How many times an error counts where a deblurred scene should be smooth, as ripples show there.
RIPPLE_WEIGHT = 8


@dataclass
class Case:
    """A degraded crop, and what the tool would do with it today."""

    # With its channels in the order in which they are solved.
    clean: NDArray
    degradation: Degradation
    noise: NoiseModel
    sweep: Sweep

    @classmethod
    def of(
        cls, clean: NDArray, observation: Observation, settings: Settings, degradation: Degradation
    ) -> "Case | None":
        """None unless the crop has one group of noisy channels, and no other fault."""
        stack = Stack(Pages.of(observation))
        found = stack.diagnose(0, questions_for(settings, degradation))
        plan = plan_for(stack, 0, found, settings, degradation)
        assert plan.noise is not None
        noise, *others = plan.noise.groups
        if others or not noise.is_present or found.has_outliers or found.is_mosaic or found.banding:
            return None
        channels = list(noise.channels)
        sweep = Sweep(plan.passes[0].stages, channels, [Draft(observation.source)])
        return cls(clean[..., channels], degradation, noise, sweep)

    def stage(self, kind: type[Stage]) -> Stage | None:
        return next((s for s in self.sweep.stages if isinstance(s, kind)), None)

    def solved(self, **changes: object) -> Chunk:
        """With these changes to the solve."""
        sweep = replace(self.stage(Solve), **changes).put_into(self.sweep)
        sweep = replace(sweep, stages=sweep.stages[: self._after_solve])
        return sweep.applied(Chunk(sweep, whole(sweep.frame), Workers()))

    @property
    def _after_solve(self) -> int:
        return self.sweep.stages.index(self.stage(Solve)) + 1

    def score(self, chunk: Chunk, instead: Stage | None = None) -> float:
        """PSNR, less a price for speckles and ripples, which the eye minds more.

        The stages after the solve run first, with `instead` in the place of the one of its kind.
        """
        chunk, sigma = copy.copy(chunk), self.noise.sigma
        for stage in self.sweep.stages[self._after_solve :]:
            (instead if instead and type(instead) is type(stage) else stage).apply(chunk)
        image = np.moveaxis(chunk.problem.operator.framed(chunk.scene), 0, 2)
        if self.stage(Refine):
            return psnr(image, self.clean)
        if not chunk.problem.operator.is_pointwise:
            detail = np.abs(self.clean - scenes.smoothed(self.clean, 2)).mean(axis=2)
            smooth = ndimage.maximum_filter(detail, 5) < 0.7 * sigma
            errors = np.square(image.clip(0, 1) - self.clean).mean(axis=2)
            return float(-10 * np.log10(np.mean(errors * np.where(smooth, RIPPLE_WEIGHT, 1))))
        speckles = np.sum(_spikes(image)[self._flat] > 0.6 * sigma) / (self._flat.sum() + 2000)
        # As on a screen, the brightest few samples are white, and cannot outweigh a faint ground.
        white = np.quantile(self.clean, 0.98) + 3 * sigma
        score = psnr(np.minimum(image, white), np.minimum(self.clean, white))
        return score - SPECKLE_PRICE * min(speckles, 0.01)

    @cached_property
    def _flat(self) -> NDArray:
        return ndimage.maximum_filter(_spikes(self.clean), 3) < 0.2 * self.noise.sigma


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
        case = Case.of(clean, observation, settings, blurring_or_noise(kernel))
        if case and rule == rule_name(model, case.noise, case.degradation):
            cases.append(case)
    return cases
