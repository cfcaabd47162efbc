"""Which pages of a stack help each other to lose their noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from elastica_cli.restore.diagnose.likeness import Link
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile

# Pages whose detail correlates less than this gain nothing from each other.
_ALIKE = 0.3
# Among pages that do, a pair that correlates less than this is a change of scene.
_CUT = 0.15
# Noise of whose power less than this share differs between pages would pass for detail.
_LEAST_INDEPENDENT = 0.35
# Noise of this many times its neighbour's deviation would spread.
_MOST_NOISE_RATIO = 2.0
# Fine texture that the pages share lowers the independent share of any noise to about this.
_ALL_INDEPENDENT = 0.8


class Run(NamedTuple):
    """Pages in a row that help each other, and the noise of the clearest."""

    pages: range
    noise: NoiseProfile
    # The share of the noise's power that is the same on every page.
    fixed_share: float


def fixed_share(links: Sequence[Link]) -> float:
    independent = np.median([link.independent_share for link in links])
    return float(np.clip(1 - independent / _ALL_INDEPENDENT, 0, 0.9))


def helping_parts(line: range, links: Sequence[Link], axis: str | None) -> list[range]:
    """The parts of a line whose pages would gain from each other, and the rest one by one."""
    seen = [link.likeness for link in links if not math.isnan(link.likeness)]
    # A Z-stack may be too faint to show anything in two pages. Unnamed ones get no such credit.
    is_scene = np.median(seen) > _ALIKE if 4 * len(seen) >= len(links) else axis == "Z"
    cuts = [
        number
        for number, link in zip(line[1:], links, strict=True)
        if not is_scene
        or link.likeness < _CUT
        or link.independent_share < _LEAST_INDEPENDENT
        or link.noise_ratio > _MOST_NOISE_RATIO
    ]
    return [range(*ends) for ends in pairwise([line.start, *cuts, line.stop])]
