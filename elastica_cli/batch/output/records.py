"""The figures that are reported for a page, and for a file of several pages."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from numpy.typing import NDArray

from elastica_cli.model.quality import psnr, ssim
from elastica_cli.restore.result import Result

Record = dict[str, Any]

ENERGY_TERMS = ("area", "elastica", "fidelity", "total")


def _mean(values: list[float]) -> float:
    scored = [value for value in values if not math.isnan(value)]  # A page may have no data.
    return sum(scored) / len(scored) if scored else math.nan


_OVER_PAGES: dict[str, Callable[[list[Any]], Any]] = {
    "iterations": max,
    "converged": all,
    "psnr": _mean,
    "filled_share": _mean,
    "ssim": _mean,
    **dict.fromkeys(("seconds", *ENERGY_TERMS), sum),
}


def energy_record(terms: object) -> Record:
    return {term: float(getattr(terms, term)) for term in ENERGY_TERMS}


def quality_record(image: NDArray, reference: NDArray | None) -> Record:
    """PSNR and SSIM, or nothing without a reference."""
    if reference is None:
        return {}
    return {"psnr": psnr(image, reference), "ssim": ssim(image, reference)}


def blur_record(result: Result) -> Record:
    """The size of an estimated kernel and the verdict on it, or nothing."""
    if result.kernel is None or result.verdict is None:
        return {}
    height, width = result.kernel.shape
    sizes = {"kernel_width": width, "kernel_height": height}
    return sizes | {key: getattr(result, key) for key in ("verdict", "blur", "confidence")}


def file_record(pages: Sequence[Record]) -> Record:
    """One record for the file. What cannot be combined is kept only where all pages agree."""
    if len(pages) == 1:
        return pages[0]
    record = {}
    for key in dict.fromkeys(key for page in pages for key in page):
        values = [page.get(key, 0 if key in _OVER_PAGES else None) for page in pages]
        if key in _OVER_PAGES:
            record[key] = _OVER_PAGES[key](values)
        elif all(value == values[0] for value in values):
            record[key] = values[0]
    return record | {"pages": list(pages)}
