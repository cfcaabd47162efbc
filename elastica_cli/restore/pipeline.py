"""Restore an array: measure it, choose the settings, solve and refine, put back what is kept."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.errors import SettingsError
from elastica_cli.model.differences import to_planes
from elastica_cli.model.samples import bands, to_fractions
from elastica_cli.restore.automatic import automatic_choice
from elastica_cli.restore.blotches import has_blotches
from elastica_cli.restore.bounds import bounds_of
from elastica_cli.restore.degradations import NOISE, Degradation
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.gaps import Pyramid
from elastica_cli.restore.mosaic import joined_mosaic, split_mosaic
from elastica_cli.restore.noise.measurement import Measurement
from elastica_cli.restore.noise.plan import Series, measurement_for
from elastica_cli.restore.noise.survey import Survey
from elastica_cli.restore.observation import Observation, union
from elastica_cli.restore.progress import part_of
from elastica_cli.restore.resolve import Resolved, resolve
from elastica_cli.restore.restoration import Restoration
from elastica_cli.restore.result import Result
from elastica_cli.restore.source import Source
from elastica_cli.restore.tiles import join_histories
from elastica_cli.restore.tiling import solve_in_tiles
from elastica_cli.settings import Settings

_NEXT_TO_NOTHING = 0.04
# From a close start, what steps of this many times the usual tolerance add can no longer be seen.
_CLOSE_START_TOLERANCE = 5


def restore(
    image: ArrayLike | Observation,
    settings: Settings,
    degradation: Degradation = NOISE,
    *,
    execution: Execution | None = None,
    series: Series | None = None,
) -> Result:
    execution, given = execution or Execution(), Observation.of(image)
    is_mosaic = _is_mosaic(given, settings, degradation)

    def prepared(page: Observation) -> Observation:
        return split_mosaic(page) if is_mosaic else page

    observation = prepared(given)
    filled, absent = observation.gaps(inpainting=degradation.keeps_known)
    source = observation.source(filled, absent)

    measurement = measurement_for(observation, source, settings, degradation, series, prepared)
    started = time.perf_counter()
    resolved, restorations = plan(source, settings, degradation, measurement, execution)

    result = np.empty(observation.samples.shape, source.precision)
    solved = [
        solve_in_tiles(
            restoration, to_planes(result)[channels], part_of(execution, i, len(restorations))
        )
        for i, (channels, restoration) in enumerate(restorations)
    ]
    if degradation.keeps_known:
        kept = np.ones((len(result), 1, 1), bool) if filled is None else ~filled
        _put_back(result, observation.samples, kept)
    elif (
        lacking := union(absent, None if source.visible is None else ~source.visible)
    ) is not None:
        _put_back(result, observation.samples, lacking)
    if is_mosaic:
        result, filled = joined_mosaic(result, given.samples.shape), given.gaps(inpainting=False)[0]

    seconds, (histories, converged) = time.perf_counter() - started, zip(*solved, strict=True)
    sizes = [len(restoration.source.planes) for _, restoration in restorations]
    return Result(
        result,
        histories[0]
        if len(solved) == 1
        else join_histories(histories, sizes, resolved.stopping.norm, seconds),
        "converged" if all(converged) else "max_iter",
        resolved.record(_found(settings, measurement, is_mosaic)),
        seconds,
        noise=measurement,
        filled=filled,
        filled_share=0.0 if filled is None else float(filled.mean()),
        removed_next_to_nothing=degradation.is_denoising
        and _is_nearly_unchanged(result, given.samples),
    )


def plan(
    source: Source,
    settings: Settings,
    degradation: Degradation,
    measurement: Measurement | None,
    execution: Execution,
) -> tuple[Resolved, list[tuple[slice, Restoration]]]:
    """Choose the settings. Returns those to report, and the work on each run of channels."""
    name, choice = settings.model or "elastica", None
    if source.missing is not None or degradation.keeps_known:
        pyramid = Pyramid(source)
        choice = pyramid.choice(name) if degradation.keeps_known else None
        source = pyramid.with_backdrop(settings.boundary, execution)
    if measurement is None:
        resolved = resolve(settings, source, degradation, choice)
        return resolved, [(slice(None), Restoration(source, degradation, resolved))]

    lead = measurement.lead
    choice = automatic_choice(name, lead.model, degradation, len(source.planes[lead.channels]))
    if not lead.is_noisy and degradation.is_pointwise:
        # Nothing is to be gained by solving for a change that no file could hold.
        choice = replace(choice, tolerance=lead.model.sigma)
    is_bounded = (
        settings.measures_noise and degradation.spread > 0 and settings.solver != "splitting"
    )
    loosened = choice
    if is_bounded and choice.tolerance:
        loosened = replace(choice, tolerance=choice.tolerance * _CLOSE_START_TOLERANCE)
    resolved, restorations = resolve(settings, source, degradation, loosened), []
    for channels, noise, _, is_noisy in measurement.parts:
        own, own_settings = source.channels(channels), resolved
        if noise is not lead.model:
            other = automatic_choice(name, noise, degradation, len(own.planes))
            own_settings = resolved.carried_over(choice, other)
        broad = measurement.noise_model == "measured" and is_noisy and degradation.is_pointwise
        bounds = bounds_of(own, noise) if is_bounded else None
        restoration = Restoration(
            own, degradation, own_settings, noise, broad and has_blotches(noise), bounds
        )
        restorations.append((channels, restoration))
    return resolved, restorations


def _is_mosaic(observation: Observation, settings: Settings, degradation: Degradation) -> bool:
    mosaic = settings.mosaic or ("none" if settings.by_hand else "auto")
    if mosaic == "bayer" and not degradation.is_pointwise:
        raise SettingsError("mosaic: a mosaic cannot be deblurred; develop it first")
    samples = np.atleast_3d(observation.samples)
    if (
        mosaic != "auto"
        or not degradation.is_denoising
        or samples.shape[2] > 1
        or min(samples.shape[:2]) < 2
    ):
        return mosaic == "bayer" and degradation.is_denoising
    return (
        observation.is_mosaic
        or Survey.of(observation.source(*observation.gaps(inpainting=False))).is_mosaic()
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
