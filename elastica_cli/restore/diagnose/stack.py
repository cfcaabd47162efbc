"""What the pages of one file have in common: a blur, and noise wherever it is alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from elastica_cli.restore.diagnose.diagnosis import Diagnosis, Questions, diagnose, with_noise
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.restore.diagnose.survey import Survey
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.observation import Observation
from elastica_cli.solvers.threads import Workers

if TYPE_CHECKING:
    from elastica_cli.restore.diagnose.blur import KernelEstimate

_SAMPLED_PAGES, _SAMPLED_LINES = 7, 200
# Two pages have the same noise if their levels differ by less than this factor.
_SAME_NOISE = 1.25


class Stack:
    """Pages that share their estimates, so as not to flicker. Limits stay each page's own."""

    def __init__(self, count: int, page: Callable[[int], Observation]) -> None:
        self._count, self._page = count, page
        self._noises: dict[Hashable, NoiseProfile | None] = {}
        self.blur: KernelEstimate | None = None

    def estimate_blur(
        self, max_blur: float | None, may_roll: bool, execution: Execution
    ) -> KernelEstimate:
        """From the page with the most contrast."""
        # The estimate needs SciPy, whose import the other commands must not wait for.
        from elastica_cli.restore.diagnose.blur import estimate_kernel

        observation = self._page(self._by_contrast[-1])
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

    @cached_property
    def _by_contrast(self) -> list[int]:
        """The pages' numbers. Chosen by what they show, a sample is the same in any order."""
        numbers = range(self._count)
        return sorted(numbers, key=lambda n: _contrast(self._page(n))) if self._count > 1 else [0]

    def _shared_noise(self, questions: Questions, kind: Hashable) -> NoiseProfile | None:
        """Of the sampled pages whose noise is like that of the middle one, if there are several."""
        ranks, pages = np.linspace(0, self._count - 1, _SAMPLED_PAGES).round().astype(int), []
        for rank in np.unique(ranks):
            page = self._page(self._by_contrast[rank])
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
