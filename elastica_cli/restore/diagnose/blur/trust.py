"""Which of several kernels is best, and how far it can be trusted.

Both answers are linear in a few features, none of which depends on contrast. `scripts/fit_blur.py`
fits the coefficients on simulated photographs.
"""

from __future__ import annotations

import json
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from elastica_cli.restore.diagnose.blur.evidence import (
    coherence,
    deviations,
    likeness,
    misfit_of,
    steepness,
)
from elastica_cli.restore.diagnose.blur.kernel_steps import centred, shrunk
from elastica_cli.restore.diagnose.blur.region import TELLING_SIDE, Region
from elastica_cli.restore.diagnose.blur.sharp_parts import BandPowers, crispest, sharpness
from elastica_cli.restore.diagnose.blur.softness import own_structure
from elastica_cli.solvers.threads import Workers

COEFFICIENTS = Path(__file__).with_name("trust.json")
_JUDGED_SIDES = (224, 400)  # pixels: the bounds on the part on which a kernel is judged
_MOST_FIT = 0.4  # the cap on a `fit`, so that no one size outvotes all else
# A kernel that fits this badly at every size is wrong, whatever else speaks for it.
_REFUTED = -0.2
_DROWNING_NOISE = math.log(0.58 + 0.05)  # the `noise` that makes two thirds of the slopes' power
_DROWNED_LENGTH = math.log(2.5 + 0.3)  # the `log_length` of 2.5 pixels
# A kernel's error, in rms slopes. Twice or half of it costs a few tenths of a decibel.
_SOFTNESS_ERROR = 0.12
_LEAST_ERROR = 0.17  # of a disk or a shake
_MOST_ERROR = 1.5
_ERROR_PER_DEVIATION = 0.09  # per pixel: the longer a shake, the more it flattens the slopes
_FRAME_SIDE = 600  # pixels; in a larger frame, more of a shake differs from place to place
_FRAME_FACTORS = (0.45, 1.35)  # the bounds on the frame's side over that one


class Hypothesis(NamedTuple):
    """A kernel that the picture may have, at a place in the frame."""

    kind: str
    kernel: NDArray
    place: NDArray
    # It reaches the limit of the search.
    is_cut: bool = False


class Features(NamedTuple):
    """What speaks for and against a hypothesis."""

    constant: float
    # How much better than no blur it lets a few edges fit: at full, half and quarter size.
    fit: float
    half_fit: float
    quarter_fit: float
    coherence: float
    # Logarithms: of its deviation, and of its squared norm times that.
    log_length: float
    thinness: float
    share_of_frame: float
    sharpness: float
    noise: float
    is_softness: float
    is_defocus: float
    # Noise hides the fit of a long kernel.
    noise_times_length: float
    # How like it the other hypotheses are, at most and on average.
    best_agreement: float
    mean_agreement: float
    # A portrait has one crisp part. Its kernel is a spike in a haze, which fits that part badly.
    crispness: float
    steepness: float
    spike: float
    crispness_times_spike: float
    excess_crispness: float
    excess_times_spike: float
    crispest_fit: float
    # What it explains of the spectrum that no softness does.
    structure: float


def features(region: Region, found: list[Hypothesis], workers: Workers) -> list[Features]:
    telling = region.best_part(TELLING_SIDE)
    (subject, crisp, excess_crispness), steep = crispest(telling), min(steepness(telling) or 0, 0.6)
    crisp, noise = min(crisp, 2), region.noise / (region.slope or 1)

    def of_one(hypothesis: Hypothesis) -> Features:
        kernel, fits, parts = hypothesis.kernel, [], []
        for scale in (1, 2, 4):
            small = shrunk(kernel, scale)
            side = int(np.clip(3 * max(small.shape), *_JUDGED_SIDES))
            parts.append(region.reduced(scale).best_part(side))
            fits.append(_fit(parts[-1], small, _MOST_FIT))
        deviation = deviations(kernel)[1]
        alike = [likeness(kernel, each.kernel) for each in found if each is not hypothesis] or [0.5]
        spike = (
            9 * ndimage.uniform_filter(np.pad(kernel, 1), 3).max() * (hypothesis.kind == "shake")
        )
        return Features(
            constant=1,
            fit=fits[0],
            half_fit=fits[1],
            quarter_fit=fits[2],
            coherence=coherence(kernel),
            log_length=math.log(deviation + 0.3),
            thinness=math.log(np.sum(kernel**2) * (1 + deviation)),
            share_of_frame=max(kernel.shape) / min(region.plane.shape),
            sharpness=sharpness([BandPowers(parts[0], kernel)]),
            noise=math.log(noise + 0.05),
            is_softness=hypothesis.kind == "softness",
            is_defocus=hypothesis.kind == "defocus",
            noise_times_length=min(noise, 1) * math.log(deviation + 1),
            best_agreement=max(alike),
            mean_agreement=float(np.mean(alike)),
            crispness=crisp,
            steepness=steep,
            spike=spike,
            crispness_times_spike=crisp * spike,
            excess_crispness=excess_crispness,
            excess_times_spike=excess_crispness * spike,
            crispest_fit=_fit(subject, centred(kernel, 0, 30), 1.5 * _MOST_FIT),
            structure=own_structure(telling, kernel),
        )

    return workers.map(of_one, found)


def _fit(part: Region, kernel: NDArray, most: float) -> float:
    none, own = (misfit_of(part, each, kernel.shape) for each in (np.ones((1, 1)), kernel))
    return float(np.clip(none - own, -most, most))


def merit(features: Features) -> float:
    return float(_coefficients()["merit"] @ features)


def is_drowned(features: Features) -> bool:
    """Under heavy noise a sharp picture looks just like one with a small blur."""
    return features.noise > _DROWNING_NOISE and features.log_length < _DROWNED_LENGTH


def confidence(features: Features) -> float:
    """The chance that undoing this blur improves the picture."""
    fits = features.fit, features.half_fit, features.quarter_fit
    if is_drowned(features) or (max(fits) < _REFUTED and not features.is_softness):
        return 0.0
    odds = _coefficients()["softness" if features.is_softness else "confidence"] @ features
    return (1 + math.tanh(odds / 2)) / 2


def error_of(hypothesis: Hypothesis, region: Region) -> float:
    """A kernel's error acts as noise, in proportion to the picture's rms slope."""
    error = _SOFTNESS_ERROR if hypothesis.kind == "softness" else _LEAST_ERROR
    if hypothesis.kind == "shake":
        frame = np.clip(math.sqrt(region.plane.size) / _FRAME_SIDE, *_FRAME_FACTORS)
        error = np.clip(
            frame * _ERROR_PER_DEVIATION * deviations(hypothesis.kernel)[1], error, _MOST_ERROR
        )
    return float(error * region.slope * region.unit)


@cache
def _coefficients() -> dict[str, NDArray]:
    stored = json.loads(COEFFICIENTS.read_text(encoding="utf-8"))
    return {name: np.array(Features(**row)) for name, row in stored.items()}
