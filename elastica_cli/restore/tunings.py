"""The constants of the refinement. `scripts/fit_refine.py` fits those in `tunings.json`."""

from __future__ import annotations

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.noise.model import NoiseModel
from elastica_cli.restore.patch_groups import Grouping, Pair

FITTED = Path(__file__).with_name("tunings.json")
# Where the noise is this far above the picture, only points of light are left to recover.
_DROWNED = 1.4


class Tuning(NamedTuple):
    # Factors on the noise's variance: in the two filters, and in both at the coarser scales.
    block_noise: Pair
    group_noise: Pair
    coarse_noise: Pair
    # What the first filter recovered is put back this much again, as the guide is too smooth.
    boost: Pair
    # The share of what the first filter removed that the second's guide gets back.
    grain: Pair
    grouping: Grouping
    # The same share for matching. Matched on the guide alone, a group would vary less there than
    # the true image does.
    matching_grain: float = 0.4
    # The share of the result that stays the minimiser.
    minimiser_share: Pair = (0.0, 0.0)
    # Keeps the inverse of a blur bounded.
    damping: Pair = (0.0, 0.0)
    # Whether the data term's weights are read as the noise's level at each place.
    follows_weights: bool = False
    # Whether the coarser scales come from planes that are padded to a quick size.
    padded: bool = False
    # How many deviations of the noise make a point of light that keeps its flux, if any does.
    point_significance: float | None = None
    # The coefficients of `blend.py`, if the estimates are blended.
    blend: list[list[list[float]]] | None = None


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


def tuning_for(
    noise_model: str, noise: NoiseModel, degradation: Degradation, *, is_noisy: bool
) -> Tuning | None:
    """None if there is nothing to refine."""
    kind = "white" if noise.is_white else "correlated"
    kind = kind if degradation.is_pointwise else "blurred"
    if noise_model == "uniform":
        return PINNED[kind]
    if kind != "blurred" and is_noisy and noise.faintness > _DROWNED:
        return fitted_tunings()[kind]._replace(minimiser_share=(1.0, 1.0), blend=None)
    is_plain = noise.is_white and not (noise.transform or noise.weighting)
    if kind != "blurred" and noise.is_fine_grained and not is_plain:
        # The level is then known only roughly, so what is removed says less about texture.
        kind = "evened"
    return fitted_tunings()[kind] if is_noisy or kind == "blurred" else None
