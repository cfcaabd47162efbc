"""The rules for what is not noise to the energy: mosaics, gaps, banding and outliers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from elastica_cli.restore.degradations import GAPS
from elastica_cli.restore.diagnose.outliers import Outliers
from elastica_cli.restore.plan.gap_weights import bridges_setting, gap_choice, wideness
from elastica_cli.restore.plan.questions import channels_setting, removes_fireflies
from elastica_cli.restore.plan.resolved import resolve
from elastica_cli.restore.plan.rules.case import Case, Kind
from elastica_cli.restore.stages.gaps import KeepSamples, StartGaps
from elastica_cli.restore.stages.mending import RemoveBanding, RemoveFireflies, RemoveOutliers
from elastica_cli.restore.stages.mosaic import SplitMosaic
from elastica_cli.restore.stages.solve import Solve
from elastica_cli.restore.steps import Step
from elastica_cli.settings import Settings

# A smaller copy is only a start, and stops at this many times the tolerance.
_ROUGH = 3


def split_mosaic(case: Case) -> Iterator[Step]:
    if case.found.is_mosaic:
        action, reason = "solve the four planes apart", "neighbours in a mosaic differ in colour"
        yield Step(SplitMosaic(), action, reason, "--mosaic none")


def start_gaps(case: Case) -> Iterator[Step]:
    if not ((gaps := case.found.gaps) and gaps.share):
        return
    choice = gap_choice(replace(gaps, wide_share=0), "elastica")
    rough = resolve(Settings(boundary=case.settings.boundary), case.found, GAPS, choice)
    stopping = replace(rough.stopping, tol=_ROUGH * (choice.tolerance or 0))
    solve = Solve(rough.model, rough.method, stopping, has_fair_patchwork=False)
    action, contrast = "start the gaps from smaller copies", None
    if wideness(gaps) > 0:
        action, contrast = f"{action}, and carry edges across the wide ones", gaps.contrast
    is_parted = len(case.groups) > 1 and channels_setting(case.settings)
    groups = case.groups if is_parted else [(*range(case.found.channels),)]
    stage = StartGaps(solve, contrast, bridges_setting(case.settings) == "far", groups)
    yield Step(stage, action, "descent alone is slow to fill them", "--bridges, --mask")


def remove_banding(case: Case) -> Iterator[Step]:
    if banding := case.found.banding:
        stage = RemoveBanding(*map(case.own, (*banding, case.found.extremes)))
        yield Step(stage, "subtract each line's offset", "there is banding", "--banding keep")


def remove_fireflies(case: Case) -> Iterator[Step]:
    if removes_fireflies(case.settings):
        action = "replace narrow bright specks by the median around them"
        yield Step(RemoveFireflies(_outliers(case)), action, "asked for", "--fireflies keep")


def remove_outliers(case: Case) -> Iterator[Step]:
    if case.found.has_outliers:
        action = "replace lone outliers by the mean of their neighbours"
        reason = "asked for" if case.settings.outliers == "remove" else "they light no neighbour"
        yield Step(RemoveOutliers(_outliers(case)), action, reason, "--outliers keep")


def keep_samples(case: Case) -> Iterator[Step]:
    if case.kind is Kind.INPAINT:
        yield Step(KeepSamples(True), "keep the known samples", "they are exact", "--mask")
    elif case.found.has_kept_samples and case.degradation.operator.scale == 1:
        action = "keep hidden and empty samples as they are"
        flag = "--no-data none" if case.found.is_padded else "--mask"
        yield Step(KeepSamples(False), action, "they carry no data", flag)


def _outliers(case: Case) -> Outliers:
    assert case.noise is not None
    return Outliers(case.noise.levels, case.own(case.found.extremes), case.found.has_dense_outliers)
