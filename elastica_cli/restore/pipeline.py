"""Restore an array: measure it, choose the settings, solve and refine, put back what is kept."""

from __future__ import annotations

import time

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.errors import SettingsError
from elastica_cli.model.differences import to_planes
from elastica_cli.model.samples import bands, to_fractions
from elastica_cli.restore.automatic import automatic_choice
from elastica_cli.restore.degradations import NOISE, Degradation
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.gaps import Pyramid
from elastica_cli.restore.noise.model import NoiseModel
from elastica_cli.restore.noise.uniform.estimate import measure_uniform_noise
from elastica_cli.restore.observation import Observation, union
from elastica_cli.restore.resolve import resolve
from elastica_cli.restore.restoration import Restoration
from elastica_cli.restore.result import Result
from elastica_cli.restore.source import Source
from elastica_cli.restore.tiling import solve_in_tiles
from elastica_cli.settings import NOISE_KEYS, Settings


def restore(
    image: ArrayLike | Observation,
    settings: Settings,
    degradation: Degradation = NOISE,
    *,
    execution: Execution | None = None,
) -> Result:
    execution, observation = execution or Execution(), Observation.of(image)
    samples, name = observation.samples, settings.model or "elastica"
    filled, absent = observation.gaps(inpainting=degradation.keeps_known)
    visible = observation.visible
    if visible is not None and filled is not None:
        visible = visible | filled.any(axis=2)
    source = Source.of(samples, visible, union(filled, absent))

    noise = _measure(source, settings, degradation)
    choice = automatic_choice(name, noise, degradation, len(source.planes)) if noise else None
    started = time.perf_counter()
    if source.missing is not None or degradation.keeps_known:
        pyramid = Pyramid(source)
        choice = pyramid.choice(name) if degradation.keeps_known else choice
        source = pyramid.with_backdrop(settings.boundary, execution)
    resolved = resolve(settings, source, degradation, choice)

    result = np.empty(samples.shape, source.precision)
    restoration = Restoration(source, degradation, resolved, noise)
    history, converged = solve_in_tiles(restoration, to_planes(result), execution)

    if degradation.keeps_known:
        _put_back(
            result, samples, np.ones((len(samples), 1, 1), bool) if filled is None else ~filled
        )
    elif (kept := union(absent, None if visible is None else ~visible)) is not None:
        _put_back(result, samples, kept)
    measured = (
        {"sigma": noise.sigma, "noise": noise.kind, "noise_model": "uniform"} if noise else {}
    )
    reason = "converged" if converged else "max_iter"
    seconds = time.perf_counter() - started
    return Result(
        result,
        history,
        reason,
        resolved.record(measured),
        seconds,
        noise,
        filled,
        0.0 if filled is None else float(filled.mean()),
    )


def _measure(source: Source, settings: Settings, degradation: Degradation) -> NoiseModel | None:
    """The noise, if anything depends on it."""
    if degradation.keeps_known:
        for key in settings.named().keys() & NOISE_KEYS:
            raise SettingsError(f"{key}: inpaint leaves the noise alone; use denoise with --mask")
        return None
    if source.planes.dtype.kind != "f" and (settings.sigma or 0) > 1:
        sigma = f"{settings.sigma:g}"
        raise SettingsError(
            f"sigma: {sigma} is more than full scale, which is 1; write {sigma}/255"
        )
    if settings.by_hand and not (settings.refine or settings.noise or settings.sigma):
        return None
    # Weights by hand refer to the image as it is, unless stabilising was asked for.
    kind = settings.noise or ("gaussian" if settings.by_hand else "auto")
    return measure_uniform_noise(source, kind, settings.sigma, blurred=not degradation.is_pointwise)


def _put_back(result: NDArray, samples: NDArray, kept: NDArray) -> None:
    result, samples = np.atleast_3d(result, samples)
    for rows in bands(samples):
        np.copyto(result[rows], to_fractions(samples[rows], result.dtype), where=kept[rows])
