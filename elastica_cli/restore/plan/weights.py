"""The model's weights, chosen from the noise and from how much detail stands above it.

By the scaling identity α and β go with the noise variance. What is left is free of units, and its
logarithms are linear in a few features of the image. `scripts/fit_automatic.py` fits them.
"""

from __future__ import annotations

import json
import math
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from elastica_cli.regularisers import REGULARISERS
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.diagnose.noise.bands import SHARES
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.plan.pyramid import pyramid_tolerance
from elastica_cli.restore.plan.resolved import Choice, weights_for
from elastica_cli.settings import Settings

COEFFICIENTS = Path(__file__).with_name("weights.json")
FEATURES = (
    "constant",
    "typical_detail",
    "mean_detail",
    "colour_detail",
    "correlation",
    "colour_noise",
    "channels",
    "blur",
    "flat_share",
    "faintness",
    "colour_correlation",
    "broad_noise",
    "typical_detail_squared",
    "colourless_noise",
)
# α/σ², β/α, η and chroma. Past these bounds the solver slows down and the picture gains nothing.
FITTED = ("alpha", "beta", "eta", "chroma")
_LOWEST = np.log([0.01, 0.02, 1e-6, 1.0])
_HIGHEST = np.log([50.0, 1.5, 6.0, 6.0])
_FLAT = 1.2  # Noise deviations: a block that varies by less shows only noise.
_MOST_DETAIL = 100  # Noise deviations: more says nothing new.
_MOST_OVER_QUARTILE = 4  # Times the upper quartile: a few stars must not speak for the sky.
# The rms change at which to stop, in noise deviations. A smooth image can come closer to the truth
# than a textured one, so the solver's own error must be smaller there.
_SMOOTH_TOL = 0.003
_TEXTURED_TOL = 0.012
_TOL_GROWTH = 1.5  # The power of the typical detail that leads from one to the other.
_WARM_START_TOLERANCE = 5  # Times the usual: from a warm start, smaller steps cannot be seen.
_GUIDE_TOLERANCE = 2.5  # Times the usual: `--refine` takes the result only as a guide.
_FAINT = 1.0  # Faintness from which `--refine` keeps much of its guide.
_SMOOTH = 2.5  # Noise deviations: a block that varies by less would show ripples.
_SKY_SHARE = 0.3  # Of the blocks: so many smooth ones make a sky.
_LEAST_HOLD = 0.35  # The regulariser's pull over the noise's, which keeps a sky smooth.
_LEAST_CHROMA = 1.8  # The chroma that does so for its colour.


def features(noise: NoiseModel, degradation: Degradation) -> NDArray:
    """What `FEATURES` names: logarithms of ratios, but for the constant and the share."""
    variance = noise.variance
    detail = _detail(noise.activity[0], variance)
    if degradation.operator.is_pointwise:
        detail = np.minimum(detail, _MOST_OVER_QUARTILE * np.quantile(detail, 0.75))
    typical, power = np.log(detail).mean(), noise.spectrum @ SHARES
    values = {
        "constant": 1,
        "typical_detail": typical,
        "typical_detail_squared": min(typical, 2) ** 2,
        "mean_detail": math.log(detail.mean()),
        "flat_share": np.mean(detail < _FLAT),
        "faintness": noise.faintness,
        "correlation": math.log(variance / power[0]) / 2,
        "broad_noise": math.log(noise.spectrum[0, :2].mean() / variance) / 2,
        "blur": degradation.operator.log_width,
    }
    if len(power) > 1:
        in_colour = noise.spectrum[1:, 1:4].mean()
        colour_noise = np.clip(math.log(in_colour / variance) / 2, -1.8, 0.5)
        values |= {
            "colour_detail": math.log(_detail(noise.activity[1:].mean(axis=0), in_colour).mean()),
            "colour_noise": colour_noise,
            # Noise without colour is hard to tell from texture.
            "colourless_noise": np.interp(colour_noise, (-1.8, -1.2), (1, 0)),
            "colour_correlation": math.log(in_colour / power[1:].mean()) / 2,
            "channels": math.log(min(len(power), 32) / 3),
        }
    return np.array([values.get(name, 0.0) for name in FEATURES])


