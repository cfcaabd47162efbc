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
from elastica_cli.restore.source import ALL
from elastica_cli.restore.stages.mending import Mend
from elastica_cli.restore.stages.stage import Piece
from elastica_cli.restore.tiles.grid import whole
from elastica_cli.restore.tiles.runner import Log, joined, run_in_tiles
from elastica_cli.settings import Settings
from elastica_cli.solvers.threads import Workers

# The blur's estimate looks at no more pixels than these, and takes twice as long as their solve.
_ESTIMATED_PIXELS, _ESTIMATE_COST = 2**20, 2
ONE_PICTURE = (
    "the kernel has pages, but this is a single picture; give a 2-D kernel, or name the axes of "
    "a stack with --axes"
)


def restore(
    image: ArrayLike | Observation,
    settings: Settings,
    degradation: Degradation = NOISE,
    *,
    execution: Execution | None = None,
) -> Result:
    """A single picture. `series.py` restores a stack."""
    observation = marked(Observation.of(image), settings, inpainting=degradation.keeps_known)
    stack = Stack(1, lambda _: observation)
    return restore_page(observation, settings, degradation, execution or Execution(), stack)


def restore_page(
    observation: Observation,
    settings: Settings,
    degradation: Degradation,
    execution: Execution,
    stack: Stack,
) -> Result:
    """One of the stack's pages, whose gaps are `marked`."""
    share = 0.0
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
    if degradation.point_spread is not None:
        raise SettingsError(ONE_PICTURE)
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
    seconds = time.perf_counter() - started
    log = joined(logs, [len(group) for group in groups], plan.solve.stopping.norm, seconds)
    share = max(each.suspect_pixels for each in logs) / math.prod(source.shape)
    return replace(result_of(image, observation, plan, log, seconds), suspect_share=share)


def mended(plan: Plan, observation: Observation) -> NDArray:
    """The C×H×W samples as the plan's first stages leave them."""
    source = observation.source
    planes, tile = source.read(ALL, ALL, source.precision), whole(source.shape)
    for group in map(list, plan.groups):
        if stages := [each for each in plan.stages_for(tuple(group)) if isinstance(each, Mend)]:
            problem = plan.solve.problem(source, tile, group)
            piece = Piece(tile, source.shape, len(group), Workers(), problem.observed, problem)
            for stage in stages:
                stage.apply(piece)
            planes[group] = piece.samples
    return planes


def result_of(
    image: NDArray, observation: Observation, plan: Plan, log: Log, seconds: float
) -> Result:
    filled = observation.gaps[0]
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
    )
