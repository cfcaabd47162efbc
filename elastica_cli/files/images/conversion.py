"""Turning results into the samples, colour and metadata that a target format can hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.model.samples import bands, from_fractions, full_scale, to_fractions

from .formats import FORMATS, Format, OutputOptions
from .metadata_rules import held_by, profile_fits, stripped
from .missing import still_missing, with_missing
from .picture import Page, Picture

_DTYPE_OF_DEPTH = {"8": np.uint8, "16": np.uint16, "float": np.float32}


def converted_pages(
    source: Picture, results: Sequence[NDArray], options: OutputOptions
) -> tuple[list[Page], list[str]]:
    """The pages to write, and notes on what they lost."""
    format = FORMATS[options.format]
    pages: list[Page] = []
    notes: list[str] = []
    dtypes = [_target_dtype(page.samples.dtype, format, options.depth) for page in source.pages]
    retyped = [p for p, dtype in zip(source.pages, dtypes, strict=True) if p.samples.dtype != dtype]
    window = _own_range(retyped) if retyped and dtypes[0].kind != "f" else None
    for page, result, dtype in zip(source.pages, results, dtypes, strict=True):
        if options.depth is None and dtype != page.samples.dtype:
            notes.append(
                f"{format.label} cannot hold {_depth_name(page)} samples; "
                f"they were reduced to {8 * dtype.itemsize} bits"
            )
        if options.depth is not None or dtype != page.samples.dtype:
            page = replace(page, storage=page.storage._replace(white=None))
        if options.strip:
            page = replace(page, metadata=stripped(page.metadata))
        result = np.atleast_3d(result)
        missing = still_missing(page, result)
        known = result if missing is None else np.where(missing, 0, result)
        filled = _with_samples(page, known, dtype, window, notes)
        page = with_missing(filled, page, missing, format, notes)
        page = _with_colour(_with_alpha(page, format, notes), format, notes)
        pages.append(_with_metadata(page, format, notes))
    if options.quality is not None and not format.holds("quality"):
        notes.append(f"--quality has no effect on {format.label}")
    return pages, notes


def _target_dtype(dtype: np.dtype, format: Format, depth: str | None) -> np.dtype:
    if depth is not None:
        stays = depth == "float" and dtype == np.float64
        return dtype if stays else np.dtype(_DTYPE_OF_DEPTH[depth])
    if format.has_depth("float"):
        return dtype
    return np.dtype(np.uint16 if dtype.itemsize > 1 and format.has_depth("16") else np.uint8)


def _depth_name(page: Page) -> str:
    dtype, white = page.samples.dtype, page.storage.white
    bits = white.bit_length() if white else 8 * dtype.itemsize
    return {"f": "float", "i": f"signed {bits}-bit"}.get(dtype.kind, f"{bits}-bit")


def _own_range(pages: Sequence[Page]) -> tuple[float, float] | None:
    """The range of measurements that would come out all white or black as fractions."""
    dtype = pages[0].samples.dtype
    if dtype.kind != "f" and dtype.itemsize <= 2:
        return None
    low = high = 0.0
    count = outside = 0
    for page in pages:
        missing = page.missing
        known = page.samples if missing is None else page.samples[~missing]
        low = min(low, float(known.min(initial=0)) / full_scale(dtype))
        high = max(high, float(known.max(initial=0)) / full_scale(dtype))
        count += known.size
        outside += int(np.count_nonzero(known < -1) + np.count_nonzero(known > 2))
    # Noise and highlights overshoot too, but only in a few samples.
    if dtype.kind == "f" and outside > 0.01 * count:
        return low, high
    return (low, high) if 0 < high - low < 1 / 255 and dtype.kind != "f" else None


def _with_samples(
    page: Page,
    result: NDArray,
    dtype: np.dtype,
    window: tuple[float, float] | None,
    notes: list[str],
) -> Page:
    lowest, highest = float(result.min()), float(result.max())
    if window is not None and dtype != page.samples.dtype:
        low, high = window
        samples = np.empty(result.shape, dtype)
        for band in bands(result):
            samples[band] = from_fractions((result[band] - low) / (high - low), dtype)
        scale = full_scale(page.samples.dtype)
        notes.append(f"values from {low * scale:g} to {high * scale:g} became black to white")
        return replace(page, samples=samples)
    if dtype.kind == "u":
        if page.samples.dtype.kind == "f" and (lowest < -0.002 or highest > 1.002):
            notes.append("values outside 0 to 1 were clipped; a float TIFF or .npy keeps them")
        elif page.samples.dtype.kind == "i" and lowest < 0:
            notes.append("negative values were clipped; a TIFF or .npy keeps them")
    return replace(page, samples=from_fractions(result, dtype))


def _with_alpha(page: Page, format: Format, notes: list[str]) -> Page:
    if page.alpha is None:
        return page
    if not format.holds("alpha"):
        notes.append(f"{format.label} cannot hold alpha; the transparency was dropped")
        return replace(page, alpha=None)
    if page.alpha.dtype == page.samples.dtype:
        return page
    alpha = from_fractions(to_fractions(page.alpha, np.float32), page.samples.dtype)
    return replace(page, alpha=alpha)


def _with_colour(page: Page, format: Format, notes: list[str]) -> Page:
    if page.colour == "rgb" or format.holds(page.colour):
        return page
    if page.colour == "grey":
        return replace(page, samples=page.samples.repeat(3, axis=2), colour="rgb")
    from .cmyk import cmyk_to_rgb

    samples, method = cmyk_to_rgb(page.samples, page.metadata.icc)
    notes.append(f"{format.label} cannot hold CMYK; it was converted to RGB {method}")
    return replace(page, samples=samples, colour="rgb", metadata=page.metadata.without("icc"))


def _with_metadata(page: Page, format: Format, notes: list[str]) -> Page:
    metadata = page.metadata
    if metadata.icc and format.holds("icc") and not profile_fits(metadata.icc, page.colour):
        notes.append(f"the ICC profile is not for {page.colour.upper()} pixels and was left out")
        metadata = metadata.without("icc")
    metadata, lost = held_by(format, metadata)
    if page.mosaic and not format.holds("mosaic"):
        lost.append("the mark of a colour mosaic")
    if lost:
        notes.append(f"{format.label} cannot hold {', '.join(lost)}; left out")
    return replace(page, metadata=metadata)
