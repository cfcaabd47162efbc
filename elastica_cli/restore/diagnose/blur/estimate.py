"""Estimate the kernel, and say how far to trust it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.kernels import normalise_kernel
from elastica_cli.restore.diagnose.blur.defocus import as_disk
from elastica_cli.restore.diagnose.blur.evidence import coherence, spread, steepness, weigh
from elastica_cli.restore.diagnose.blur.pyramid import LONG, SHORT
from elastica_cli.restore.diagnose.blur.region import Region, choose_region
from elastica_cli.solvers.threads import Workers

Verdict = Literal["sharp", "doubtful", "confident"]

_SMALLEST_SIDE, _REGION_SIDE, _JUDGED_SIDE = 32, 1024, 320
# Steepness: above the first an image is sharp, and above the second only a clear blur counts.
# Below the third it is blurred, even if no kernel is found.
_SHARP, _NEARLY_SHARP, _BLURRED = 0.52, 0.3, 0.25
# Spread, in pixels. Sharp photographs give kernels up to the first, and soft ones to the second.
_LEAST_SPREAD, _CLEAR_SPREAD = 1.0, 2.2
_LEAST_COHERENCE, _CLEAR_GAIN, _CLEAR_FIT, _GAIN_PER_STEEPNESS = 0.85, 0.08, 0.06, 0.6
_FIT_WEIGHT = 0.25
# A kernel with more weight than this at the limit of the search was cut off.
_MOST_AT_LIMIT = 0.02
# The kernel's error acts as noise in proportion to the image's rms slope.
_ERROR_PER_SLOPE = {"confident": 0.15, "doubtful": 0.6}


@dataclass(frozen=True, eq=False)
class KernelEstimate:
    """`kernel` sums to 1 and has its centre of mass at `size // 2`. It is 1×1 if none was found.

    `error` is the deviation, in fractions of full scale, that a solve with this kernel should add
    in quadrature to the noise.
    """

    kernel: NDArray = field(repr=False)
    verdict: Verdict
    error: float


def estimate_kernel(
    samples: NDArray,
    *,
    max_blur: float | None = None,
    known: NDArray | None = None,
    workers: Workers,
    on_progress: Callable[[float], None] | None = None,
) -> KernelEstimate:
    """The blur of H×W×C `samples`, of which only the pixels that are `known` (H×W) count.

    `max_blur` bounds the kernel's sides, and `on_progress` is told the fraction done.
    """

    def report(fraction: float) -> None:
        workers.check()
        if on_progress:
            on_progress(fraction)

    estimate = _estimate(samples, known, max_blur, workers, report)
    report(1.0)
    return estimate


def _estimate(
    samples: NDArray,
    known: NDArray | None,
    max_blur: float | None,
    workers: Workers,
    report: Callable[[float], None],
) -> KernelEstimate:
    if min(samples.shape[:2]) < _SMALLEST_SIDE:
        return _no_blur("doubtful")
    side = int(np.clip(4 * (max_blur or 0), _REGION_SIDE, 2 * _REGION_SIDE))
    region = choose_region(samples, known, side)
    steep = math.inf if region is None else steepness(region)
    if steep is None:
        return _no_blur("doubtful")
    if region is None or steep > _SHARP:
        return _no_blur("sharp")
    shortest = min(region.plane.shape)
    radius = shortest // 10 if max_blur is None else min(math.ceil(max_blur) // 2, shortest // 4)

    def report_of_long(fraction: float) -> None:
        report(0.75 * fraction)

    jobs = [(LONG, report_of_long), (SHORT, lambda _: workers.check())]
    kernels = workers.map(lambda job: job[0].run(region, max(radius, 1), job[1]), jobs)
    report(0.9)
    kernel, verdict = _judged(region, kernels, steep, workers)
    if verdict == "sharp":
        return _no_blur(verdict)
    if _weight_at(kernel, radius) > _MOST_AT_LIMIT:
        verdict = "doubtful"
    elif (disk := as_disk(region, kernel, workers)) is not None and len(disk) // 2 <= radius:
        kernel = disk
    error = _ERROR_PER_SLOPE[verdict] * region.slope * region.unit
    return KernelEstimate(normalise_kernel(kernel), verdict, error)


def _judged(
    region: Region, kernels: list[NDArray], steep: float, workers: Workers
) -> tuple[NDArray, Verdict]:
    """The long or the short search's kernel.

    Against no blur, its gain is how much sparser the slopes get, and its fit how much better a few
    edges explain the image.
    """
    long, short = kernels
    nearly_sharp = steep > _NEARLY_SHARP
    room = tuple(np.maximum(long.shape, short.shape).tolist())
    part = region.best_part(max(_JUDGED_SIDE, 3 * max(room)))
    scores = workers.map(lambda kernel: weigh(part, kernel, room), [np.ones((1, 1)), long, short])
    (long_gain, long_fit), (short_gain, short_fit) = np.subtract(scores[0], scores[1:])
    # The fit favours too little blur, so it alone cannot speak against a plausible path.
    unproven = short_gain < _CLEAR_GAIN and not nearly_sharp
    if long_gain - short_gain > _FIT_WEIGHT * (short_fit - long_fit) or (
        unproven and _is_path(long)
    ):
        kernel, gain, fit, disputed = long, long_gain, long_fit, False
    else:
        kernel, gain, fit = short, short_gain, short_fit
        disputed = unproven and spread(long) > 2 * spread(short)
    if nearly_sharp:
        # The sharper an image looks, the more a shake must gain.
        needed = _GAIN_PER_STEEPNESS * (steep - _NEARLY_SHARP)
        blurred = _is_path(kernel, _CLEAR_SPREAD) and gain + max(fit, 0) > needed
    else:
        blurred = steep < _BLURRED or spread(kernel) > _LEAST_SPREAD or disputed
    # Defocus shows in the fit rather than in the gain.
    if not blurred and fit < _CLEAR_FIT:
        return kernel, "sharp"
    return kernel, "confident" if _is_path(kernel) and not disputed else "doubtful"


def _is_path(kernel: NDArray, least_spread: float = _LEAST_SPREAD) -> bool:
    return spread(kernel) > least_spread and coherence(kernel) > _LEAST_COHERENCE


def _weight_at(kernel: NDArray, radius: int) -> float:
    down, across = (np.abs(np.arange(side) - side // 2) for side in kernel.shape)
    return float(kernel[np.maximum.outer(down, across) >= radius].sum())


def _no_blur(verdict: Verdict) -> KernelEstimate:
    return KernelEstimate(np.ones((1, 1)), verdict, 0.0)
