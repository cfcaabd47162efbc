"""Turning results into samples of a type that the target format has."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from elastica_cli.files.images.catalogue import TYPE_OF_DEPTH, OutputOptions
from elastica_cli.files.images.codecs import THREADS
from elastica_cli.files.images.picture import Page, Picture
from elastica_cli.files.images.samples.levels import narrowed
from elastica_cli.files.images.samples.missing import still_missing, with_missing
from elastica_cli.model.samples import bands, from_fractions, full_scale
from elastica_cli.solvers.threads import Workers

Window = tuple[float, float]

_FEW_LEVELS = 16  # A result that spans fewer shows steps once it is stretched.


def target_dtype(dtype: np.dtype, options: OutputOptions) -> np.dtype:
    types = options.target.types
    if options.depth is not None:
        stays = options.depth == "float" and dtype == np.float64 and "f8" in types
        return dtype if stays else np.dtype(TYPE_OF_DEPTH[options.depth])
    wanted = (dtype.str[1:], "f4", "u2" if dtype.itemsize > 1 else "u1", *types.split())
    return np.dtype(next(code for code in wanted if code in types))


def window_of(source: Picture, options: OutputOptions) -> Window | None:
    """The range that becomes black to white on every page, where 0 to 1 would not do."""
    dtypes = [outline.dtype for outline in source.outlines]
    targets = {dtype: target_dtype(dtype, options) for dtype in set(dtypes)}
    retyped = [index for index, dtype in enumerate(dtypes) if targets[dtype] != dtype]
    if not retyped or targets[dtypes[0]].kind == "f":
        return None
    return _own_range((source.pages[index] for index in retyped), dtypes[retyped[0]])


def with_result(
    page: Page, result: NDArray, window: Window | None, options: OutputOptions, notes: list[str]
) -> Page:
    format, dtype = options.target, target_dtype(page.samples.dtype, options)
    if options.depth is None and not np.can_cast(page.samples.dtype, dtype):
        notes.append(
            f"{format.label} cannot hold {_depth_name(page)} samples; "
            f"they were reduced to {8 * dtype.itemsize} bits"
        )
    is_retyped = options.depth is not None and (dtype != page.samples.dtype or page.storage.white)
    if page.has_units and (is_retyped or (page.storage.white and format.holds("axes"))):
        page, result = _in_own_units(page, result, dtype, notes)
    if options.depth is not None or dtype != page.samples.dtype:
        page = replace(page, storage=page.storage._replace(white=None))
    missing = still_missing(page, result)
    known = result if missing is None else np.where(missing, 0, result)
    if dtype.kind != "f" and window is None and _rounding_hurts(result, missing, page, dtype):
        notes.append(
            "the result spans only a few levels, and rounding to them loses much of it; "
            "--depth float keeps it, in a TIFF, FITS or .npy"
        )
    filled = _with_samples(page, known, dtype, window, notes)
    return with_missing(filled, page, missing, format, notes)


def _in_own_units(
    page: Page, result: NDArray, dtype: np.dtype, notes: list[str]
) -> tuple[Page, NDArray]:
    """Measurements keep their values in a type that can hold them, where shades would be scaled."""
    own = page.samples.dtype
    if dtype.kind != "f" and not np.can_cast(own, dtype):
        notes.append(
            "at this depth the values are scaled, and no longer in the file's stated units"
        )
        return page, result
    white = page.storage.white or full_scale(own)
    samples = narrowed(page.samples, page.storage.white) if page.storage.white else page.samples
    wide = np.float64 if dtype.kind == "f" and own.itemsize > 2 else dtype
    no_data = page.no_data
    if no_data is not None and page.storage.white:
        no_data = round(no_data / full_scale(own) * white)
    page = replace(page, samples=samples.astype(wide), no_data=no_data)
    return page, result * (white / full_scale(dtype))


def _rounding_hurts(result: NDArray, missing: NDArray | None, page: Page, dtype: np.dtype) -> bool:
    step = max(1, min(result.shape[:2]) // 128)
    glimpse = result[::step, ::step]
    glimpse = glimpse if missing is None else glimpse[~missing[::step, ::step]]
    levels = glimpse * np.float64(page.storage.white or full_scale(dtype))
    if not levels.size or np.mean((levels - np.rint(levels)) ** 2) < 0.01:
        return False
    low, high = np.percentile(levels, (0.5, 99.5))
    # An even 8-bit surface also has few levels, but unless it is dark nobody will stretch them.
    return high - (low if dtype.itemsize > 1 else 0) < _FEW_LEVELS


def _depth_name(page: Page) -> str:
    dtype, white = page.samples.dtype, page.storage.white
    bits = white.bit_length() if white else 8 * dtype.itemsize
    return {"f": "float", "i": f"signed {bits}-bit"}.get(dtype.kind, f"{bits}-bit")


def _own_range(pages: Iterable[Page], dtype: np.dtype) -> Window | None:
    """The range of measurements that would come out all white or black as fractions."""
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
    window: Window | None,
    notes: list[str],
) -> Page:
    if window is not None and dtype != page.samples.dtype:
        low, high = window
        samples = np.empty(result.shape, dtype)
        for band in bands(result):
            samples[band] = from_fractions((result[band] - low) / (high - low), dtype)
        scale = full_scale(page.samples.dtype)
        notes.append(f"values from {low * scale:g} to {high * scale:g} became black to white")
        return replace(page, samples=samples)
    if dtype.kind == "u":
        if page.samples.dtype.kind == "f" and (result.min() < -0.002 or result.max() > 1.002):
            notes.append("values outside 0 to 1 were clipped; a float TIFF or .npy keeps them")
        elif page.samples.dtype.kind == "i" and result.min() < 0:
            notes.append("negative values were clipped; a TIFF or .npy keeps them")
    elif dtype.kind == "f":  # Half floats end at 65504, and beyond that is no infinity.
        most = float(np.finfo(dtype).max)
        if max(-float(result.min()), float(result.max())) > most:
            notes.append(f"values beyond ±{most:g} were clipped")
            result = result.clip(-most, most)
    return replace(page, samples=_converted(result, dtype))


def _converted(result: NDArray, dtype: np.dtype) -> NDArray:
    if dtype.kind == "f":
        return from_fractions(result, dtype)
    samples = np.empty(result.shape, dtype)
    with Workers(THREADS.get()) as workers:
        workers.map(
            lambda rows: np.copyto(samples[rows], from_fractions(result[rows], dtype)),
            bands(result),
        )
    return samples
