"""The plan for a stack under a 3-D point spread. Each channel is solved by itself."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from elastica_cli.errors import SettingsError
from elastica_cli.model.samples import significant
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.diagnose.diagnosis import Diagnosis
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.diagnose.outliers import Outliers
from elastica_cli.restore.diagnose.stack import Relief
from elastica_cli.restore.plan.assumed_noise import assumed_noise
from elastica_cli.restore.plan.findings import findings_of, summary_of
from elastica_cli.restore.plan.resolved import model_by_hand
from elastica_cli.restore.plan.steps import Plan, Step
from elastica_cli.restore.stages.deconvolve import Deconvolve
from elastica_cli.restore.stages.mending import RemoveOutliers
from elastica_cli.settings import Settings
from elastica_cli.solvers.loop import Stopping

# With g the mean slope of the stack's broad shapes: √α = g, and these are β/α and η·g²/σ². They
# were chosen on the stacks of `scripts/simulation/volumes.py`.
_BETA, _ETA = 0.2, 0.016
# A stack without shapes is taken to have slopes of this share of the noise.
_LEAST_SLOPE = 0.02
# The change at which to stop, over √α.
_TOL, _MAX_ITER = 0.055, 300
_IMPOSSIBLE = {"solver": "splitting", "boundary": "periodic", "model": "ctv vtv", "refine": "True"}


def check_settings(settings: Settings) -> None:
    for key, value in settings.named().items():
        if str(value) in _IMPOSSIBLE.get(key, "").split() or key in ("roll", "amount"):
            named = key if key == "refine" else f"{key} {value}"
            raise SettingsError(f"{named} is not available with a kernel that has pages; drop it")


def deconvolution_plan(
    found: Diagnosis, relief: Relief, settings: Settings, degradation: Degradation
) -> Plan:
    noise, steps = assumed_noise(found, settings), []
    assert noise is not None
    for channel in range(found.channels):
        group = next(each for each in noise.groups if channel in each.channels)
        stage = _stage(group, channel, relief, settings, degradation)
        if found.has_outliers and found.extremes is not None:
            ends = found.extremes[[channel % len(found.extremes)]]
            mending = RemoveOutliers(Outliers(stage.levels, ends, found.has_dense_outliers))
            action = "replace lone outliers by the mean of their neighbours"
            reason = "they light no neighbour"
            steps.append(Step(mending, action, reason, "--outliers keep", (channel,)))
        model = stage.model
        action = (
            f"minimise the {model.name} energy in 3-D, with alpha {model.alpha:.3g}, "
            f"beta {model.beta:.3g}, eta {model.eta:.3g}"
        )
        action += ", trusting the noisier samples less" * stage.levels.follows_tone
        action += ", and above black" * (stage.floor == 0)
        reason, flag = "the weights suit the noise and the shapes", "--strength, --sigma"
        if settings.by_hand:
            reason, flag = "the weights were given", "--alpha, --beta, --eta"
        steps.append(Step(stage, action, reason, flag, (channel,)))
    size = "x".join(map(str, stage.spread.shape[::-1]))
    findings = (f"a point spread of {size} voxels", *findings_of(found, noise))
    return Plan(tuple(steps), findings, summary_of(found, noise), settings.named(), noise)


def _stage(
    noise: NoiseModel, channel: int, relief: Relief, settings: Settings, degradation: Degradation
) -> Deconvolve:
    spread = degradation.point_spread
    assert spread is not None
    scale = noise.levels.scales[[noise.channels.index(channel) % len(noise.spectrum)]]
    levels = replace(noise.levels, scales=scale, field=None)
    sigma = noise.typical_field * math.sqrt(np.mean(levels.by_tone(relief.tones[[channel]]) ** 2))
    levels = levels.scaled(noise.typical_field)
    model = model_by_hand(settings, degradation)
    if not settings.by_hand:
        slope = max(relief.slopes[channel], _LEAST_SLOPE * sigma)
        model = replace(
            model,
            alpha=significant(slope**2),
            beta=significant(_BETA * slope**2) * (model.beta > 0),
            eta=significant(_ETA * (settings.strength or 1) * (sigma / slope) ** 2),
        )
    norm = settings.stop_norm or "rms"
    if settings.tol is None and norm != "rms":
        raise SettingsError(f"stop_norm {norm} needs a tol beside a kernel that has pages")
    tol = significant(_TOL * math.sqrt(model.alpha)) if settings.tol is None else settings.tol
    stopping = Stopping(tol, norm, settings.max_iter or _MAX_ITER)
    # Noise dips below black, but shapes do so only in what is not light, such as a CT scan.
    floor = 0.0 if relief.tones[channel].min() > -2 * sigma else -math.inf
    return Deconvolve(spread, model, stopping, floor, levels, sigma)
