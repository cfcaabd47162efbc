"""Which pages of a stack are restored together, and the steps that they then get."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from elastica_cli.restore.diagnose.likeness import Link
from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
from elastica_cli.restore.observation import Place
from elastica_cli.restore.plan.steps import Plan, Step
from elastica_cli.restore.stages.across_pages import FilterAcrossPages
from elastica_cli.settings import Settings

# Pages whose detail correlates less than the first figure gain nothing from each other. Among
# pages that do, a pair below the second is a change of scene.
_ALIKE, _CUT = 0.3, 0.15
# Noise that is mostly the same on every page passes for detail, and far more noise would spread.
_LEAST_FRESHNESS, _MOST_NOISE_RATIO = 0.35, 2.0
# Fine texture that the pages share makes noise look this much less fresh than it is.
_ALL_FRESH = 0.8


class Run(NamedTuple):
    """Pages that follow each other along an axis: "Z", "T", or "" if the file does not say."""

    pages: tuple[int, ...]
    axis: str


def runs_of(places: Sequence[Place] | None, kinds: Sequence[Hashable]) -> list[Run]:
    """Along Z where there is depth, and else along T. A page of another size starts a new run."""
    axis, lines = "", [list(range(len(kinds)))]
    if places is not None:
        axis = "Z" if any(place.z for place in places) else "T"
        by_line: dict[Hashable, list[int]] = defaultdict(list)
        for number in sorted(range(len(places)), key=lambda n: (places[n].t, places[n].z)):
            by_line[places[number].series, places[number].t * (axis == "Z")].append(number)
        lines = list(by_line.values())
    runs = (Run(tuple(line), axis) for line in lines)
    return [
        part
        for run in runs
        for part in _parted(run, [kinds[a] != kinds[b] for a, b in pairwise(run.pages)])
    ]


def pages_setting(settings: Settings) -> str:
    return settings.pages or ("apart" if settings.by_hand else "auto")


def helping_runs(run: Run, links: Sequence[Link]) -> list[Run]:
    """The parts of a run whose pages would gain from each other, and the rest one by one."""
    if not links:
        return [run]
    seen = [link.likeness for link in links if not math.isnan(link.likeness)]
    # A Z-stack may be too faint to show anything in two pages. Unnamed ones get no such credit.
    is_scene = np.median(seen) > _ALIKE if 4 * len(seen) >= len(links) else run.axis == "Z"
    cuts = [
        not is_scene
        or link.likeness < _CUT
        or link.freshness < _LEAST_FRESHNESS
        or link.noise_ratio > _MOST_NOISE_RATIO
        for link in links
    ]
    return list(_parted(run, cuts))


def joining_step(run: Run, links: Sequence[Link], noise: NoiseProfile, settings: Settings) -> Step:
    freshness = float(np.median([link.freshness for link in links]))
    fixed_share = float(np.clip(1 - freshness / _ALL_FRESH, 0, 0.9))
    stage = FilterAcrossPages(noise, settings.strength or 1, bool(settings.refine), fixed_share)
    kind = "groups of similar patches" if settings.refine else "cosine blocks"
    action = f"Wiener filter {kind} across {len(run.pages)} pages, and keep each one's events"
    reason = "asked for" if settings.pages == "joint" else "neighbouring pages show the same scene"
    return Step(stage, action, reason, "--pages apart")


def joined_plan(plan: Plan, step: Step) -> Plan:
    return replace(
        plan,
        steps=(*plan.steps, step),
        summary=f"{plan.summary}; filtered together with the neighbouring pages",
        settings=plan.settings | {"pages": "joint"},
    )


def _parted(run: Run, cuts: Sequence[bool]) -> Iterator[Run]:
    edges = [0, *(index for index, cut in enumerate(cuts, 1) if cut), len(run.pages)]
    return (run._replace(pages=run.pages[start:stop]) for start, stop in pairwise(edges))
