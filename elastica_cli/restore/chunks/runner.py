"""Take the pages of an image through the passes of their plans, holding few of them at a time."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from elastica_cli.compiled.loader import load_routines
from elastica_cli.image.source import ALL, Source
from elastica_cli.restore.chunks.chunk import Draft
from elastica_cli.restore.chunks.grid import Extent, Span, cut_axis
from elastica_cli.restore.chunks.logs import joined
from elastica_cli.restore.chunks.scratch import Scratch
from elastica_cli.restore.chunks.sweep import ONE_PAGE, Sweep, governing, halo_of
from elastica_cli.restore.execution import Execution, Progress
from elastica_cli.restore.steps import Pass, Plan

# A slab of more samples than these waits on the disk.
_MOST_HELD_SAMPLES = 24_000_000

Planned = tuple[Plan, Draft]
# Puts an array where it is to wait.
Keep = Callable[[NDArray], NDArray]


def run(
    pages: Iterator[Planned], passes: int, execution: Execution, progress: Progress
) -> Iterator[Planned]:
    """Each page once it has been through all passes, which adds 1 to `progress`."""
    for number in range(passes):
        pages = _through_pass(number, pages, execution, progress)
    return pages


def _through_pass(
    number: int, pages: Iterator[Planned], execution: Execution, progress: Progress
) -> Iterator[Planned]:
    for plan, draft in pages:
        this = plan.passes[number]
        part = progress.part(this.depth * plan.share_of(this))
        own = replace(execution, on_progress=part)
        if this.is_deep:
            yield from _in_slabs(this, chain([(plan, draft)], pages), draft.source, own)
            continue
        if this.steps:
            keeps_samples = any(each.is_deep for each in plan.passes[number:])
            [draft] = _run_window(this, [draft], ONE_PAGE, own, np.asarray, keeps_samples)
        yield plan, draft
        del draft


def _in_slabs(
    this: Pass, pages: Iterator[Planned], like: Source, execution: Execution
) -> Iterator[Planned]:
    """Takes as many of the pages as the pass is deep."""
    group, stages = next(iter(this.by_group(len(like.planes)).items()))
    size, halo = Extent(this.depth, *like.shape), halo_of(stages)
    depth = governing(stages).automatic_core(size, len(group), halo).pages
    is_large = min(depth + 2 * halo.pages, this.depth) * like.planes.size > _MOST_HELD_SAMPLES
    keep: Keep = Scratch(execution.scratch).keep if is_large else np.asarray
    alignment = math.lcm(*(stage.page_alignment for stage in stages))
    progress, held, end = Progress(execution.on_progress), list[Planned](), 0
    for span in cut_axis(this.depth, math.ceil(this.depth / depth), halo.pages, alignment):
        assert isinstance(span.window, slice)
        del held[: len(held) - (end - span.window.start)]
        held += ((plan, _moved(page, keep)) for plan, page in islice(pages, span.window.stop - end))
        end = span.window.stop
        own = replace(execution, on_progress=progress.part(span.length / this.depth))
        results = _run_window(this, [draft for _, draft in held], span, own, keep, True)
        for plan, _ in held[span.core]:
            yield plan, _moved(results.pop(0), lambda array: array[:])


def _moved(draft: Draft, move: Keep) -> Draft:
    """With its arrays elsewhere. What is hidden counts as missing from here on."""
    source, scene = draft.source, draft.scene
    missing = source.missing if source.visible is None else ~np.asarray(source.carries_data)
    planes, missing = move(source.planes), None if missing is None else move(missing)
    moved = Source(planes, source.axes, missing=missing)
    return replace(draft, source=moved, scene=None if scene is None else move(scene))


def _run_window(
    this: Pass,
    drafts: Sequence[Draft],
    span: Span,
    execution: Execution,
    keep: Keep,
    keeps_samples: bool,
) -> list[Draft]:
    """The pages of the span's core, after the pass."""
    started, stages, frame = time.perf_counter(), this.stages, drafts[0].source.shape
    routines = dict.fromkeys(name for stage in stages for name in stage.routines)
    load_routines(tuple(routines), execution.threads, execution.on_compile)
    seen = list(drafts)
    for stage in stages:
        seen = [replace(each, source=stage.prepare(each.source, execution)) for each in seen]
    core, scenes, mended = seen[span.core], [], []
    if not all(stage.mends for stage in stages):
        scenes = [keep(_next_scene(this, each)) for each in core]
    if keeps_samples and any(stage.mends for stage in stages):
        mended = [keep(each.source.read(ALL, ALL, each.source.precision)) for each in core]
    groups = this.by_group(len((scenes or [core[0].source.planes])[0]))
    progress, logs = Progress(execution.on_progress), []
    for group, own_stages in groups.items():
        own = replace(execution, on_progress=progress.part(1 / len(groups)))
        if log := Sweep(own_stages, list(group), seen, scenes, mended, span, own).run():
            logs.append(log)
    for stage in reversed(stages):
        scenes, mended = ([stage.finish(x, frame) for x in each] for each in (scenes, mended))

    seconds, results = time.perf_counter() - started, []
    for index, draft in enumerate(drafts[span.core]):
        result = replace(draft, seconds=draft.seconds + seconds / span.length)
        if scenes:
            result.scene = scenes[index]
        if mended:
            result.source = replace(draft.source, planes=mended[index])
        if logs:
            worst = max(log.suspect_share for log in logs)
            result.log = joined(logs, seconds)._replace(suspect_share=worst).for_one_of(span.length)
        results.append(result)
    return results


def _next_scene(this: Pass, draft: Draft) -> NDArray:
    """Channels that the pass leaves out stay as they are, and without a halo it works in place."""
    if draft.scene is not None:
        return np.array(draft.scene[:]) if any(halo_of(this.stages)) else draft.scene
    source, scale = draft.source, max(stage.scale for stage in this.stages)
    # Interleaved, as a picture is returned and written.
    shape = (*(scale * size for size in source.shape), len(source.planes))
    return np.moveaxis(np.empty(shape, source.precision), 2, 0)
