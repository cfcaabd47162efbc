"""The rules for a camera's mosaic. Demosaicing is inpainting, and shares a solve with denoising."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from elastica_cli.filters.curves import Curve
from elastica_cli.regularisers import REGULARISERS
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.diagnose.noise.clipping import clipped_mean
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.plan.resolved import Choice, weights_for
from elastica_cli.restore.plan.rules.case import Case
from elastica_cli.restore.stages.demosaic import Gather, RefineMosaic, Spread
from elastica_cli.restore.stages.stabilise import curves_for
from elastica_cli.restore.steps import Step
from elastica_cli.settings import Settings

# The weights were chosen on mosaics simulated from photographs.
_ALPHA = 1.5  # over the noise's variance
_BETA = 0.2  # over α
_ETA = 0.36
_CHROMA = 3.0
# Where the noise is faint, the missing colours still want a smooth fill: √α is then this share of
# the contrast.
_SMOOTH_FILL = 0.08
# The change at which to stop, over √α.
_TOL = 0.01
# What the fill gets wrong, to `--refine`, is noise of this share of the contrast.
_FILL_ERROR = 0.015
# Without denoising, the samples are held this many times as firmly.
_FIRMER = 30
# Of noise that is cut off just below its mean, this share of the deviation is left to measure.
_SURVIVING = 0.65


def spread(case: Case) -> Iterator[Step]:
    stage = _spread(case)
    action = "stabilise the noise's variance, and take the colours that a site lacks for gaps"
    if stage.drops_stuck_sites:
        action += ", as well as hot and dead sites"
    yield Step(stage, action, "each site measured one colour", "--outliers keep")


def refine(case: Case) -> Iterator[Step]:
    if (noise := case.noise) and case.resolved.refine:
        sigma = math.hypot(noise.sigma, _FILL_ERROR * min(noise.contrast, noise.span))
        stage = RefineMosaic(_spread(case), sigma, case.resolved.strength or 1)
        yield Step(stage, "recover texture by Wiener filters", "asked for", "--no-refine")


def gather(case: Case) -> Iterator[Step]:
    noise, sensor = case.noise, case.stack.image.sensor
    assert noise and sensor
    _, back = curves_for(noise.levels, noise.levels.scales[0], noise.sigma)
    if denoises := _denoises(noise, case.degradation):
        lowest = float(case.own(case.found.extremes).min())
        back = _without_clipping_bias(back, noise, lowest, sensor.black)
    action = "undo that transform, without bias, and keep clipped colours at white"
    yield Step(Gather(_spread(case), back, not denoises), action, "it was for the solve", "--sigma")


def _spread(case: Case) -> Spread:
    noise, sensor = case.noise, case.stack.image.sensor
    assert noise and sensor
    there, _ = curves_for(noise.levels, noise.levels.scales[0], noise.sigma)
    # After a square root, grey needs the root of its white balance.
    balance = sensor.gains ** (0.5 if noise.levels.follows_tone else 1)
    balance = (balance / math.sqrt(np.mean(balance[sensor.pattern] ** 2))).astype(np.float32)
    drops = _denoises(noise, case.degradation) and case.settings.outliers != "keep"
    return Spread(sensor.pattern, there, balance, noise.sigma, drops)


def _denoises(noise: NoiseModel, degradation: Degradation) -> bool:
    return noise.is_present and not degradation.keeps_known


def mosaic_choice(settings: Settings, noise: NoiseModel, degradation: Degradation) -> Choice:
    name = settings.model or "elastica"
    regulariser, sigma = REGULARISERS[name], noise.sigma
    alpha = _ALPHA * sigma**2 + (_SMOOTH_FILL * min(noise.contrast, noise.span)) ** 2
    # η√α is the step that is smoothed away, and stays with the noise.
    eta = _ETA * math.sqrt(_ALPHA * sigma**2 / alpha) if regulariser.degree == 2 else _ETA * sigma
    eta /= 1 if _denoises(noise, degradation) else _FIRMER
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
