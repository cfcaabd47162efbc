"""What a restoration found and chose, and what it warns of, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain, groupby
from typing import Any

from elastica_cli.batch.jobs import Job
from elastica_cli.restore.plan.findings import BLUR_NAMES
from elastica_cli.restore.result import Result
from elastica_cli.settings import Settings

_MOST_LINES = 4


def findings(results: Sequence[Result], settings: Settings) -> Iterator[str]:
    """A line for each run of pages of which the same is to be said."""
    if blur := _blur_finding(results[0], settings):
        yield blur
    lines = list(_runs([_finding(result, settings) for result in results]))
    if len(lines) > _MOST_LINES:
        noisiest = max(results, key=lambda result: result.noise.sigma if result.noise else 0)
        pages = f"the {len(results)} pages differ, and --explain lists them; in one"
        lines = [(pages, _finding(noisiest, settings))]
    for pages, line in lines:
        if line:
            yield f"{pages}: {line}" if pages else line
    yield from {result.advice for result in results if result.advice}


def explanation(plans: Sequence[dict[str, Any]]) -> Iterator[str]:
    """What was found in each run of pages, and then each step with its reason and its flags."""
    for pages, plan in _runs(plans):
        if pages:
            yield f" {pages}:"
        yield from (f"  Found: {finding}" for finding in plan["found"])
        is_parted = len({tuple(step["channels"]) for step in plan["steps"]}) > 1
        for number, step in enumerate(plan["steps"], 1):
            channels = ", ".join(str(channel + 1) for channel in step["channels"])
            action = f"In channel {channels}: {step['action']}" if is_parted else step["action"]
            yield f"  {number}. {action[0].upper()}{action[1:]}"
            yield f"     Why: {step['reason']}. To override: {step['flag']}"


def _runs(entries: Sequence[Any]) -> Iterator[tuple[str, Any]]:
    """Each run of pages with equal entries, by name unless there is only one page."""
    for entry, run in groupby(enumerate(entries, 1), lambda numbered: numbered[1]):
        first, *others = (number for number, _ in run)
        pages = f"pages {first} to {others[-1]}" if others else f"page {first}"
        yield pages if len(entries) > 1 else "", entry


def warnings(results: Sequence[Result], job: Job, *, inpainting: bool) -> Iterator[str]:
    worst = max(results, key=lambda result: result.suspect_share)
    yield from dict.fromkeys(chain(*(result.notes for result in results), worst.warnings))
    if capped := [result for result in results if not result.converged]:
        pages = f"{len(capped)} of {len(results)} pages " if len(results) > 1 else ""
        yield (
            f"{pages}stopped at the cap of {capped[0].iterations} iterations before converging; "
            "raise --max-iter or --tol"
        )
    if not any(result.filled_share or result.notes for result in results):
        if job.mask is not None:
            yield f"{job.mask} marks nothing; paint the gaps white on black"
        elif inpainting:
            yield "nothing is NaN, no-data or transparent; mark the gaps with --mask or --no-data"


def _blur_finding(result: Result, settings: Settings) -> str | None:
    if result.verdict == "sharp":
        outcome = "only the noise is treated" if settings.by_hand else "it is left unchanged"
        return f"looks sharp already, in whole or in part: found no blur to undo, so {outcome}"
    if result.verdict is None or result.kernel is None or result.kernel.size == 1:
        return None
    height, width = result.kernel.shape
    found = BLUR_NAMES[str(result.blur)]
    if "," in result.settings.get("roll", ""):
        found += " with roll"
    chance = min(result.confidence or 0, 0.99)
    return (
        f"estimated the blur: {found}, a kernel of {width}x{height} pixels; "
        f"{result.verdict} ({chance:.0%} likely to help)"
    )


def _finding(result: Result, settings: Settings) -> str:
    """The level under an estimated blur includes the kernel's error, and would mislead."""
    parts = [result.plan["summary"]] if result.verdict is None else []
    if result.filled_share:
        parts.append(f"filled in {100 * result.filled_share:.3g}% of the samples")
    is_unsure = result.removed_next_to_nothing and result.filled_share < 1
    if is_unsure and result.noise and not settings.by_hand:
        white = result.noise.white
        example = "" if white == 1 else f", such as --sigma {white / 50:.0f}/{white:.0f}"
        parts.append(f"removed next to nothing; if you see noise, try --sigma{example}")
    return "; ".join(filter(None, parts))
