"""The model's weights for inpainting, chosen from the gaps and the contrast around them."""

from __future__ import annotations

import numpy as np

from elastica_cli.regularisers import REGULARISERS
from elastica_cli.restore.degradations import GAPS
from elastica_cli.restore.diagnose.gaps import Gaps
from elastica_cli.restore.plan.resolved import Choice, weights_for
from elastica_cli.settings import Settings

# α over the image's variance, β/α, and the tolerance over its deviation. Scattered samples are best
# filled smoothly; a wide gap needs a metric that keeps edges.
_SCATTERED = np.log([60.0, 2.0, 6e-4])
_WIDE = np.log([0.01, 7.0, 2e-4])
# The weights go from the one to the other as the share in wide gaps rises through this range.
_WIDE_SHARES = (0.04, 0.2)
# The weight on colour follows the ratio of steps in brightness and in colour, up to this.
_MOST_CHROMA = 3.5


def bridges_setting(settings: Settings) -> str:
    return settings.bridges or ("near" if settings.by_hand else "far")


def wideness(gaps: Gaps) -> float:
    return float(np.interp(gaps.wide_share, _WIDE_SHARES, (0, 1)))


def gap_choice(gaps: Gaps, name: str) -> Choice:
    """For the regulariser of that name."""
    regulariser, deviation = REGULARISERS[name], gaps.contrast
    alpha, beta, tolerance = np.exp(_SCATTERED + wideness(gaps) * (_WIDE - _SCATTERED))
    alpha *= deviation**2
    chroma = np.clip(gaps.brightness_over_colour, 1, _MOST_CHROMA)
    eta = GAPS.defaults["eta"] * deviation ** (2 - regulariser.degree)
    weights = weights_for(name, alpha=alpha, beta=beta * alpha, eta=eta, chroma=chroma)
    return Choice(weights, tolerance * deviation)
