"""The settings that give a plan again."""

from __future__ import annotations

from typing import Any

from elastica_cli.model.samples import significant
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.restore.marking import MARKING_KEYS
from elastica_cli.restore.plan.gap_weights import bridges_setting, wideness
from elastica_cli.restore.plan.questions import (
    channels_setting,
    is_safeguarded,
    questions_for,
    removes_fireflies,
)
from elastica_cli.restore.plan.resolved import Resolved
from elastica_cli.restore.plan.rules.case import Case, Kind

_AS_NAMED = (*MARKING_KEYS, "bridges", "roll", "amount", "start", "channels")


def recorded_settings(case: Case, resolved: Resolved, noise: NoiseProfile | None) -> dict[str, Any]:
    """With weights by hand, what was found is stated only for the settings that were named."""
    settings, found = resolved.named, case.found
    if case.kind is Kind.VOLUME:
        return settings.named()
    stated = {key: getattr(settings, key) for key in _AS_NAMED}
    if found.is_padded:
        stated["no_data"] = "auto"
    if noise:
        stated["sigma"] = settings.sigma or significant(noise.sigma)
    if case.kind is Kind.RAW:
        stated |= {
            "noise_model": "measured",
            "outliers": settings.outliers,
            "noise": settings.noise,
        }
        return resolved.record(stated)
    answers = {
        "outliers": "remove" if found.has_outliers else "keep",
        "fireflies": "remove" if removes_fireflies(settings) else "keep",
        "banding": "remove" if found.banding else "keep",
        "mosaic": "bayer" if found.is_mosaic else "none",
        "channel_order": settings.channel_order or "likeness",
        "safeguard": is_safeguarded(settings),
    }
    says_all = noise is not None and not settings.by_hand
    stated |= {key: answers[key] for key in answers if says_all or key in settings.named()}
    if found.channels > 1 and (says_all or len(case.groups) > 1):
        stated["channels"] = channels_setting(settings)
    if found.gaps and wideness(found.gaps) > 0 and not settings.by_hand:
        stated["bridges"] = bridges_setting(settings)
    if found.blur:
        stated["max_blur"] = settings.max_blur
    if case.run:
        stated["pages"] = "joint"
    if noise and (form := questions_for(settings, case.degradation).noise):
        curves = [group.levels for group in noise.groups if group.is_present]
        kind = "gaussian" if form.kind == "auto" else form.kind
        if form.kind == "auto" and any(levels.follows_tone for levels in curves):
            kind = "poisson" if all(levels.gain for levels in curves) else "auto"
        stated |= {"noise": kind, "noise_model": "uniform" if form.is_uniform else "measured"}
    return resolved.record(stated)
