"""Restore an image: diagnose it, plan its passes, and run them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from elastica_cli.image.image import Image
from elastica_cli.image.observation import Observation, union
from elastica_cli.model.blur import Blur
from elastica_cli.model.roll import RollingBlur
from elastica_cli.restore.chunks.chunk import Draft
from elastica_cli.restore.chunks.runner import run
from elastica_cli.restore.degradations import GAPS, NOISE, Degradation
from elastica_cli.restore.execution import Execution, Progress, part_of
from elastica_cli.restore.marking import MARKING_KEYS, grown, marked
from elastica_cli.restore.plan.planner import Planner
from elastica_cli.restore.plan.rules.table import PASSES
from elastica_cli.restore.result import Result
from elastica_cli.restore.steps import Plan
from elastica_cli.settings import Settings

# The blur's estimate looks at no more pixels than these,
_ESTIMATED_PIXELS = 2**20
# and takes this many times as long as their solve.
_ESTIMATE_COST = 2
# Demosaicing spreads a blemish by about this many pixels.
_BLEED = 2


def restore(
    image: ArrayLike | Observation,
    settings: Settings,
    degradation: Degradation = NOISE,
    *,
    execution: Execution | None = None,
) -> Result:
    """`restore_pages` for a single picture."""
    picture = Image.of(Observation.of(image))
    [result] = restore_pages(picture, settings, degradation, execution or Execution())
    return result


def restore_pages(
    image: Image, settings: Settings, degradation: Degradation, execution: Execution
) -> Iterator[Result]:
    """A result for each page, in their order."""
    planner, sequel = _rounds(image, settings, degradation)
    if sequel is None:
        return _results(planner, execution)
    [first] = _results(planner, part_of(execution, 0, 2))
    colours = replace(sequel.image.page(0), samples=np.minimum(first.image, 1, out=first.image))
    sequel = Planner(Image.of(colours), sequel.settings, sequel.degradation)
    [second] = _results(sequel, part_of(execution, 1, 2))
    # The settings that were named are those of one round, and the other's follow from them.
    stated = second.settings
    if degradation.name == "denoise":
        stated = first.settings
    elif "outliers" in stated:
        stated = stated | {"outliers": settings.outliers or "auto"}
    marking = {key: value for key, value in settings.named().items() if key in MARKING_KEYS}
    plan = first.plan | {key: first.plan[key] + second.plan[key] for key in ("found", "steps")}
    seconds, notes = first.seconds + second.seconds, (*first.notes, *second.notes)
    return iter(
        [replace(second, settings=stated | marking, plan=plan, seconds=seconds, notes=notes)]
    )


def plan_pages(
    image: Image, settings: Settings, degradation: Degradation, execution: Execution
) -> Iterator[Plan]:
    planner, sequel = _rounds(image, settings, degradation)
    later = [f"{sequel.degradation.name} is planned only after these steps"] if sequel else []
    return (replace(plan, findings=(*plan.findings, *later)) for plan in planner.plans(execution))


def _rounds(
    image: Image, settings: Settings, degradation: Degradation
) -> tuple[Planner, Planner | None]:
    """The blur and the gaps of camera raw show only in its colours, so they take a second round."""
    image = marked(image, settings, inpainting=degradation.keeps_known)
    gaps = union(*image.page(0).gaps) if image.sensor else None
    if image.sensor is None or (degradation.name == "denoise" and gaps is None):
        return Planner(image, settings, degradation), None
    if degradation.name == "denoise":
        first, later = settings, Settings(refine=settings.refine, bridges=settings.bridges)
    else:
        unmarked: dict[str, Any] = dict.fromkeys(MARKING_KEYS)
        first = Settings(refine=settings.refine, outliers=settings.outliers)
        later = replace(settings, **unmarked)
    samples = image.page(0).samples
    mosaic = replace(image, page=lambda _: Observation(samples))
    colours = Image.of(Observation(samples, None if gaps is None else grown(gaps, _BLEED)))
    return (
        Planner(mosaic, first, GAPS if degradation.keeps_known else NOISE),
        Planner(colours, later, GAPS if degradation.name == "denoise" else degradation),
    )


def _results(planner: Planner, execution: Execution) -> Iterator[Result]:
    image, estimating = planner.image, 0.0
    if planner.degradation.is_unknown:
        estimating = _ESTIMATE_COST * min(_ESTIMATED_PIXELS / image.axes["Y"] / image.axes["X"], 1)
    progress = Progress(execution.on_progress, len(image) + estimating)
    plans = planner.plans(replace(execution, on_progress=progress.part(estimating)))

    def drafted(number: int, plan: Plan) -> tuple[Plan, Draft]:
        page = partial(image.page, number)
        return plan, Draft(page().source, None, page, page().is_blank, plan.noise)

    pages = run(map(drafted, range(len(image)), plans), len(PASSES), execution, progress)
    yield from (_result(planner, *page) for page in pages)
    if execution.on_progress:
        execution.on_progress(1.0)


def _result(planner: Planner, plan: Plan, draft: Draft) -> Result:
    assert draft.scene is not None and draft.log is not None
    page, log, operator = draft.observation(), draft.log, planner.degradation.operator
    image, filled = np.ascontiguousarray(np.moveaxis(draft.scene, 0, 2)), page.gaps[0]
    result = Result(
        image if page.samples.ndim == 3 else image[..., 0],
        tuple(log.history),
        "converged" if log.converged else "max_iter",
        plan.settings,
        draft.seconds,
        noise=plan.noise,
        filled=filled,
        filled_share=0.0 if filled is None else float(filled.mean()),
        plan=plan.record(),
        suspect_share=log.suspect_share,
        notes=plan.warnings,
        advice=plan.advice,
    )
    if blur := planner.stack.blur:
        result = replace(result, kernel=blur.kernel, verdict=blur.verdict, blur=blur.kind)
        return replace(result, confidence=blur.confidence if blur.kernel.size > 1 else None)
    kernel = operator.kernel if isinstance(operator, Blur | RollingBlur) else None
    return replace(result, kernel=kernel if (psf := planner.degradation.psf) is None else psf)
