"""Find the blur, and say how far to trust it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.kernels import normalise_kernel
from elastica_cli.model.roll import Roll
from elastica_cli.model.samples import significant
from elastica_cli.restore.diagnose.blur import trust
from elastica_cli.restore.diagnose.blur.defocus import as_disk
from elastica_cli.restore.diagnose.blur.evidence import deviations, steepness
from elastica_cli.restore.diagnose.blur.pyramid import candidates
from elastica_cli.restore.diagnose.blur.region import TELLING_SIDE, Region, region_of
from elastica_cli.restore.diagnose.blur.sharp_parts import BandPowers, sharpness
from elastica_cli.restore.diagnose.blur.softness import gaussian_kernel, softness_of
from elastica_cli.restore.diagnose.blur.trust import Hypothesis
from elastica_cli.restore.diagnose.blur.turning import roll_of
from elastica_cli.solvers.threads import Workers

Verdict = Literal["sharp", "doubtful", "confident"]

_SMALLEST_SIDE = 32  # pixels: a smaller picture cannot show its blur
_SCANNED_SIDE = 512  # pixels: the parts in which sharpness is looked for
# A picture with steeper edges than this was not shaken.
_UNSHAKEN = 0.52
_LEAST_SOFTNESS = 0.75  # pixels of deviation, which sharp photographs show too
_LEAST_SHAKE = 1.0  # the same for a path
_RADIUS_PER_SIDE = 1 / 7  # the largest kernel that is sought, over the picture's shorter side
_MOST_RADIUS = 128  # pixels, to bound the time
# A part with more `sharpness` than this is not blurred as the kernel says.
_SHARP_PART = 0.4
# Where no kernel fits, a picture with a part that is crisper than this is called sharp.
_CRISP = 0.8
_WIDER = 0.2  # more `log_length` than the softness has, which tells a kernel from it
_OWN_STRUCTURE = 0.15  # the `structure` that does so too
_CONFIDENT = 0.85  # the chance of a better picture from which there is no warning
_HOPELESS = 0.5  # the chance below which the picture is left alone
# A kernel with more weight than this at the limit of the search was cut off.
_MOST_AT_LIMIT = 0.02
# The searches favour a kernel's peaks over its faint trail, which this power makes up for.
_FLATTENING = 0.9


@dataclass(frozen=True, eq=False)
class KernelEstimate:
    """`kernel` sums to 1 and has its centre of mass at `size // 2`. It is 1×1 if none was found.

    `error` is the deviation, in fractions of full scale and alike in all channels, that a solve
    with this kernel should add to the noise. `confidence` is the chance that the solve helps.
    """

    kernel: NDArray = field(repr=False)
    verdict: Verdict
    error: float = 0.0
    # "shake", "softness" or "defocus". Without a kernel: "none" if all or part of the picture is
    # sharp, "unknown" if no kernel fits, and "hidden" if the picture cannot show its blur.
    kind: str = "shake"
    confidence: float = 1.0
    roll: Roll | None = None


def estimate_kernel(
    samples: NDArray,
    *,
    max_blur: float | None = None,
    may_roll: bool = True,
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

    estimate = _no_blur("doubtful", "hidden")
    if min(samples.shape[:2]) >= _SMALLEST_SIDE:
        if (region := region_of(samples, known)) is None:
            estimate = _no_blur("sharp", "none")
        elif (found := hypotheses(region, max_blur, workers, report)) is not None:
            report(0.7)
            estimate = _judged(region, found, may_roll, workers)
    report(1.0)
    return estimate


def hypotheses(
    region: Region, max_blur: float | None, workers: Workers, report: Callable[[float], None]
) -> list[Hypothesis] | None:
    """The blurs that the picture may have, or None if it cannot show any."""
    edges, shortest = region.best_part(TELLING_SIDE), min(region.plane.shape)
    if (steep := steepness(edges)) is None:
        return None
    radius = min(int(_RADIUS_PER_SIDE * shortest), _MOST_RADIUS)
    if max_blur is not None:
        radius = max(min(math.ceil(max_blur) // 2, shortest // 4), 1)
    found = []
    if (softness := softness_of(edges)) is not None:
        kernel = gaussian_kernel(softness)
        if deviations(kernel)[1] > _LEAST_SOFTNESS and max(kernel.shape) // 2 <= radius:
            found.append(Hypothesis("softness", kernel, edges.focus))
    report(0.1)
    if steep > _UNSHAKEN:
        return found
    paths = candidates(region, radius, workers)
    report(0.6)
    for kernel, place in paths:
        is_cut = _weight_at(kernel, radius) > _MOST_AT_LIMIT
        if is_cut or deviations(kernel)[1] > _LEAST_SHAKE:
            found.append(Hypothesis("shake", kernel, place, is_cut))
    disk = as_disk(region, [path.kernel for path in paths], workers)
    if disk is not None and len(disk) // 2 <= radius:
        found.append(Hypothesis("defocus", disk, edges.focus))
    return found


def _judged(
    region: Region, found: list[Hypothesis], may_roll: bool, workers: Workers
) -> KernelEstimate:
    """The best of them, or else the softness, if it holds all over the frame."""
    if not found:
        return _no_blur("sharp", "none")
    rated = zip(found, trust.features(region, found, workers), strict=True)
    best, *others = sorted(rated, key=lambda pair: -trust.merit(pair[1]))
    has_sharp_part = best[1].crispness > _CRISP or trust.is_drowned(best[1])
    soft = [pair for pair in others if pair[0].kind == "softness"]
    # The searches find the core of a Gaussian, and miss its skirt.
    if (
        soft
        and best[1].structure < _OWN_STRUCTURE
        and best[1].log_length < soft[0][1].log_length + _WIDER
    ):
        best = soft.pop()
    is_disputed = any(
        each.structure > 2 * _OWN_STRUCTURE and trust.confidence(each) > _HOPELESS / 2
        for _, each in (best, *others)
    )
    for hypothesis, features in [best, *soft]:
        confidence, kernel, roll = trust.confidence(features), hypothesis.kernel, None
        if may_roll and hypothesis.kind == "shake" and confidence > _HOPELESS:
            roll = roll_of(region, kernel, hypothesis.place, workers)
        if sharpest_part(region, kernel, roll, workers) > _SHARP_PART:
            has_sharp_part = True
        elif confidence > _HOPELESS:
            is_sure = confidence >= _CONFIDENT and hypothesis is best[0] and not hypothesis.is_cut
            is_sure &= not (hypothesis.kind == "softness" and is_disputed)
            error = trust.error_of(hypothesis, region) / confidence
            kernel = normalise_kernel(kernel ** (_FLATTENING if hypothesis.kind == "shake" else 1))
            return KernelEstimate(
                kernel,
                "confident" if is_sure else "doubtful",
                error,
                hypothesis.kind,
                significant(confidence),
                roll if roll and roll.suits(kernel, region.plane.shape) else None,
            )
    is_cut_off = {each.is_cut for each in found if each.kind == "shake"} == {True}
    is_sharp = has_sharp_part and not is_cut_off
    return _no_blur("sharp", "none") if is_sharp else _no_blur("doubtful", "unknown")


def sharpest_part(region: Region, kernel: NDArray, roll: Roll | None, workers: Workers) -> float:
    """The `sharpness` of the whole frame, each part of it judged against its own kernel."""
    frame, side = region.plane.shape, _SCANNED_SIDE // (2 if roll else 1)
    rim = roll.rim_for(kernel, frame) if roll else 0

    def powers(window: tuple[slice, ...]) -> BandPowers:
        part = region.part(window)
        middle = part.corners.mean(axis=0)
        return BandPowers(part, roll.kernel_at(kernel, frame, middle, rim) if roll else kernel)

    edges = (np.linspace(0, size, max(round(size / side), 1) + 1).astype(int) for size in frame)
    spans = ([slice(*ends) for ends in itertools.pairwise(each)] for each in edges)
    return sharpness(workers.map(powers, list(itertools.product(*spans))))


def _weight_at(kernel: NDArray, radius: int) -> float:
    down, across = (np.abs(np.arange(side) - side // 2) for side in kernel.shape)
    return float(kernel[np.maximum.outer(down, across) >= radius].sum())


def _no_blur(verdict: Verdict, kind: str) -> KernelEstimate:
    return KernelEstimate(np.ones((1, 1)), verdict, kind=kind)
