"""What a restoration found and chose, and what it warns of, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from elastica_cli.batch.jobs import Job
from elastica_cli.restore.result import Result
from elastica_cli.settings import WEIGHTS, Settings


def findings(results: Sequence[Result], settings: Settings) -> Iterator[str]:
    """A line for each run of pages of which the same is to be said."""
    if blur := _blur_finding(results[0], settings):
        yield blur
    lines = enumerate((_finding(result, settings) for result in results), 1)
    for line, run in groupby(lines, lambda entry: entry[1]):
        first, *others = (number for number, _ in run)
        pages = f"pages {first} to {others[-1]}: " if others else f"page {first}: "
        if line:
            yield pages * (len(results) > 1) + line


def warnings(results: Sequence[Result], job: Job, *, inpainting: bool) -> Iterator[str]:
    if doubt := results[0].doubt:
        yield doubt
    if capped := [result for result in results if not result.converged]:
        pages = f"{len(capped)} of {len(results)} pages " if len(results) > 1 else ""
        yield (
            f"{pages}stopped at the cap of {capped[0].iterations} iterations before converging; "
            "raise --max-iter or --tol"
        )
    if not any(result.filled_share for result in results):
        if job.mask is not None:
            yield f"{job.mask} marks nothing; paint the gaps white on black"
        elif inpainting:
            yield "nothing to fill in: no sample is NaN, no-data or transparent; give --mask"


def _blur_finding(result: Result, settings: Settings) -> str | None:
    if result.verdict == "sharp":
        outcome = "only the noise is treated" if settings.by_hand else "it is left unchanged"
        return f"looks sharp already: found no blur, so {outcome}"
    if result.verdict is None or result.kernel is None or result.kernel.size == 1:
        return None
    height, width = result.kernel.shape
    return f"estimated the blur: a kernel of {width}x{height} pixels"


def _finding(result: Result, settings: Settings) -> str:
    parts = [] if result.noise is None else [f"found {result.noise.describe()}"]
    has_blur = result.kernel is not None and result.kernel.size > 1
    if parts and result.verdict and has_blur and not settings.sigma:
        parts[0] += ", counting the kernel's error"
    if result.settings.get("mosaic") == "bayer":
        parts.append("took it for a colour mosaic")
    if result.filled_share:
        parts.append(f"filled in {100 * result.filled_share:.3g}% of the samples")
    if not settings.by_hand and (has_blur or not result.verdict):
        chosen = [key for key in (*WEIGHTS, "chroma") if key in result.settings]
        parts.append("chose " + ", ".join(f"{key} {result.settings[key]:.3g}" for key in chosen))
    if result.removed_next_to_nothing and not settings.by_hand:
        flag = "a higher --sigma" if settings.sigma else "--sigma, such as --sigma 5/255"
        parts.append(f"removed next to nothing; if you see noise, try {flag}")
    return "; ".join(parts)
