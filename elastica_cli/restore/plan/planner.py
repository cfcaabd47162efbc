"""The plan for a whole picture, and the settings that give it again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from elastica_cli.model.samples import significant
from elastica_cli.restore.degradations import GAPS, Degradation
from elastica_cli.restore.diagnose.diagnosis import Diagnosis
from elastica_cli.restore.diagnose.gaps import Gaps
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.restore.plan.assumed_noise import assumed_noise
from elastica_cli.restore.plan.findings import findings_of, summary_of
from elastica_cli.restore.plan.gap_weights import gap_choice, wideness
from elastica_cli.restore.plan.group_rules import GroupRules
from elastica_cli.restore.plan.pyramid import with_start
from elastica_cli.restore.plan.questions import is_safeguarded, questions_for
from elastica_cli.restore.plan.resolved import resolve
from elastica_cli.restore.plan.steps import Plan, Step
from elastica_cli.restore.plan.weights import automatic_choice
from elastica_cli.restore.stages.gaps import KeepSamples, StartGaps
from elastica_cli.restore.stages.mosaic import SplitMosaic
from elastica_cli.restore.stages.solve import Solve
from elastica_cli.settings import GAP_KEYS, Settings

# A smaller copy is only a start, and stops at this many times the tolerance.
_ROUGH = 3


def plan_for(found: Diagnosis, settings: Settings, degradation: Degradation) -> Plan:
    """The steps for the whole picture enclose those for each group of channels."""
    noise, name = assumed_noise(found, settings), settings.model or "elastica"
    settings = with_start(settings, degradation, noise)
    steps = list(_opening_steps(found, settings))
    if noise is None:
        choice = gap_choice(found.gaps, name) if found.gaps and degradation.keeps_known else None
        resolved = resolve(settings, found, degradation, choice)
        steps += GroupRules(found, degradation, resolved, tuple(range(found.channels))).steps()
    else:
        main = automatic_choice(settings, noise.main_group, degradation)
        resolved = resolve(settings, found, degradation, main)
        for group in noise.groups:
            own = resolved.carried_over(main, automatic_choice(settings, group, degradation))
            steps += GroupRules(found, degradation, own, group.channels, group).steps()
    if degradation.keeps_known:
        steps.append(Step(KeepSamples(True), "keep the known samples", "they are exact", "--mask"))
    elif found.has_kept_samples and degradation.operator.scale == 1:
        action = "keep hidden and empty samples as they are"
        steps.append(Step(KeepSamples(False), action, "they carry no data", "--mask"))
    return Plan(
        tuple(steps),
        tuple(findings_of(found, noise)),
        summary_of(found, noise),
        resolved.record(_measured_settings(found, settings, degradation, noise)),
        noise,
    )


def _opening_steps(found: Diagnosis, settings: Settings) -> Iterator[Step]:
    if found.is_mosaic:
        action, reason = "solve the four planes apart", "neighbours in a mosaic differ in colour"
        yield Step(SplitMosaic(), action, reason, "--mosaic none")
    if found.gaps and found.gaps.share:
        action, is_wide = "start the gaps from smaller copies", wideness(found.gaps) > 0
        stage = StartGaps(
            _rough_solve(found, found.gaps, settings),
            found.gaps.contrast if is_wide else None,
            _bridges(settings) == "far",
        )
        action += ", and carry edges across the wide ones" * is_wide
        yield Step(stage, action, "descent alone is slow to fill them", "--bridges, --mask")


def _bridges(settings: Settings) -> str:
    return settings.bridges or ("near" if settings.by_hand else "far")


def _rough_solve(found: Diagnosis, gaps: Gaps, settings: Settings) -> Solve:
    choice = gap_choice(replace(gaps, wide_share=0), "elastica")
    resolved = resolve(Settings(boundary=settings.boundary), found, GAPS, choice)
    stopping = replace(resolved.stopping, tol=_ROUGH * (choice.tolerance or 0))
    return Solve(resolved.model, resolved.method, stopping, has_fair_patchwork=False)


def _measured_settings(
    found: Diagnosis, settings: Settings, degradation: Degradation, noise: NoiseProfile | None
) -> dict[str, Any]:
    """The settings that say what was found. With weights by hand, only those that were named."""
    questions = questions_for(settings, degradation)
    answers = {
        "outliers": "remove" if found.has_outliers else "keep",
        "fireflies": "remove" if questions.fireflies else "keep",
        "banding": "remove" if found.banding else "keep",
        "mosaic": "bayer" if found.is_mosaic else "none",
        "channel_order": settings.channel_order or "likeness",
        "safeguard": is_safeguarded(settings),
    }
    says_all = noise is not None and not settings.by_hand
    measured: dict[str, Any] = {
        key: answer for key, answer in answers.items() if says_all or key in settings.named()
    }
    measured |= {key: getattr(settings, key) for key in GAP_KEYS}
    if found.gaps and wideness(found.gaps) > 0 and not settings.by_hand:
        measured["bridges"] = _bridges(settings)
    measured |= {"roll": settings.roll, "amount": settings.amount}
    measured["start"] = settings.start
    if found.blur:
        measured["max_blur"] = settings.max_blur
    if noise and (form := questions.noise):
        curves = [group.levels for group in noise.groups if group.is_present]
        kind = "gaussian" if form.kind == "auto" else form.kind
        if form.kind == "auto" and any(levels.follows_tone for levels in curves):
            kind = "poisson" if all(levels.gain for levels in curves) else "auto"
        model = "uniform" if form.is_uniform else "measured"
        measured |= {
            "sigma": settings.sigma or significant(noise.sigma),
            "noise": kind,
            "noise_model": model,
        }
    return measured
