"""The rules for the solve of a page, and for what prepares, improves and checks it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.blur import Blur
from elastica_cli.model.roll import RollingBlur
from elastica_cli.restore.diagnose.noise.levels import Levels
from elastica_cli.restore.plan.bounds import Bounds, bounds_for
from elastica_cli.restore.plan.pyramid import pyramid_for
from elastica_cli.restore.plan.questions import is_safeguarded
from elastica_cli.restore.plan.rules.case import Case, Kind
from elastica_cli.restore.plan.tunings import blotch_factors, tuning_for
from elastica_cli.restore.stages.amount import LeaveUnchanged, ScaleChange
from elastica_cli.restore.stages.blotches import FilterBlotches
from elastica_cli.restore.stages.bound import Bound
from elastica_cli.restore.stages.refine import Refine
from elastica_cli.restore.stages.refine_gaps import RefineGaps
from elastica_cli.restore.stages.safeguard import Safeguard
from elastica_cli.restore.stages.solve import Solve
from elastica_cli.restore.stages.stabilise import DENOISING_POWER, Stabilise, Weigh, stabilisers
from elastica_cli.restore.steps import Step
from elastica_cli.settings import WEIGHTS


def stabilise(case: Case) -> Iterator[Step]:
    yield from _stabilising(case)[:1]


def unstabilise(case: Case) -> Iterator[Step]:
    yield from _stabilising(case)[1:]


def weigh(case: Case) -> Iterator[Step]:
    if (noise := case.noise) is None:
        return
    levels = noise.levels
    if case.is_blurred:
        stage = Weigh(levels, noise.sigma / _rms(levels.scales), 2, is_limited=True)
    else:
        levels = replace(Levels.even(1, 1), field=levels.field)
        stage = Weigh(levels, noise.typical_field, DENOISING_POWER, is_limited=False)
    if levels.follows_tone or levels.field is not None:
        reason = "the noise varies " + ("with the tone" if levels.follows_tone else "by place")
        yield Step(stage, "trust the noisier samples less", reason, _flag_against(levels))


def bound(case: Case) -> Iterator[Step]:
    if case.noise and case.is_bounded:
        floor, ceiling, _ = _stabilised_bounds(case)
        action = "keep the scene above " + ("" if floor is None else "black, and above ")
        action += "the ground around lone lights"
        if ceiling is not None:
            action += ", and let clipped ones be brighter"
        stage = Bound(floor, ceiling, case.degradation.operator, case.noise.sigma)
        yield Step(stage, action, "the solve would ring around lights", "--noise-model uniform")


def solve(case: Case) -> Iterator[Step]:
    resolved, model, operator = case.resolved, case.resolved.model, case.degradation.operator
    is_descent = resolved.method == "heavy-ball"
    stage = Solve(
        model,
        resolved.method,
        resolved.stopping,
        operator,
        resolved.scheme,
        has_warm_start=case.is_bounded and is_descent and isinstance(operator, Blur | RollingBlur),
        pyramid=pyramid_for(case.settings, case.noise),
        # Patches would miss most gaps.
        has_fair_patchwork=case.kind is not Kind.INPAINT,
    )
    keys = [key for key in (*WEIGHTS, "chroma") if key in ("eta", *model.regulariser.parameters)]
    weights = ", ".join(f"{key} {getattr(model, key):.3g}" for key in keys)
    action = f"minimise the {model.name} energy by {resolved.method}, with {weights}"
    if stage.pyramid:
        action += ", starting from smaller copies"
    if case.settings.by_hand:
        yield Step(stage, action, "the weights were given", "--alpha, --beta, --eta")
    elif case.noise is None:
        yield Step(stage, action, "the weights suit the gaps and the contrast", "--alpha, --beta")
    else:
        yield Step(
            stage, action, "the weights suit the noise and the detail", "--strength, --sigma"
        )


def filter_blotches(case: Case) -> Iterator[Step]:
    noise, is_measured = case.noise, case.settings.measures_noise
    if noise and is_measured and (factors := blotch_factors(noise)) is not None:
        stage = FilterBlotches(noise, (case.resolved.strength or 1) * factors)
        reason = "the solve leaves broad noise"
        yield Step(stage, "Wiener filter smaller copies", reason, "--noise-model uniform")


def refine(case: Case) -> Iterator[Step]:
    if not (case.noise and case.resolved.refine):
        return
    is_measured = case.settings.measures_noise
    if tuning := tuning_for(case.noise, is_measured=is_measured, is_blurred=case.is_blurred):
        action = "recover texture by Wiener filters"
        if case.is_bounded:
            action += ", except around lights"
        lights = _stabilised_bounds(case).lights
        stage = Refine(case.noise, tuning, case.resolved.strength or 1, lights)
        yield Step(stage, action, "asked for", "--no-refine")


def refine_gaps(case: Case) -> Iterator[Step]:
    if case.resolved.refine and (gaps := case.found.gaps):
        stage = RefineGaps(gaps.contrast)
        yield Step(stage, "carry texture into the gaps", "asked for", "--no-refine")


def safeguard(case: Case) -> Iterator[Step]:
    if (noise := case.noise) is None or not is_safeguarded(case.settings):
        return
    if not (noise.is_present or case.is_blurred):
        yield Step(LeaveUnchanged(), "leave the picture as it is", "it has no noise", "--sigma")
    elif noise.is_present:
        allowance, spares = max(case.resolved.strength or 1, 1), not case.is_blurred
        action = "spare the picture" if spares else "warn"
        action += " where what was removed does not look like the noise"
        stage = Safeguard(noise, allowance, spares, _bounds(case).ceiling)
        yield Step(stage, action, "the noise was measured on a sample", "--no-safeguard")


def scale_change(case: Case) -> Iterator[Step]:
    if (amount := case.settings.amount) not in (None, 1):
        action = f"make only {amount:.0%} of that change"
        is_doubt = case.found.blur and case.found.blur.verdict != "confident"
        reason = "the kernel is in doubt" if is_doubt else "asked for"
        if not amount:
            action, reason = "give the samples back", "there is no blur to undo"
        yield Step(ScaleChange(amount), action, reason, "--amount")


def _stabilising(case: Case) -> list[Step]:
    """There and back. A blur acts on intensities, so it allows only a factor for each channel."""
    if (noise := case.noise) is None:
        return []
    levels, ends = noise.levels, case.own(case.found.extremes)[: len(noise.spectrum)]
    cuts = np.full(ends.shape, (-np.inf, np.inf))
    if noise.cuts is not None and not case.is_blurred:
        # The noise may be that of other pages, and this one reach further than they.
        cuts = np.where((ends - noise.cuts) * (-1, 1) <= 0, noise.cuts, cuts)
    if case.is_blurred:
        levels = replace(Levels.even(1, 1), scales=levels.scales)
    causes = {
        "varies with the tone": levels.follows_tone,
        "differs between channels": np.ptp(levels.scales),
        "was cut off at black or white": np.isfinite(cuts).any(),
    }
    if not (reason := " and ".join(cause for cause in causes if causes[cause])):
        return []
    sigma = noise.sigma / noise.typical_field if levels.follows_tone else _rms(levels.scales)
    there, back = stabilisers(levels, sigma, ends, cuts, noise.rotation)
    flag = _flag_against(levels)
    return [
        Step(there, "stabilise the noise's variance", f"it {reason}", flag),
        Step(back, "undo that transform, without bias", "it was for the solve alone", flag),
    ]


def _bounds(case: Case) -> Bounds:
    return bounds_for(case.found, case.noise) if case.noise and case.is_bounded else Bounds()


def _stabilised_bounds(case: Case) -> Bounds:
    bounds = _bounds(case)
    for stage in (step.stage for step in _stabilising(case)):
        if isinstance(stage, Stabilise):
            turned = (x if x is None else stage.forward(x[:, None, None]).ravel() for x in bounds)
            bounds = Bounds(*turned)
    return bounds


def _flag_against(levels: Levels) -> str:
    return "--noise gaussian" if levels.follows_tone else "--noise-model uniform"


def _rms(values: NDArray) -> float:
    return math.sqrt(np.mean(values**2))
