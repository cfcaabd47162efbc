"""Settle on the kernel, given or estimated, and restore with it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.samples import significant
from elastica_cli.restore.degradations import blurring
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.noise.plan import Series
from elastica_cli.restore.observation import Observation
from elastica_cli.restore.pipeline import restore
from elastica_cli.restore.progress import stretch_of
from elastica_cli.restore.result import Result
from elastica_cli.settings import Settings
from elastica_cli.solvers.threads import Workers

# The estimate and the mending need SciPy, whose import the other commands must not wait for.
if TYPE_CHECKING:
    from elastica_cli.restore.blind import KernelEstimate

_SAMPLED_PAGES, _SAMPLED_LINES = 7, 200
# The estimate looks at no more pixels than these, and takes so many times as long as their solve.
_ESTIMATED_PIXELS, _ESTIMATE_COST = 2**20, 2
# Where no blur was found, the data term all but fixes the known samples.
_STRENGTH_WITHOUT_BLUR = 1e-3


def mended_kernel(kernel: NDArray, settings: Settings) -> tuple[NDArray, list[str]]:
    """A given kernel as it is to be used, and a note on each change."""
    from elastica_cli.model.psf import mend_psf

    return mend_psf(kernel) if settings.measures_noise else (kernel, [])


def estimate_for_pages(
    count: int, page: Callable[[int], Observation], settings: Settings, execution: Execution
) -> tuple[KernelEstimate, Execution]:
    """One estimate for all, from the page with the most contrast, and the execution of the rest."""
    from elastica_cli.restore.blind import estimate_kernel

    numbers = sorted({round(n) for n in np.linspace(0, count - 1, _SAMPLED_PAGES).tolist()})
    observation = page(max(numbers, key=lambda n: _contrast(page(n))) if count > 1 else 0)
    source = observation.source(*observation.gaps(inpainting=False))
    pixels = math.prod(source.shape)
    work = _ESTIMATE_COST * min(pixels, _ESTIMATED_PIXELS)
    share = work / (work + count * pixels)
    with Workers(execution.threads) as workers:
        estimate = estimate_kernel(
            np.atleast_3d(observation.samples),
            max_blur=settings.max_blur,
            known=source.usable,
            workers=workers,
            on_progress=stretch_of(execution, 0, share).on_progress,
        )
    return estimate, stretch_of(execution, share, 1)


def restore_blurred(
    observation: Observation,
    settings: Settings,
    blur: NDArray | KernelEstimate,
    execution: Execution,
    series: Series | None = None,
) -> Result:
    """The result's settings allow for an estimate's verdict, so they reproduce it."""
    if isinstance(blur, np.ndarray):
        result = restore(observation, settings, blurring(blur), execution=execution, series=series)
        return replace(result, kernel=blur)
    if blur.kernel.size == 1 and not settings.by_hand:
        strength = significant((settings.strength or 1) * _STRENGTH_WITHOUT_BLUR)
        settings = replace(settings, strength=strength, outliers=settings.outliers or "keep")
    degradation = replace(blurring(blur.kernel), error=blur.error)
    result = restore(observation, settings, degradation, execution=execution, series=series)
    limit = {} if settings.max_blur is None else {"max_blur": settings.max_blur}
    return replace(
        result, settings=result.settings | limit, kernel=blur.kernel, verdict=blur.verdict
    )


def _contrast(page: Observation) -> float:
    """Times the page's side, so that a thumbnail does not speak for the rest."""
    step = 1 + min(page.samples.shape[:2]) // _SAMPLED_LINES
    samples = page.samples[::step, ::step].astype(float)
    if page.no_data is not None:
        samples[page.no_data[::step, ::step]] = np.nan
    finite = samples[np.isfinite(samples)]
    return float(finite.std()) * min(page.samples.shape[:2]) if finite.size else 0.0