def _detail(activity: NDArray, variance: float) -> NDArray:
    """Each block's deviation, over that of the noise."""
    return np.sqrt(np.clip(activity / variance, 0.5, _MOST_DETAIL**2))


def automatic_choice(settings: Settings, noise: NoiseModel, degradation: Degradation) -> Choice:
    name, channels = settings.model or "elastica", len(noise.channels)
    coefficients = coefficients_of(rule_name(name, noise, degradation))
    values = features(noise, degradation)
    typical = values[FEATURES.index("typical_detail")]
    tolerance = np.clip(_SMOOTH_TOL * math.exp(_TOL_GROWTH * typical), _SMOOTH_TOL, _TEXTURED_TOL)
    tolerance *= math.sqrt(noise.variance * len(noise.spectrum) / channels)
    logarithms = bounded(coefficients @ values)
    if degradation.operator.log_width > 0 and "alpha" in REGULARISERS[name].parameters:
        logarithms = _without_ripples(logarithms, noise, degradation.operator.log_width)
    weights = weights_from(logarithms, name, noise)
    if degradation.operator.is_pointwise and not noise.is_present:
        # Nothing is to be gained by solving for a change that no file could hold.
        return Choice(weights, noise.sigma)
    if settings.start == "pyramid":
        tolerance *= pyramid_tolerance(typical, values[FEATURES.index("mean_detail")])
    if degradation.operator.is_pointwise and settings.refine and noise.faintness < _FAINT:
        tolerance *= _GUIDE_TOLERANCE
    if degradation.operator.log_width > 0 and settings.measures_noise:
        tolerance *= _WARM_START_TOLERANCE
    return Choice(weights, float(tolerance) if "alpha" in weights else None)


def _without_ripples(logarithms: NDArray, noise: NoiseModel, log_width: float) -> NDArray:
    """Strong edges ask for little smoothing, but a sky beside them would then show the noise.

    The regulariser holds a smooth area against a pull of η√α, and the noise pulls with σ·‖kernel‖.
    """
    smooth = np.mean(noise.activity[0] < _SMOOTH**2 * noise.variance)
    need = float(np.clip(smooth / _SKY_SHARE, 1e-3, 1))
    alpha, beta, eta, chroma = logarithms
    least_eta = math.log(need * _LEAST_HOLD) - log_width - alpha / 2
    return np.array([alpha, beta, max(eta, least_eta), max(chroma, need * math.log(_LEAST_CHROMA))])


def rule_name(model: str, noise: NoiseModel, degradation: Degradation) -> str:
    colour = "colour" if len(noise.spectrum) > 1 else "grey"
    row = f"{REGULARISERS[model].rule or model} {colour}"
    # The rules that most images meet have twins for camera and JPEG noise.
    twins = [""] if noise.is_white else [" correlated", ""]
    names = (f"{task} {row}{twin}" for task in (degradation.name, "denoise") for twin in twins)
    return next(name for name in names if name in _rules())


def coefficients_of(rule: str) -> NDArray:
    """`FITTED` × `FEATURES`. A weight that the model lacks has none."""
    return np.array([_rules()[rule].get(weight, [0.0] * len(FEATURES)) for weight in FITTED])


def bounded(logarithms: NDArray) -> NDArray:
    return np.clip(logarithms, _LOWEST, _HIGHEST)


def weights_from(logarithms: NDArray, name: str, noise: NoiseModel) -> dict[str, float]:
    """The settings that the four unit-free logarithms stand for."""
    alpha, beta, eta, chroma = np.exp(bounded(logarithms))
    return weights_for(
        name,
        alpha=alpha * noise.variance,
        beta=alpha * beta * noise.variance,
        eta=eta * noise.variance ** (1 - REGULARISERS[name].degree / 2),
        chroma=chroma if len(noise.spectrum) > 1 else 1.0,
    )


@cache
def _rules() -> dict[str, dict[str, list[float]]]:
    return json.loads(COEFFICIENTS.read_text(encoding="utf-8"))
