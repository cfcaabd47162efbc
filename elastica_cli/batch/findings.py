"""What a restoration found and chose, and what it warns of, in words."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from elastica_cli.batch.jobs import Job
from elastica_cli.restore.result import Result
from elastica_cli.settings import WEIGHTS, Settings


def findings(results: Sequence[Result], settings: Settings) -> Iterator[str]:
    """A line for each run of pages of which the same is to be said."""
    lines = enumerate((_finding(result, settings) for result in results), 1)
    for line, run in groupby(lines, lambda entry: entry[1]):
        first, *others = (number for number, _ in run)
        pages = f"pages {first} to {others[-1]}: " if others else f"page {first}: "
        if line:
            yield pages * (len(results) > 1) + line


def warnings(results: Sequence[Result], job: Job, *, inpainting: bool) -> Iterator[str]:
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


def _finding(result: Result, settings: Settings) -> str:
    parts = [] if result.noise is None else [f"found {result.noise.describe()}"]
    if result.settings.get("mosaic") == "bayer":
        parts.append("took it for a colour mosaic")
    if result.filled_share:
        parts.append(f"filled in {100 * result.filled_share:.3g}% of the samples")
    if not settings.by_hand:
        chosen = [key for key in (*WEIGHTS, "chroma") if key in result.settings]
        parts.append("chose " + ", ".join(f"{key} {result.settings[key]:.3g}" for key in chosen))
    if result.removed_next_to_nothing and not settings.by_hand:
        flag = "a higher --sigma" if settings.sigma else "--sigma, such as --sigma 5/255"
        parts.append(f"removed next to nothing; if you see noise, try {flag}")
    return "; ".join(parts)
