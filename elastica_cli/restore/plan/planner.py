"""The plan for each page of an image: what to look for, in which pages, and then the rules."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from elastica_cli.errors import SettingsError
from elastica_cli.image.image import Image
from elastica_cli.model.blur import Blur
from elastica_cli.model.roll import Roll, RollingBlur
from elastica_cli.restore.degradations import Degradation, blurring
from elastica_cli.restore.diagnose.diagnosis import Diagnosis, Questions
from elastica_cli.restore.diagnose.sensor import diagnose_mosaic
from elastica_cli.restore.diagnose.stack import Stack
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.plan.assumed_noise import assumed_noise
from elastica_cli.restore.plan.page_plan import plan_for
from elastica_cli.restore.plan.pages import Run, fixed_share, helping_parts
from elastica_cli.restore.plan.questions import (
    for_estimated_blur,
    may_roll,
    questions_for,
    volume_questions,
)
from elastica_cli.restore.plan.rules.case import Kind, kind_of
from elastica_cli.restore.plan.rules.table import unused_settings
from elastica_cli.restore.steps import Plan
from elastica_cli.settings import Settings

_ADVICE = "each frame was denoised alone; --pages joint lets them help each other"


class Planner:
    """For an image whose gaps are `marked`. What cannot be done is refused before any work."""

    def __init__(self, image: Image, settings: Settings, degradation: Degradation) -> None:
        self.image, self.settings, self.degradation = image, settings, degradation
        self.stack, self.kind = Stack(image), kind_of(image, degradation)
        self._warnings = (*self._checked(), *unused_settings(settings, self.kind))

    def plans(self, execution: Execution) -> Iterator[Plan]:
        """In the order of the pages. `execution` serves the estimate of an unknown blur."""
        self._settle_blur(execution)
        pages = self.settings.pages or ("apart" if self.settings.by_hand else "auto")
        # Mixing the frames of a time series is the user's decision.
        only_advises = pages == "auto" and self.image.page_axis == "T"
        for first in range(0, len(self.image), len(self.image.line_of(0))):
            line = self.image.line_of(first)
            runs = list(self._runs(line, pages))
            run_of = {} if only_advises else {number: run for run in runs for number in run.pages}
            advice = _ADVICE if only_advises and runs else None
            for number, found in zip(line, self._diagnoses(line, run_of), strict=True):
                how = self.settings, self.degradation, run_of.get(number)
                plan = plan_for(self.stack, number, found, *how)
                yield replace(plan, warnings=(*self._warnings, *plan.warnings), advice=advice)

    def _checked(self) -> Iterator[str]:
        """Yields warnings."""
        image, settings, stated = self.image, self.settings, self.degradation.psf_spacing
        if image.white > 1 and (sigma := settings.sigma or 0) > 1:
            mend = f"write {sigma:g}/{image.white:.0f}"
            raise SettingsError(f"sigma: {sigma:g} is more than full scale, which is 1; {mend}")
        if self.kind is Kind.VOLUME and image.page_axis in (None, "T"):
            what = "a time series" if image.page_axis else "a single picture"
            mend = "give a 2-D kernel, or name the axes of a stack's pages with --axes"
            raise SettingsError(f"the kernel is a 3-D PSF, but this is {what}; {mend}")
        self._questions(0)
        if settings.pages == "joint" and len(image) == 1 and "pages" not in settings.from_preset:
            yield "--pages joint has no effect on a single picture"
        if image.spacing and stated and image.spacing.differs_from(stated):
            yield (
                f"its voxel size is {image.spacing}, but the kernel's is {stated}; "
                "resample the kernel, or the result will be wrong"
            )

    def _settle_blur(self, execution: Execution) -> None:
        settings, degradation = self.settings, self.degradation
        if degradation.is_unknown:
            blur = self.stack.estimate_blur(settings.max_blur, may_roll(settings), execution)
            settings, degradation = for_estimated_blur(settings, blur), blurring(blur.kernel)
        if settings.roll == "auto":
            raise SettingsError("roll auto: it is estimated with the kernel; drop one of the two")
        if settings.roll not in (None, "none") and isinstance(even := degradation.operator, Blur):
            roll = Roll(*map(float, str(settings.roll).split(",")))
            frame = self.image.axes["Y"], self.image.axes["X"]
            degradation = replace(degradation, operator=RollingBlur(even.kernel, roll, frame))
        self.settings, self.degradation = settings, degradation

    def _questions(self, number: int) -> Questions:
        page = self.image.page(number)
        is_mosaic = page.is_mosaic and min(page.samples.shape[:2]) > 1
        ask = volume_questions if self.kind is Kind.VOLUME else questions_for
        return ask(self.settings, self.degradation, self.image.meaning, is_mosaic=is_mosaic)

    def _diagnoses(self, line: range, run_of: dict[int, Run]) -> Iterator[Diagnosis]:
        stack = self.stack
        if self.image.sensor:
            kind = "gaussian" if self.settings.noise == "gaussian" else "poisson"
            yield from (diagnose_mosaic(stack.page(n), self.image.sensor, kind) for n in line)
        elif self.kind is Kind.VOLUME:
            yield from stack.diagnose_as_one(line, self._questions(line[0]))
        else:
            for number in line:
                questions = self._questions(number)
                # A page that passed for a mosaic by itself would not fit its neighbours.
                mosaic = questions.mosaic if number not in run_of else False
                yield stack.diagnose(number, replace(questions, mosaic=mosaic))

    def _runs(self, line: range, pages: str) -> Iterator[Run]:
        """None where there is nothing to gain, or the samples are a colour mosaic."""
        if self.kind is not Kind.DENOISE or pages == "apart" or len(line) == 1:
            return
        links, axis = self.stack.links(line), self.image.page_axis
        for part in [line] if pages == "joint" else helping_parts(line, links, axis):
            if len(part) > 1:
                clearest = self.stack.clearest(part)
                found = self.stack.diagnose(clearest, self._questions(clearest))
                noise = assumed_noise(found, self.settings)
                if noise and noise.main_group.is_present and not found.is_mosaic:
                    own = links[part[0] - line[0] : part[-1] - line[0]]
                    yield Run(part, noise, fixed_share(own))
