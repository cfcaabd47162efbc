"""Run the plan for a 3-D point spread over some pages of a stack, slab by slab."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.diagnose.outliers import Outliers
from elastica_cli.restore.diagnose.stack import Stack
from elastica_cli.restore.execution import Execution, part_of
from elastica_cli.restore.observation import Observation
from elastica_cli.restore.pipeline import result_of
from elastica_cli.restore.plan.deconvolution import check_settings, deconvolution_plan
from elastica_cli.restore.plan.questions import check_sigma, questions_for
from elastica_cli.restore.plan.steps import Plan
from elastica_cli.restore.result import Result
from elastica_cli.restore.source import ALL
from elastica_cli.restore.stages.deconvolve import Deconvolve, slabs
from elastica_cli.restore.stages.gaps import KeepSamples
from elastica_cli.restore.stages.mending import RemoveOutliers
from elastica_cli.restore.tiles.runner import Log, joined
from elastica_cli.settings import Settings

_SHARED = ("total", "area", "elastica", "fidelity", "seconds")


def volume_plan(
    stack: Stack, pages: Sequence[int], settings: Settings, degradation: Degradation
) -> Plan:
    check_settings(settings)
    page = stack.page(stack.clearest(pages))
    check_sigma(settings, page)
    # Even with weights by hand, the data term follows the noise.
    asked = Settings(noise=settings.noise, outliers=settings.outliers, mosaic=settings.mosaic)
    questions = replace(questions_for(asked, degradation, is_mosaic=page.is_mosaic), banding=False)
    found = stack.diagnose(page, questions)
    return deconvolution_plan(found, stack.relief(pages), settings, degradation)


def deconvolved(
    stack: Stack,
    pages: Sequence[int],
    settings: Settings,
    degradation: Degradation,
    execution: Execution,
) -> Iterator[Result]:
    plan = volume_plan(stack, pages, settings, degradation)
    stages = [step.stage for step in plan.steps if isinstance(step.stage, Deconvolve)]
    outliers = [
        step.stage.outliers for step in plan.steps if isinstance(step.stage, RemoveOutliers)
    ]
    spread, source = stages[0].spread, stack.page(pages[0]).source
    parts = slabs(len(pages), source.planes.size, spread)
    for index, (window, core) in enumerate(parts):
        started, numbers, logs = time.perf_counter(), pages[window], []
        slab: NDArray = np.empty((len(stages), len(numbers), *source.shape), source.precision)
        for depth, number in enumerate(numbers):
            slab[:, depth] = _samples(stack.page(number), outliers)
        for channel, stage in enumerate(stages):
            share = part_of(execution, index * len(stages) + channel, len(parts) * len(stages))
            report = share.on_progress or (lambda fraction: None)
            slab[channel, core], log = stage.solved(slab[channel], core, execution, report)
            logs.append(log)
            report(1)
        seconds = time.perf_counter() - started
        log = joined(logs, [1] * len(logs), stages[0].stopping.norm, seconds)
        for depth, number in list(enumerate(numbers))[core]:
            image = np.moveaxis(slab[:, depth], 0, 2).copy()
            result = _result(image, stack.page(number), plan, log, core.stop - core.start)
            yield replace(result, kernel=spread)
        del slab


def _samples(page: Observation, outliers: Sequence[Outliers]) -> NDArray:
    source = page.source
    planes = source.read(ALL, ALL, source.precision)
    for channel, each in enumerate(outliers):
        planes[channel] = each.mended(planes[channel, None])[0]
    return planes if source.carries_data is None else np.where(source.carries_data, planes, np.nan)


def _result(image: NDArray, page: Observation, plan: Plan, log: Log, pages: int) -> Result:
    """The pages of a slab share its energy and its time equally."""
    history = tuple(
        row._replace(**{key: getattr(row, key) / pages for key in _SHARED}) for row in log.history
    )
    image = KeepSamples(False).finish(image, page)
    return result_of(image, page, plan, log._replace(history=history), history[-1].seconds)
