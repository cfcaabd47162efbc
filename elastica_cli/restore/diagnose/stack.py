"""What the pages of one image have in common: a blur, and noise wherever it is alike."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.image.image import Image
from elastica_cli.image.observation import Observation
from elastica_cli.image.source import ALL
from elastica_cli.restore.diagnose.diagnosis import Diagnosis, Questions, diagnose, with_noise
from elastica_cli.restore.diagnose.likeness import HaarDetail, Link, link_between
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.restore.diagnose.survey import Survey
from elastica_cli.restore.execution import Execution
from elastica_cli.solvers.threads import Workers

if TYPE_CHECKING:
    from elastica_cli.restore.diagnose.blur import KernelEstimate

# The pages that speak for a stack, and the rows that speak for a page.
_SAMPLED_PAGES = 7
_SAMPLED_LINES = 200
# Two pages have the same noise if their levels differ by less than this factor.
_SAME_NOISE = 1.25
# Broad shapes are what a Gaussian of this deviation leaves, in pixels.
_BROAD = 2


class BroadShapes(NamedTuple):
    """Of a stack, for each channel: their mean slope, and a sample of their values."""

    slopes: list[float]
    tones: list[NDArray]


class Stack:
    """Pages that share their estimates, so as not to flicker. Limits stay each page's own."""

    def __init__(self, image: Image) -> None:
        self.image, self.page, self._count = image, image.page, len(image)
        self._noises: dict[Hashable, NoiseProfile | None] = {}
        self._shapes: dict[range, BroadShapes] = {}
        self._blanks: dict[range, int] = {}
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

    def diagnose(self, number: int, questions: Questions) -> Diagnosis:
        found, survey = diagnose(self.page(number), questions)
        if self._count > 1 and found.noise and survey and len(survey.places):
            key = (questions, _kind(found, survey))
            if key not in self._noises:
                self._noises[key] = self._shared_noise(*key)
            if (shared := self._noises[key]) and _suits(shared, found, survey):
                found = replace(found, noise=shared)
        return replace(found, blur=self.blur)

    def diagnose_as_one(self, numbers: range, questions: Questions) -> Iterator[Diagnosis]:
        """Of each of these pages. The clearest speaks for the noise and the outliers of all."""
        shared = self.diagnose(self.clearest(numbers), questions)
        for number in numbers:
            own, _ = diagnose(self.page(number), Questions(banding=questions.banding))
            facts = {key: getattr(own, key) for key in ("gaps", "has_kept_samples", "is_padded")}
            extremes = shared.extremes if own.extremes is None else own.extremes
            yield replace(shared, **facts, banding=own.banding, extremes=extremes)

    def clearest(self, numbers: range) -> int:
        """Of these pages, the one with the most contrast."""
        return max(numbers, key=self._contrasts.__getitem__)

    def links(self, numbers: range) -> list[Link]:
        """Between each of these pages and the next."""
        details = (HaarDetail.of(self.page(number)) for number in numbers)
        return [link_between(*pair) for pair in pairwise(details)]

    def broad_shapes(self, numbers: range) -> BroadShapes:
        """From a sample of these pages, each averaged with its neighbours against the noise."""
        if numbers not in self._shapes:
            places = np.unique(np.linspace(0, len(numbers) - 1, _SAMPLED_PAGES).round().astype(int))
            found = [self._broad_shapes(numbers[max(at - 1, 0) : at + 2]) for at in places]
            self._shapes[numbers] = shapes = BroadShapes([], [])
            for slopes, tones in np.concatenate(found, axis=2).swapaxes(0, 1):
                is_known = np.isfinite(slopes)
                shapes.slopes.append(slopes[is_known].mean(dtype=float) if is_known.any() else 0.0)
                shapes.tones.append(tones[is_known] if is_known.any() else np.zeros(1))
        return self._shapes[numbers]

    def longest_blank(self, numbers: range) -> int:
        """The most of these pages in a row that have nothing to be filled from."""
        if numbers not in self._blanks:
            runs = groupby(self.page(number).is_blank for number in numbers)
            self._blanks[numbers] = max(sum(run) for _, run in runs)
        return self._blanks[numbers]

    def _broad_shapes(self, numbers: range) -> NDArray:
        """2×C×N: slopes and tones, by normalised convolution. NaN where most samples lack data."""
        from scipy.ndimage import gaussian_filter

        sources = [self.page(number).source for number in numbers]
        known = [True if each.carries_data is None else each.carries_data for each in sources]
        sums = sum(s.read(ALL, ALL, s.precision) * k for s, k in zip(sources, known, strict=True))
        counts = np.broadcast_to(sum(known), np.shape(sums)).astype(np.float32)
        sums, counts = (gaussian_filter(each, (0, _BROAD, _BROAD)) for each in (sums, counts))
        broad = sums / np.where(counts > len(sources) / 4, counts, np.nan)
        steps = (np.diff(broad, axis=n, append=broad.take([-1], n)) for n in (1, 2))
        step = 1 + min(broad.shape[1:]) // _SAMPLED_LINES
        return np.stack([np.hypot(*steps), broad])[..., ::step, ::step].reshape(2, len(broad), -1)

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
            if found.noise and survey and len(survey.places) and _kind(found, survey) == kind:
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


def _kind(found: Diagnosis, survey: Survey) -> Hashable:
    return found.is_mosaic, len(survey.blocks)


def _suits(shared: NoiseProfile, own: Diagnosis, survey: Survey) -> bool:
    """Whether that can stand for the noise that a page was found to have, in its survey."""
    assert own.noise is not None
    tones = survey.blocks.mean(axis=(2, 3))[:, None]
    ours, theirs = (np.sum(each.deviations(tones) ** 2) for each in (shared, own.noise))
    return bool(abs(math.log(ours / theirs)) < 2 * math.log(_SAME_NOISE))


def _contrast(page: Observation) -> float:
    step = 1 + min(page.samples.shape[:2]) // _SAMPLED_LINES
    samples = np.atleast_3d(page.samples)[::step, ::step].astype(float)
    if page.no_data is not None:
        np.copyto(samples, np.nan, where=np.atleast_3d(page.no_data)[::step, ::step])
    finite = samples[np.isfinite(samples)]
    return float(finite.std()) if finite.size else 0.0
