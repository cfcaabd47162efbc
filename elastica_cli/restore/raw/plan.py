"""The plan for a camera's mosaic. Demosaicing is inpainting, and shares a solve with denoising."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from elastica_cli.errors import SettingsError
from elastica_cli.filters.curves import Curve
from elastica_cli.model.samples import significant
from elastica_cli.regularisers import REGULARISERS
from elastica_cli.restore.degradations import NOISE
from elastica_cli.restore.diagnose.diagnosis import Diagnosis
from elastica_cli.restore.diagnose.noise.clipping import clipped_mean
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.observation import Sensor
from elastica_cli.restore.plan.assumed_noise import assumed_noise
from elastica_cli.restore.plan.findings import findings_of, summary_of
from elastica_cli.restore.plan.group_rules import GroupRules
from elastica_cli.restore.plan.pyramid import with_start
from elastica_cli.restore.plan.resolved import Choice, resolve, weights_for
from elastica_cli.restore.plan.steps import Plan, Step
from elastica_cli.restore.raw.stages import Gather, RefineMosaic, Spread
from elastica_cli.restore.stages.stabilise import curves_for
from elastica_cli.settings import Settings

# α over the noise's variance, β/α, η and chroma, chosen on mosaics simulated from photographs.
_ALPHA, _BETA, _ETA, _CHROMA = 1.5, 0.2, 0.36, 3.0
# Where the noise is faint, the missing colours still want a smooth fill: √α is then this share of
# the contrast. The solve stops at a change of this share of √α.
_SMOOTH_FILL, _TOL = 0.08, 0.01
# What the fill gets wrong, to `--refine`, is noise of this share of the contrast.
_FILL_ERROR = 0.015
# Without denoising, the samples are held this many times as firmly.
_FIRMER = 30
# Of noise that is cut off just below its mean, this share of the deviation is left to measure.
_SURVIVING = 0.65
_NOT_FOR_RAW = {"banding": "remove", "fireflies": "remove", "boundary": "periodic"}


def mosaic_plan(found: Diagnosis, sensor: Sensor, settings: Settings, *, denoises: bool) -> Plan:
    for key, value in _NOT_FOR_RAW.items():
        if getattr(settings, key) == value:
            raise SettingsError(f"{key} {value} is not available for camera raw; drop it")
    profile = assumed_noise(found, settings)
    assert profile is not None and found.extremes is not None
    noise, denoises = profile.main_group, denoises and profile.main_group.is_present
    settings = with_start(settings, NOISE, profile)
    resolved = resolve(settings, found, NOISE, _choice(noise, settings, denoises=denoises))
    there, back = curves_for(noise.levels, noise.levels.scales[0], noise.sigma)
    # After a square root, grey needs the root of its white balance.
    balance = sensor.gains ** (0.5 if noise.levels.follows_tone else 1)
    balance = (balance / math.sqrt(np.mean(balance[sensor.pattern] ** 2))).astype(np.float32)
    drops = denoises and settings.outliers != "keep"
    spread = Spread(sensor.pattern, there, balance, noise.sigma, drops)
    action = "even out the noise, and take the colours that a site lacks for gaps"
    action += ", as well as hot and dead sites" * drops
    steps = [
        Step(spread, action, "each site measured one colour", "--outliers keep"),
        GroupRules(found, NOISE, resolved, (0, 1, 2), noise).solving(),
    ]
    if resolved.refine:
        sigma = math.hypot(noise.sigma, _FILL_ERROR * min(noise.contrast, noise.span))
        stage = RefineMosaic(spread, sigma, resolved.strength or 1)
        steps.append(Step(stage, "recover texture by Wiener filters", "asked for", "--no-refine"))
    if denoises:
        back = _without_clipping_bias(back, noise, float(found.extremes.min()), sensor.black)
    action = "undo the evening out, without bias, and keep clipped colours at white"
    steps.append(
        Step(Gather(spread, back, not denoises), action, "it was for the solve", "--sigma")
    )
    kind = "a Bayer mosaic" if len(sensor.pattern) == 2 else "an X-Trans mosaic"
    measured = {
        "sigma": settings.sigma or significant(profile.sigma),
        "noise_model": "measured",
        "outliers": settings.outliers,
        "noise": settings.noise,
        "start": settings.start,
    }
    return Plan(
        tuple(replace(step, channels=(0, 1, 2)) for step in steps),
        (kind, *findings_of(found, profile)),
        f"{summary_of(found, profile)} in {kind}",
        resolved.record(measured),
        profile,
    )


def _choice(noise: NoiseModel, settings: Settings, *, denoises: bool) -> Choice:
    name = settings.model or "elastica"
    regulariser, sigma = REGULARISERS[name], noise.sigma
    alpha = _ALPHA * sigma**2 + (_SMOOTH_FILL * min(noise.contrast, noise.span)) ** 2
    # η√α is the step that is smoothed away, and stays with the noise.
    eta = _ETA * math.sqrt(_ALPHA * sigma**2 / alpha) if regulariser.degree == 2 else _ETA * sigma
    eta /= 1 if denoises else _FIRMER
    weights = weights_for(name, alpha=alpha, beta=_BETA * alpha, eta=eta, chroma=_CHROMA)
    return Choice(weights, _TOL * math.sqrt(alpha))


def _without_clipping_bias(back: Curve, noise: NoiseModel, lowest: float, black: float) -> Curve:
    """A camera that cuts its noise off at black lifts the shadows, and white balance tints that."""
    deviation = float(noise.levels.by_tone(np.full((3, 1), black))[0, 0])
    if not black - 2 * deviation < lowest < black + deviation / 10:
        return back
    deviation /= _SURVIVING
    tones = lowest + deviation * np.linspace(-1, 3, 9)
    seen = clipped_mean(tones, deviation, lowest, np.inf)
    above = back.y > seen[-1] + deviation
    return Curve(np.r_[np.interp(seen, back.y, back.x), back.x[above]], np.r_[tones, back.y[above]])
