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

from elastica_cli.restore.blocks import BAND
from elastica_cli.restore.noise import Noise, significant

COEFFICIENTS = Path(__file__).with_name("automatic.json")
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
)
# α/σ², β/α, η and chroma. Past these bounds the solver slows down and the picture gains nothing.
WEIGHTS = ("alpha", "beta", "eta", "chroma")
_LOWEST = np.log([0.01, 0.02, 1e-6, 1.0])
_HIGHEST = np.log([50.0, 1.5, 6.0, 6.0])
# A block is flat if it varies by less than this times the noise.
_FLAT = 1.2
# The rms change at which to stop, per unit of noise. A smooth image can come closer to the truth
# than a textured one, so the solver's own error must be smaller there.
_SMOOTH_TOL, _TEXTURED_TOL, _TOL_GROWTH = 0.003, 0.008, 0.9


def features(noise: Noise, kernel: NDArray | None) -> NDArray:
    """What `FEATURES` names: logarithms of ratios, but for the first and the last."""
    variance = working_variance(noise)
    detail = np.sqrt(np.maximum(noise.activity[0] / variance, 0.5))
    colour_detail = colour_noise = channels = 0.0
    if len(noise.spectrum) > 1:
        in_colour = noise.spectrum[1:, :3].mean()
        colour_detail = math.log(
            np.sqrt(np.maximum(noise.activity[1:].mean(axis=0) / in_colour, 0.5)).mean()
        )
        colour_noise = np.clip(math.log(in_colour / variance) / 2, -1.8, 0.5)
        channels = math.log(min(len(noise.spectrum), 32) / 3)
    correlation = math.log(variance / noise.spectrum[0, BAND[1:]].mean()) / 2
    blur = 0.0 if kernel is None else -math.log(np.linalg.norm(kernel))
    typical, mean = np.log(detail).mean(), math.log(detail.mean())
    colour = (colour_detail, correlation, colour_noise, channels)
    return np.array([1, typical, mean, *colour, blur, np.mean(detail < _FLAT)])


def working_variance(noise: Noise) -> float:
    """The variance of brightness noise at the scales where the model decides what is signal."""
    return float(noise.spectrum[0, 1:4].mean())


def automatic_tolerance(noise: Noise) -> float:
    typical = features(noise, None)[FEATURES.index("typical_detail")]
    tolerance = np.clip(_SMOOTH_TOL * math.exp(_TOL_GROWTH * typical), _SMOOTH_TOL, _TEXTURED_TOL)
    return tolerance * math.sqrt(working_variance(noise))


def rule_name(model: str, noise: Noise, kernel: NDArray | None) -> str:
    task = "denoise" if kernel is None else "deblur"
    name = f"{task} {model} {'colour' if len(noise.spectrum) > 1 else 'grey'}"
    # The rule that most images meet has a twin for camera and JPEG noise.
    return (
        f"{name} correlated" if name == "denoise elastica colour" and not noise.is_white else name
    )


def bounded(logarithms: NDArray) -> NDArray:
    return np.clip(logarithms, _LOWEST, _HIGHEST)


def weights_from(logarithms: NDArray, model: str, noise: Noise) -> dict[str, float]:
    """The settings that the four unit-free logarithms stand for."""
    alpha, beta, eta, chroma = np.exp(bounded(logarithms))
    variance = working_variance(noise)
    if model in ("ctv", "vtv"):
        # Total variation grows with the image's scale where the area grows with its square.
        return {"eta": significant(eta * math.sqrt(variance))}
    return {
        "alpha": significant(alpha * variance),
        "beta": significant(alpha * beta * variance) if model == "elastica" else 0.0,
        "eta": significant(eta),
        "chroma": significant(chroma) if len(noise.spectrum) > 1 else 1.0,
    }


def automatic_weights(model: str, noise: Noise, kernel: NDArray | None) -> dict[str, float]:
    rule = _rules()[rule_name(model, noise, kernel)]
    coefficients = np.array([rule[weight] for weight in WEIGHTS])
    return weights_from(coefficients @ features(noise, kernel), model, noise)


@cache
def _rules() -> dict[str, dict[str, list[float]]]:
    return json.loads(COEFFICIENTS.read_text(encoding="utf-8"))
