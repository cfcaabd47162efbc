"""Which of several kernels is best, and how far it can be trusted.

Both answers are linear in a few features, none of which depends on contrast.
`scripts/fit_blur.py` fits the coefficients on simulated photographs.
"""

from __future__ import annotations

import json
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from elastica_cli.restore.diagnose.blur.evidence import coherence, misfit_of, spreads
from elastica_cli.restore.diagnose.blur.kernel_steps import shrunk
from elastica_cli.restore.diagnose.blur.region import Region
from elastica_cli.restore.diagnose.blur.sharp_parts import Leak, sharpness

COEFFICIENTS = Path(__file__).with_name("trust.json")
FEATURES = (
    "constant",
    # How much better than no blur it lets a few edges fit: at full, half and quarter size.
    "fit",
    "half_fit",
    "quarter_fit",
    "coherence",
    "spread",
    "thinness",
    "share_of_frame",
    "sharpness",
    "noise",
    "is_softness",
    "is_defocus",
)
_JUDGED_SIDES, _MOST_FIT = (224, 400), 0.4
# The longer a shake, the more it flattens the slopes, and the less of it one kernel can hold. These
# gave the best pictures in simulation, and twice or half as much costs about 0.2 dB.
_LEAST_ERROR, _ERROR_PER_SPREAD, _MOST_ERROR = 0.17, 0.09, 1.4


class Hypothesis(NamedTuple):
    """A kernel that the picture may have, at a place in the frame."""

    kind: str
    kernel: NDArray
    place: NDArray
    # It reaches the limit of the search.
    is_cut: bool = False


def features(region: Region, hypothesis: Hypothesis) -> NDArray:
    kernel, fits, parts = hypothesis.kernel, [], []
    for scale in (1, 2, 4):
        small = shrunk(kernel, scale)
        part = region.reduced(scale).best_part(int(np.clip(3 * max(small.shape), *_JUDGED_SIDES)))
        none, own = (misfit_of(part, each, small.shape) for each in (np.ones((1, 1)), small))
        fits.append(np.clip(none - own, -_MOST_FIT, _MOST_FIT))
        parts.append(part)
    spread = spreads(kernel)[1]
    return np.array(
        [
            1,
            *fits,
            coherence(kernel),
            math.log(spread + 0.3),
            math.log(np.sum(kernel**2) * (1 + spread)),
            max(kernel.shape) / min(region.plane.shape),
            sharpness([Leak(parts[0], kernel)]),
            math.log(region.noise / (region.slope or 1) + 0.05),
            hypothesis.kind == "softness",
            hypothesis.kind == "defocus",
        ]
    )


def merit(features: NDArray) -> float:
    return float(_coefficients()["merit"] @ features)


def confidence(features: NDArray) -> float:
    """The chance that undoing this blur improves the picture."""
    return (1 + math.tanh(_coefficients()["confidence"] @ features / 2)) / 2


def error_per_slope(hypothesis: Hypothesis, confidence: float) -> float:
    """A kernel's error acts as noise, in proportion to the blurred picture's rms slope."""
    error = _LEAST_ERROR
    if hypothesis.kind == "shake":
        error = np.clip(_ERROR_PER_SPREAD * spreads(hypothesis.kernel)[1], error, _MOST_ERROR)
    return float(error / confidence)


@cache
def _coefficients() -> dict[str, NDArray]:
    stored = json.loads(COEFFICIENTS.read_text(encoding="utf-8"))
    return {name: np.array([row[key] for key in FEATURES]) for name, row in stored.items()}
