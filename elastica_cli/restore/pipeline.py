"""Restore an array: measure it, choose the settings, solve and refine, put back what is kept."""

from __future__ import annotations

import time

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.model.differences import to_planes
from elastica_cli.model.samples import bands, to_fractions
from elastica_cli.restore.degradations import MOSAIC_NOISE, NOISE, Degradation
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.mosaic import is_taken_for_mosaic, joined_mosaic, split_mosaic
from elastica_cli.restore.noise.measurement import Measurement
from elastica_cli.restore.noise.plan import Series, measurement_for
from elastica_cli.restore.observation import Observation, union
from elastica_cli.restore.planning import plan
from elastica_cli.restore.progress import part_of
from elastica_cli.restore.result import Result
from elastica_cli.restore.tiles import join_histories
from elastica_cli.restore.tiling import solve_in_tiles
from elastica_cli.settings import Settings

_NEXT_TO_NOTHING = 0.04


def restore(
    image: ArrayLike | Observation,
    settings: Settings,
    degradation: Degradation = NOISE,
    *,
    execution: Execution | None = None,
    series: Series | None = None,
) -> Result:
    execution, given = execution or Execution(), Observation.of(image)
    is_mosaic = is_taken_for_mosaic(given, settings, degradation)

    degradation = MOSAIC_NOISE if is_mosaic else degradation

    def prepared(page: Observation) -> Observation:
        return split_mosaic(page) if is_mosaic else page

    observation = prepared(given)
    filled, absent = observation.gaps(inpainting=degradation.keeps_known)
    source = observation.source(filled, absent)

    measurement = measurement_for(observation, source, settings, degradation, series, prepared)
    started = time.perf_counter()
    resolved, restorations = plan(source, settings, degradation, measurement, execution)

    result = np.empty(observation.samples.shape, source.precision)
    planes, count = to_planes(result), len(restorations)
    solved = [
        solve_in_tiles(restoration, planes[channels], part_of(execution, number, count))
        for number, (channels, restoration) in enumerate(restorations)
    ]

    kept = union(absent, None if source.visible is None else ~source.visible)
    if degradation.keeps_known:
        kept = np.ones((len(result), 1, 1), bool) if filled is None else ~filled
    if kept is not None:
        _put_back(result, observation.samples, kept)
    if is_mosaic:
        result, filled = joined_mosaic(result, given.samples.shape), given.gaps(inpainting=False)[0]

    seconds, (histories, converged) = time.perf_counter() - started, zip(*solved, strict=True)
    sizes, norm = [len(planes[channels]) for channels, _ in restorations], resolved.stopping.norm
    idle = degradation.is_denoising and _is_nearly_unchanged(result, given.samples)
    return Result(
        result,
        histories[0] if count == 1 else join_histories(histories, sizes, norm, seconds),
        "converged" if all(converged) else "max_iter",
        resolved.record(_found(settings, measurement, is_mosaic)),
        seconds,
        noise=measurement,
        filled=filled,
        filled_share=0.0 if filled is None else float(filled.mean()),
        removed_next_to_nothing=idle,
    )


def _found(
    settings: Settings, measurement: Measurement | None, is_mosaic: bool
) -> dict[str, object]:
    """The settings that say what was measured."""
    found = measurement.settings if measurement else {}
    if measurement and (settings.outliers or not settings.by_hand):
        found["outliers"] = "remove" if measurement.removes_outliers else "keep"
    if settings.mosaic or (measurement and not settings.by_hand):
        found["mosaic"] = "bayer" if is_mosaic else "none"
    return found


def _is_nearly_unchanged(result: NDArray, samples: NDArray) -> bool:
    """Whether the change is slight beside the steps between neighbouring pixels."""
    rows = slice(None, None, 1 + len(result) // 64)
    before = to_fractions(samples[rows])
    with np.errstate(invalid="ignore"):
        change, steps = np.abs(result[rows] - before), np.abs(np.diff(before, axis=1))
    return bool(
        change[np.isfinite(change)].sum() <= _NEXT_TO_NOTHING * steps[np.isfinite(steps)].sum()
    )


def _put_back(result: NDArray, samples: NDArray, kept: NDArray) -> None:
    result, samples = np.atleast_3d(result, samples)
    for rows in bands(samples):
        np.copyto(result[rows], to_fractions(samples[rows], result.dtype), where=kept[rows])
