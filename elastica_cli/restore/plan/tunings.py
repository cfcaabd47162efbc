"""The constants of the filters after the solve, for each kind of noise.

`scripts/fit_refine.py` fits those in `tunings.json`, and `scripts/fit_blotches.py` `blotches.json`.
"""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from elastica_cli.filters.nonlocal_bayes import Grouping
from elastica_cli.restore.diagnose.noise.model import NoiseModel
from elastica_cli.restore.stages.refine import Tuning

FITTED = Path(__file__).with_name("tunings.json")
BLOTCHES = Path(__file__).with_name("blotches.json")
_BLOTCHY = 0.3  # Faintness from which even white noise leaves blotches.
_DROWNED = 1.4  # Faintness from which only points of light are left, which refining would erase.
_WHITE_SHARE = 0.25  # Of the factors: the solve has taken most of white noise's broad bands.

# For the uniform noise model. Saved presets rely on these, so they are never fitted again.
# fmt: off
PINNED = {
    "white": Tuning(
        block_noise=(0.75, 0.4), group_noise=(0.85, 1.6), coarse_noise=(1.0, 0.75),
        boost=(0.9, 0.1), grain=(0.12, 0.0), grouping=Grouping(guide_share=(0.3, 0.9)),
    ),
    "correlated": Tuning(
        block_noise=(1.0, 8.0), group_noise=(0.75, 3.0), coarse_noise=(0.7, 3.0),
        boost=(0.25, -0.25), grain=(-0.05, -0.1), grouping=Grouping(guide_share=(0.6, 0.3)),
    ),
    "blurred": Tuning(
        block_noise=(2.0, 1.0), group_noise=(0.85, 1.6), coarse_noise=(0.7, 1.0),
        boost=(0.5, 0.0), grain=(0.0, 0.0), grouping=Grouping(guide_share=(0.4, 0.8)),
        minimiser_share=(0.05, 0.2), damping=(0.01, 0.02),
    ),
}
# fmt: on


@cache
def fitted_tunings() -> dict[str, Tuning]:
    return {
        name: Tuning(**fields | {"grouping": Grouping(**fields["grouping"])})
        for name, fields in json.loads(FITTED.read_text(encoding="utf-8")).items()
    }


@cache
def fitted_blotch_factors() -> NDArray:
    return np.array(json.loads(BLOTCHES.read_text(encoding="utf-8")))


def blotch_factors(noise: NoiseModel) -> NDArray | None:
    """None if the solve leaves no blotches."""
    if not noise.is_present or (noise.is_white and noise.faintness <= _BLOTCHY):
        return None
    return fitted_blotch_factors() * (_WHITE_SHARE if noise.is_fine_grained else 1)


def tuning_for(noise: NoiseModel, *, is_measured: bool, is_blurred: bool) -> Tuning | None:
    """None if there is nothing to refine."""
    kind = "blurred" if is_blurred else "white" if noise.is_white else "correlated"
    if not is_measured or is_blurred:
        return fitted_tunings()[kind] if is_measured else PINNED[kind]
    if not noise.is_present:
        return None
    if noise.faintness > _DROWNED:
        return fitted_tunings()[kind]._replace(minimiser_share=(1.0, 1.0), blend=None)
    if noise.is_fine_grained and not (noise.is_white and noise.is_even):
        # The level is then known only roughly, so what is removed says less about texture.
        kind = "evened"
    return fitted_tunings()[kind]
