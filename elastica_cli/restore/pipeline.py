"""Restore an array: diagnose it, plan the stages, and run them."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.errors import SettingsError
from elastica_cli.model.blur import Blur
from elastica_cli.model.differences import to_planes
from elastica_cli.model.roll import Roll, RollingBlur
from elastica_cli.restore.degradations import NOISE, UNKNOWN_BLUR, Degradation, blurring
from elastica_cli.restore.diagnose.stack import Stack
from elastica_cli.restore.execution import Execution, part_of, stretch_of
from elastica_cli.restore.marking import marked
from elastica_cli.restore.observation import Observation
from elastica_cli.restore.plan.planner import plan_for
from elastica_cli.restore.plan.questions import (
    check_sigma,
    for_estimated_blur,
    may_roll,
    questions_for,
)
from elastica_cli.restore.plan.steps import Plan
from elastica_cli.restore.result import Result
from elastica_cli.restore.tiles.runner import joined, run_in_tiles
from elastica_cli.settings import Settings

# The blur's estimate looks at no more pixels than these, and takes twice as long as their solve.
_ESTIMATED_PIXELS, _ESTIMATE_COST = 2**20, 2


def restore(
    image: ArrayLike | Observation,
    settings: Settings,
    degradation: Degradation = NOISE,
    *,
    execution: Execution | None = None,
    stack: Stack | None = None,
) -> Result:
    """`stack` holds all pages, with their gaps `marked`, if the image is one of several."""
    observation = marked(Observation.of(image), settings, inpainting=degradation.keeps_known)
    execution = execution or Execution()
    stack, share = stack or Stack(1, lambda _: observation), 0.0
    if degradation is UNKNOWN_BLUR and stack.blur is None:
        pixels = math.prod(observation.source.shape)
        work = _ESTIMATE_COST * min(pixels, _ESTIMATED_PIXELS)
        share = work / (work + pixels)
    plan = make_plan(observation, settings, degradation, stretch_of(execution, 0, share), stack)
    result = run(plan, observation, stretch_of(execution, share, 1))
    if blur := stack.blur:
        result = replace(result, kernel=blur.kernel, verdict=blur.verdict, blur=blur.kind)
        return replace(result, confidence=blur.confidence if blur.kernel.size > 1 else None)
    operator = degradation.operator
    return replace(result, kernel=operator.kernel) if isinstance(operator, Blur) else result


def make_plan(
    observation: Observation,
    settings: Settings,
    degradation: Degradation,
    execution: Execution,
    stack: Stack,
) -> Plan:
    check_sigma(settings, observation)
    ask = partial(
        questions_for, is_mosaic=observation.is_mosaic and min(observation.source.shape) > 1
    )
    if degradation is UNKNOWN_BLUR:
        ask(settings, degradation)  # A refusal should not wait for the estimate.
        blur = stack.blur or stack.estimate_blur(settings.max_blur, may_roll(settings), execution)
        settings, degradation = for_estimated_blur(settings, blur), blurring(blur.kernel)
    if settings.roll == "auto":
        raise SettingsError("roll auto: it is estimated along with the kernel; drop one of the two")
    if settings.roll not in (None, "none") and isinstance(operator := degradation.operator, Blur):
        roll = Roll(*map(float, str(settings.roll).split(",")))
        rolling = RollingBlur(operator.kernel, roll, observation.source.shape)
        degradation = replace(degradation, operator=rolling)
    diagnosis = stack.diagnose(observation, ask(settings, degradation))
    return plan_for(diagnosis, settings, degradation)


def run(plan: Plan, observation: Observation, execution: Execution) -> Result:
    started, source, groups = time.perf_counter(), observation.source, plan.groups
    for step in plan.steps:
        source = step.stage.prepare(source, execution)
    shape = plan.solve.operator.picture_shape(source.shape)
    image: NDArray = np.empty((*shape, len(source.planes)), source.precision)
    logs = [
        run_in_tiles(
            plan.stages_for(group),
            source,
            list(group),
            to_planes(image),
            part_of(execution, number, len(groups)),
        )
        for number, group in enumerate(groups)
    ]
    for step in plan.steps:
        image = step.stage.finish(image, observation)
    seconds, filled = time.perf_counter() - started, observation.gaps[0]
    log = joined(logs, [len(group) for group in groups], plan.solve.stopping.norm, seconds)
    return Result(
        image if observation.samples.ndim == 3 else image[..., 0],
        tuple(log.history),
        "converged" if log.converged else "max_iter",
        plan.settings,
        seconds,
        noise=plan.noise,
        filled=filled,
        filled_share=0.0 if filled is None else float(filled.mean()),
        plan=plan.record(),
        suspect_share=max(each.suspect_pixels for each in logs) / math.prod(source.shape),
    )
