"""Restore the pages of a stack: one by one, helping each other, or under a 3-D point spread."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from elastica_cli.compiled.loader import load_routines
from elastica_cli.errors import SettingsError
from elastica_cli.model.differences import to_planes
from elastica_cli.restore.degradations import NOISE, Degradation
from elastica_cli.restore.diagnose.stack import Stack
from elastica_cli.restore.execution import Execution, part_of
from elastica_cli.restore.observation import Observation, Place
from elastica_cli.restore.pipeline import ONE_PICTURE, make_plan, mended, restore_page, run
from elastica_cli.restore.plan import pages as rules
from elastica_cli.restore.plan.pages import Run
from elastica_cli.restore.plan.steps import Plan, Step
from elastica_cli.restore.result import Result
from elastica_cli.restore.stages.across_pages import FilterAcrossPages, Restored
from elastica_cli.restore.volume import deconvolved, volume_plan
from elastica_cli.settings import Settings
from elastica_cli.solvers.threads import Workers

_IN_TIME = "the kernel has pages, but this stack is a time series; give a 2-D kernel"


class Part(NamedTuple):
    """Pages, and the step that joins them if one does."""

    run: Run
    joining: Step | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """All pages of one file, with their gaps `marked`. `places` is None if its axes are unnamed."""

    stack: Stack
    places: Sequence[Place] | None
    settings: Settings
    degradation: Degradation

    @property
    def order(self) -> list[int]:
        """The pages' numbers, in the order in which their plans and results come."""
        return [number for part in self.parts for number in part.run.pages]

    @cached_property
    def runs(self) -> list[Run]:
        return rules.runs_of(self.places, self.stack.kinds)

    @cached_property
    def parts(self) -> list[Part]:
        setting = rules.pages_setting(self.settings)
        if self.degradation.point_spread is not None:
            for each in self.runs:
                if len(each.pages) == 1 or each.axis == "T":
                    raise SettingsError(ONE_PICTURE if len(each.pages) == 1 else _IN_TIME)
            return [Part(each) for each in self.runs]
        if setting == "joint" and self.degradation is not NOISE:
            raise SettingsError("pages joint is for denoise; deblur takes a kernel that has pages")
        if setting == "apart" or self.degradation is not NOISE or self._is_in_time(setting):
            return [Part(Run(tuple(range(len(self.stack.kinds))), ""))]
        runs = self.runs if setting == "joint" else self._helping_runs
        return [Part(each, self._joining(each)) for each in runs]

    @property
    def advice(self) -> str | None:
        """Mixing the frames of a time series is the user's decision."""
        setting = rules.pages_setting(self.settings)
        is_open = self.degradation is NOISE and self._is_in_time(setting)
        if is_open and any(map(self._joining, self._helping_runs)):
            return "each frame was denoised alone; --pages joint lets them help each other"
        return None

    def plans(self, execution: Execution) -> Iterator[Plan]:
        for part in self.parts:
            if self.degradation.point_spread is not None:
                plan = volume_plan(self.stack, part.run.pages, self.settings, self.degradation)
                yield from [plan] * len(part.run.pages)
                continue
            for number in part.run.pages:
                plan = self._plan(self.stack.page(number), execution)
                yield rules.joined_plan(plan, part.joining) if part.joining else plan

    def results(self, execution: Execution) -> Iterator[Result]:
        count = len(self.stack.kinds)
        shares = iter([part_of(execution, number, count) for number in range(count)])
        for index, (each, joining) in enumerate(self.parts):
            if self.degradation.point_spread is not None:
                own = part_of(execution, index, len(self.parts))
                yield from deconvolved(self.stack, each.pages, self.settings, self.degradation, own)
            elif joining:
                yield from self._joined(each, joining, shares, execution)
            else:
                for number in each.pages:
                    page, how = self.stack.page(number), (self.settings, self.degradation)
                    yield restore_page(page, *how, next(shares), self.stack)

    def _is_in_time(self, setting: str) -> bool:
        return setting == "auto" and self.runs[0].axis == "T"

    @cached_property
    def _helping_runs(self) -> list[Run]:
        return [
            part
            for each in self.runs
            for part in rules.helping_runs(each, self.stack.links(each.pages))
        ]

    def _plan(self, page: Observation, execution: Execution) -> Plan:
        return make_plan(page, self.settings, self.degradation, execution, self.stack)

    def _joining(self, pages: Run) -> Step | None:
        """None where there is nothing to gain, or the samples are a colour mosaic."""
        if len(pages.pages) == 1:
            return None
        plan = self._plan(self.stack.page(self.stack.clearest(pages.pages)), Execution())
        if not (plan.noise and plan.noise.main_group.is_present) or plan.is_mosaic:
            return None
        return rules.joining_step(pages, self.stack.links(pages.pages), plan.noise, self.settings)

    def _joined(
        self, pages: Run, joining: Step, shares: Iterator[Execution], execution: Execution
    ) -> Iterator[Result]:
        stage, settings = joining.stage, self.settings
        assert isinstance(stage, FilterAcrossPages)
        load_routines(stage.routines, execution.threads, execution.on_compile)
        waiting: deque[Result] = deque()
        # A page that passed for a mosaic by itself would not fit its neighbours.
        alone = replace(self, settings=replace(settings, mosaic=settings.mosaic or "none"))

        def restored(number: int) -> Restored:
            page, share = self.stack.page(number), next(shares)
            plan = rules.joined_plan(alone._plan(page, share), joining)
            waiting.append(run(plan, page, share))
            assert plan.noise is not None
            planes = to_planes(waiting[-1].image)
            return Restored(mended(plan, page), planes, plan.noise, page.source.carries_data)

        with Workers(execution.threads) as workers:
            started = time.perf_counter()
            for _ in stage.over(map(restored, pages.pages), len(pages.pages), workers):
                yield replace(waiting.popleft(), seconds=time.perf_counter() - started)
                started = time.perf_counter()
