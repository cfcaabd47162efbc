"""What the pages of one file have in common: a blur, and noise wherever it is alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.diagnosis import Diagnosis, Questions, diagnose, with_noise
from elastica_cli.restore.diagnose.likeness import Glance, Link, link_between
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.restore.diagnose.survey import Survey
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.observation import Observation
from elastica_cli.restore.source import ALL
from elastica_cli.solvers.threads import Workers

if TYPE_CHECKING:
    from elastica_cli.restore.diagnose.blur import KernelEstimate

_SAMPLED_PAGES, _SAMPLED_LINES = 7, 200
# Two pages have the same noise if their levels differ by less than this factor.
_SAME_NOISE = 1.25
# Broad shapes are what a Gaussian of this deviation leaves, in pixels.
_BROAD = 2


class Relief(NamedTuple):
    """A stack's broad shapes, for each channel: their mean slope, and a sample of their values."""

    slopes: NDArray
    tones: NDArray


class Stack:
    """Pages that share their estimates, so as not to flicker. Limits stay each page's own."""

    def __init__(
        self, count: int, page: Callable[[int], Observation], kinds: Sequence[Hashable] = ()
    ) -> None:
        """Pages of one kind have the same size and type. By default all are."""
        self._count, self.page, self.kinds = count, page, kinds or [None] * count
        self._links: dict[tuple[int, int], Link] = {}
        self._noises: dict[Hashable, NoiseProfile | None] = {}
        self.blur: KernelEstimate | None = None

    def estimate_blur(
        self, max_blur: float | None, may_roll: bool, execution: Execution
    ) -> KernelEstimate:
        """From the page with the most contrast."""
        # The estimate needs SciPy, whose import the other commands must not wait for.
        from elastica_cli.restore.diagnose.blur import estimate_kernel

        observation = self.page(self._by_contrast[-1])
        execution.on_step("estimating the blur")
        with Workers(execution.threads) as workers:
            self.blur = estimate_kernel(
                np.atleast_3d(observation.samples),
                max_blur=max_blur,
                may_roll=may_roll,
                known=observation.source.usable,
                workers=workers,
                on_progress=execution.on_progress,
            )
        execution.on_step(None)
        return self.blur

    def diagnose(self, observation: Observation, questions: Questions) -> Diagnosis:
        """Of one of the pages."""
        found, survey = diagnose(observation, questions)
        if self._count > 1 and found.noise and survey and len(survey.places):
            key = (questions, _kind(observation, found, survey))
            if key not in self._noises:
                self._noises[key] = self._shared_noise(*key)
            if (shared := self._noises[key]) and _suits(shared, found, survey):
                found = replace(found, noise=shared)
        return replace(found, blur=self.blur)

    def clearest(self, numbers: Sequence[int]) -> int:
        """Of these pages, the one with the most contrast."""
        return max(numbers, key=self._contrasts.__getitem__)

    def links(self, numbers: Sequence[int]) -> list[Link]:
        """Between each of these pages and the next."""
        glance = lru_cache(2)(lambda number: Glance.at(self.page(number)))
        for pair in pairwise(numbers):
            if pair not in self._links:
                self._links[pair] = link_between(*map(glance, pair))
        return [self._links[pair] for pair in pairwise(numbers)]

    def relief(self, numbers: Sequence[int]) -> Relief:
        """From a sample of these pages, each averaged with its neighbours against the noise."""
        from scipy.ndimage import gaussian_filter

        slopes: list[NDArray] = []
        tones: list[NDArray] = []
        for at in np.unique(np.linspace(0, len(numbers) - 1, _SAMPLED_PAGES).round().astype(int)):
            sources = [self.page(number).source for number in numbers[max(at - 1, 0) : at + 2]]
            planes = sum(each.read(ALL, ALL, each.precision) for each in sources) / len(sources)
            for known in (each.carries_data for each in sources if each.carries_data is not None):
                planes = np.where(known, planes, np.nan)
            broad = gaussian_filter(planes, (0, _BROAD, _BROAD))
            steps = (np.diff(broad, axis=n, append=broad.take([-1], n)) for n in (1, 2))
            step = 1 + min(broad.shape[1:]) // _SAMPLED_LINES
            for found, values in ((slopes, np.hypot(*steps)), (tones, broad)):
                found.append(values[:, ::step, ::step].reshape(len(broad), -1))
        steep, values = np.hstack(slopes), np.hstack(tones)
        if not (is_known := np.isfinite(steep).all(axis=0)).any():
            return Relief(np.zeros(len(steep)), np.zeros((len(steep), 1)))
        return Relief(steep[:, is_known].mean(axis=1, dtype=float), values[:, is_known])

    @cached_property
    def _contrasts(self) -> list[float]:
        return [_contrast(self.page(n)) for n in range(self._count)] if self._count > 1 else [0]

    @cached_property
    def _by_contrast(self) -> list[int]:
        """The pages' numbers. Chosen by what they show, a sample is the same in any order."""
        return sorted(range(self._count), key=self._contrasts.__getitem__)

    def _shared_noise(self, questions: Questions, kind: Hashable) -> NoiseProfile | None:
        """Of the sampled pages whose noise is like that of the middle one, if there are several."""
        ranks, pages = np.linspace(0, self._count - 1, _SAMPLED_PAGES).round().astype(int), []
        for rank in np.unique(ranks):
            page = self.page(self._by_contrast[rank])
            found, survey = diagnose(page, questions)
            if found.noise and survey and len(survey.places) and _kind(page, found, survey) == kind:
                pages.append((found.noise, found, survey))
                example = page
        pages.sort(key=lambda each: each[0].sigma)
        alike = [each[1:] for each in pages if _suits(pages[len(pages) // 2][0], *each[1:])]
        if len(alike) < 2:
            return None
        ends = np.array([found.extremes for found, _ in alike])
        found = replace(alike[0][0], extremes=np.c_[ends[..., 0].min(0), ends[..., 1].max(0)])
        pooled = Survey.pooled([survey for _, survey in alike])
        cleaned = replace(questions, outliers=False, fireflies=False)
        return with_noise(found, pooled, cleaned, example)[0].noise


def _kind(page: Observation, found: Diagnosis, survey: Survey) -> Hashable:
    return page.samples.shape, page.samples.dtype, found.is_mosaic, len(survey.blocks)


def _suits(shared: NoiseProfile, own: Diagnosis, survey: Survey) -> bool:
    """Whether that can stand for the noise that a page was found to have, in its survey."""
    assert own.noise is not None
    tones = survey.blocks.mean(axis=(2, 3))[:, None]
    ours, theirs = (np.sum(each.deviations(tones) ** 2) for each in (shared, own.noise))
    return bool(abs(math.log(ours / theirs)) < 2 * math.log(_SAME_NOISE))


def _contrast(page: Observation) -> float:
    """Times the page's side, so that a thumbnail does not speak for the rest."""
    step = 1 + min(page.samples.shape[:2]) // _SAMPLED_LINES
    samples = page.samples[::step, ::step].astype(float)
    if page.no_data is not None:
        samples[page.no_data[::step, ::step]] = np.nan
    finite = samples[np.isfinite(samples)]
    return float(finite.std()) * min(page.samples.shape[:2]) if finite.size else 0.0
