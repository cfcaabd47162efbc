"""Turning results into the samples, colour and metadata that a target format can hold."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from elastica_cli.files.images.catalogue import Format, OutputOptions
from elastica_cli.files.images.metadata.rules import held_by, profile_fits, stripped
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import Page, Picture
from elastica_cli.files.images.samples.depth import target_dtype, window_of, with_result
from elastica_cli.files.images.samples.hyperstack import in_file_order, parted
from elastica_cli.model.samples import from_fractions, to_fractions


def converted_pages(
    source: Picture,
    results: Iterable[NDArray],
    options: OutputOptions,
    notes: list[str],
    folder: Path | None,
) -> Outgoing:
    """The pages to write. Each adds to `notes` what it lost, and may have to wait in `folder`."""
    format, window = options.target, window_of(source, options)
    layout = source.layout if format.holds("stack") else None
    if options.quality is not None and not format.holds("quality"):
        notes.append(f"--quality has no effect on {format.label}")

    def convert(page: Page, result: NDArray) -> Page:
        if options.strip:
            page = replace(page, metadata=stripped(page.metadata))
        page, result = _with_plain_levels(page, result, format, notes)
        page, result = _with_alpha_applied(page, result, format)
        page = with_result(page, result, window, options, notes)
        page = _with_colour(_with_alpha(page, format, notes), format, notes)
        return _with_metadata(page, format, notes)

    def pages() -> Iterator[Page]:
        for index, result in zip(range(len(source.pages)), results, strict=True):
            whole = source.pages[index], np.atleast_3d(result)
            for part in parted(*whole) if layout else [whole]:
                yield convert(*part)

    outlines = [each._replace(dtype=target_dtype(each.dtype, options)) for each in source.outlines]
    if layout is None:
        return Outgoing(pages(), outlines)
    planes = [
        outline._replace(shape=(*outline.shape[:2], outline.shape[2] // len(numbers)))
        for outline, numbers in zip(outlines, layout, strict=True)
        for _ in numbers
    ]
    return Outgoing(in_file_order(pages(), layout, folder), planes)


def _with_plain_levels(
    page: Page, result: NDArray, format: Format, notes: list[str]
) -> tuple[Page, NDArray]:
    """Makes 0 black and 1 white, for a format that cannot say otherwise."""
    if page.storage.min_is_white and not format.holds("tiff_tags"):
        notes.append(f"{format.label} cannot say that 0 is white, so the values were inverted")
        if not page.storage.inverted:
            no_data = None if page.no_data is None else 1 - page.no_data
            page, result = replace(page, samples=1 - page.samples, no_data=no_data), 1 - result
    chunks = page.metadata.colour_chunks or {}
    if chunks.get(b"cICP", b"")[3:] == b"\0" and not format.holds("colour_chunks"):
        notes.append(f"the samples' narrow range was widened to full range for {format.label}")
        level = 1 / 255 if page.samples.itemsize == 1 else 256 / 65535
        full = {**chunks, b"cICP": chunks[b"cICP"][:3] + b"\1"}
        page = replace(page, metadata=page.metadata._replace(colour_chunks=full))
        result = (result - 16 * level) / (219 * level)
    return page, result


def _with_alpha_applied(page: Page, result: NDArray, format: Format) -> tuple[Page, NDArray]:
    """Colour that is multiplied by alpha, or not, as the format wants it."""
    if page.alpha is None or not (page.storage.premultiplied or format.holds("only_premultiplied")):
        return page, result
    opacity = to_fractions(page.alpha, result.dtype)[..., None]
    if not page.storage.premultiplied:
        result = np.multiply(result, opacity, out=result.copy(), where=np.isfinite(result))
    elif format.holds("alpha") and not format.holds("premultiplied"):
        result = np.divide(result, opacity, out=result.copy(), where=opacity > 0)
    elif page.samples.dtype.kind != "f":
        # Light that spread from a neighbour must not make a pixel brighter than it can be.
        result = np.minimum(result, np.maximum(opacity, to_fractions(page.samples, result.dtype)))
    storage = page.storage._replace(premultiplied=format.holds("premultiplied"))
    return replace(page, storage=storage), result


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
    from elastica_cli.files.images.samples.cmyk import cmyk_to_rgb

    samples, method = cmyk_to_rgb(page.samples, page.metadata.icc)
    notes.append(f"{format.label} cannot hold CMYK; it was converted to RGB {method}")
    return replace(page, samples=samples, colour="rgb", metadata=page.metadata.without("icc"))


def _with_metadata(page: Page, format: Format, notes: list[str]) -> Page:
    metadata = page.metadata
    if metadata.icc and format.holds("icc") and not profile_fits(metadata.icc, page.colour):
        notes.append(f"the ICC profile is not for {page.colour.upper()} pixels and was left out")
        metadata = metadata.without("icc")
    metadata, lost = held_by(format, metadata)
    if page.mosaic and page.storage.compression and not format.holds("mosaic"):
        lost.append("the mark of a colour mosaic")
    if page.valid is not None and not (format.holds("mask") or page.valid.all()):
        lost.append("the mask of the pixels that have no data")
    if lost:
        notes.append(f"{format.label} cannot hold {', '.join(lost)}; left out")
    return replace(page, metadata=metadata)
