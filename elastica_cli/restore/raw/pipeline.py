"""Restore a mosaic. A blur and gaps are then undone in the colour picture, as in any other."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from elastica_cli.restore.degradations import GAPS, NOISE, Degradation
from elastica_cli.restore.execution import Execution, part_of
from elastica_cli.restore.marking import grown
from elastica_cli.restore.observation import Observation, Sensor
from elastica_cli.restore.pipeline import restore, run
from elastica_cli.restore.plan.questions import check_sigma
from elastica_cli.restore.plan.steps import Plan
from elastica_cli.restore.raw.diagnosis import diagnose_mosaic
from elastica_cli.restore.raw.plan import mosaic_plan
from elastica_cli.restore.result import Result
from elastica_cli.settings import GAP_KEYS, Settings

# Demosaicing spreads a blemish by about this many pixels.
_BLEED = 2


def plan_mosaic(
    observation: Observation, sensor: Sensor, settings: Settings, degradation: Degradation
) -> Plan:
    """Under `deblur` and `inpaint`, the settings are for what follows."""
    check_sigma(settings, observation)
    if degradation is not NOISE:
        settings = Settings(refine=settings.refine, outliers=settings.outliers)
    found = diagnose_mosaic(
        observation, sensor, "gaussian" if settings.noise == "gaussian" else "poisson"
    )
    return mosaic_plan(found, sensor, settings, denoises=not degradation.keeps_known)


def restore_mosaic(
    observation: Observation,
    sensor: Sensor,
    settings: Settings,
    degradation: Degradation,
    execution: Execution,
) -> Result:
    """The H×W×1 `observation` has its gaps `marked`. The result is H×W×3."""
    gaps, plan = observation.gaps[0], plan_mosaic(observation, sensor, settings, degradation)
    parts = 1 if degradation is NOISE and gaps is None else 2
    first = run(plan, Observation(observation.samples), part_of(execution, 0, parts))
    if parts == 1:
        return first
    if degradation is NOISE:
        settings, degradation = Settings(refine=settings.refine), GAPS
    unmarked: dict[str, Any] = dict.fromkeys(set(GAP_KEYS) - {"bridges"})
    mask = None if gaps is None else grown(gaps, _BLEED)
    colour = Observation(np.minimum(first.image, 1, out=first.image), mask)
    rest = replace(settings, **unmarked), degradation
    second = restore(colour, *rest, execution=part_of(execution, 1, 2))
    record = {key: first.plan[key] + second.plan[key] for key in ("found", "steps")}
    return replace(second, plan=first.plan | record, seconds=first.seconds + second.seconds)
