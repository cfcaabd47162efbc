"""Samples that hold no measurement: NaN, infinity, and a file's own no-data value."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike, NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import Format
from elastica_cli.files.images.picture import Page
from elastica_cli.model.samples import from_fractions, full_scale


def as_sample(value: float, dtype: DTypeLike) -> float | None:
    """`value` as that type stores it, or None if no sample can have it."""
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            stored = float(np.array(value, dtype))
        return stored if math.isfinite(stored) == math.isfinite(value) else None
    limits = np.iinfo(dtype.name)
    return int(value) if limits.min <= value <= limits.max and value == int(value) else None


def still_missing(source: Page, result: NDArray) -> NDArray | None:
    """Which of the missing samples of `source` were handed back in `result`, not filled in."""
    missing = source.missing
    unfilled = None
    if missing is not None:
        unfilled = ~np.isfinite(result)
        if source.no_data is not None:
            with np.errstate(over="ignore", invalid="ignore"):
                fraction = np.float64(source.no_data / full_scale(source.samples.dtype))
                unfilled |= np.abs(result - fraction) <= 2e-7 * abs(fraction)
            unfilled |= source.samples.dtype.kind == "f" and result == source.samples
        unfilled &= missing
    rest = result if unfilled is None else result[~unfilled]
    if not np.isfinite([rest.min(initial=0), rest.max(initial=0)]).all():
        raise ImageError("the result holds NaN or infinite values, so it was not written")
    return unfilled if unfilled is not None and unfilled.any() else None


def with_missing(
    page: Page, source: Page, missing: NDArray | None, format: Format, notes: list[str]
) -> Page:
    """Marks the `missing` samples of `page`, which may have another type than its `source`."""
    if missing is None and source.no_data is None:
        return page
    samples, dtype = page.samples.copy(), page.samples.dtype
    marker = _carried_marker(source, dtype)
    where = np.zeros(samples.shape, bool) if missing is None else missing
    old = source.samples[where]
    blank = old == source.no_data if dtype.kind == "f" else ~np.isinf(old)
    if marker is None and blank.any():
        marker = math.nan if dtype.kind == "f" else 0
        notes.append(f"missing samples cannot keep their value at this depth; they became {marker}")
    if dtype.kind != "f" and not blank.all():
        notes.append("integers cannot hold infinity; it became black or white")
    if marker is not None and format.holds("no_data"):
        _step_aside(samples, marker, page.storage.white)
    elif source.no_data is not None and not math.isnan(source.no_data):
        notes.append(f"{format.label} cannot say which value marks missing samples; a TIFF can")
    with np.errstate(over="ignore"):
        values = from_fractions(np.where(blank, 0, old), dtype)
    values[blank] = marker or 0
    samples[where] = values
    return replace(page, samples=samples, no_data=marker if format.holds("no_data") else None)


def _carried_marker(source: Page, dtype: np.dtype) -> float | None:
    if source.no_data is None or dtype == source.samples.dtype:
        return source.no_data
    value = source.no_data / full_scale(source.samples.dtype) * full_scale(dtype)
    return as_sample(value if dtype.kind == "f" else float(np.rint(value)), dtype)


def _step_aside(samples: NDArray, marker: float, white: int | None) -> None:
    """Moves measurements that came to lie on the marker by one level, lest they turn into holes."""
    if samples.dtype.kind == "f":
        towards = samples.dtype.type(0 if marker else 1)
        samples[samples == marker] = np.nextafter(samples.dtype.type(marker), towards)
        return
    level = math.ceil(full_scale(samples.dtype) / white) if white else 1
    same = np.abs(samples - float(marker)) <= level / 2 if white else samples == marker
    samples[same] = marker - level if marker >= level else marker + level
