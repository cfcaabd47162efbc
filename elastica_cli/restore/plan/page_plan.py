"""From what was found in a page to its plan, with the weights for each group of channels."""

from __future__ import annotations

from elastica_cli.image.image import Meaning
from elastica_cli.restore.degradations import NOISE, Degradation
from elastica_cli.restore.diagnose.channels import Coupling
from elastica_cli.restore.diagnose.diagnosis import Diagnosis
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.restore.diagnose.stack import Stack
from elastica_cli.restore.plan.assumed_noise import assumed_noise
from elastica_cli.restore.plan.findings import findings_of, summary_of, warnings_of
from elastica_cli.restore.plan.gap_weights import gap_choice
from elastica_cli.restore.plan.pages import Run
from elastica_cli.restore.plan.pyramid import with_start
from elastica_cli.restore.plan.questions import coupling_for
from elastica_cli.restore.plan.record import recorded_settings
from elastica_cli.restore.plan.resolved import Resolved, resolve
from elastica_cli.restore.plan.rules.case import Case, Kind, kind_of
from elastica_cli.restore.plan.rules.raw import mosaic_choice
from elastica_cli.restore.plan.rules.table import passes_for
from elastica_cli.restore.plan.weights import automatic_choice
from elastica_cli.restore.steps import Plan
from elastica_cli.settings import Settings

Groups = dict[tuple[int, ...], tuple[Resolved, NoiseModel | None]]


def plan_for(
    stack: Stack,
    number: int,
    found: Diagnosis,
    settings: Settings,
    degradation: Degradation,
    run: Run | None = None,
) -> Plan:
    kind, noise = kind_of(stack.image, degradation), assumed_noise(found, settings)
    settings = with_start(settings, NOISE if kind is Kind.RAW else degradation, noise)
    main, groups = _groups(kind, stack.image.meaning, found, noise, settings, degradation)
    cases = [
        Case(kind, stack, number, found, degradation, run, [*groups], channels, *own)
        for channels, own in groups.items()
    ]
    return Plan(
        tuple(passes_for(cases)),
        tuple(findings_of(cases[0], noise)),
        summary_of(cases[0], noise),
        recorded_settings(cases[0], main, noise),
        noise,
        tuple(warnings_of(cases[0])),
    )


def _groups(
    kind: Kind,
    meaning: Meaning,
    found: Diagnosis,
    noise: NoiseProfile | None,
    settings: Settings,
    degradation: Degradation,
) -> tuple[Resolved, Groups]:
    """The settings that are reported, and those of each group."""
    channels = range(found.channels)
    if noise is None:
        choice = gap_choice(found.gaps, settings.model or "elastica") if found.gaps else None
        main = resolve(settings, found, degradation, choice)
        is_apart = coupling_for(settings, meaning) is Coupling.APART
        return main, dict.fromkeys(zip(channels) if is_apart else [(*channels,)], (main, None))
    if kind is Kind.VOLUME:
        main = resolve(settings, found, degradation, None)
        return main, {(each,): (main, noise.group_of(each).of_channel(each)) for each in channels}
    choose = mosaic_choice if kind is Kind.RAW else automatic_choice
    chosen = choose(settings, noise.main_group, degradation)
    main = resolve(settings, found, degradation, chosen)
    groups: Groups = {}
    for group in noise.groups:
        own = choose(settings, group, degradation) if settings.measures_noise else chosen
        groups[group.channels] = main.carried_over(chosen, own), group
    return main, groups
