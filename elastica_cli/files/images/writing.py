"""From results back to a file like the one they came from."""

from __future__ import annotations

import io
from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from numpy.typing import NDArray

from elastica_cli.errors import ImageError
from elastica_cli.files.atomic import atomic_write
from elastica_cli.files.images.catalogue import FORMATS, OutputOptions
from elastica_cli.files.images.codecs import codec_of, one_line
from elastica_cli.files.images.conversion import converted_pages
from elastica_cli.files.images.outgoing import Outgoing
from elastica_cli.files.images.picture import CHANNELS_OF_COLOUR, Picture


def check_writable(source: Picture, options: OutputOptions) -> None:
    """Raises the `ImageError` that writing a result for `source` is sure to meet."""
    if options.format not in FORMATS:
        raise ImageError(f"unknown format {options.format!r}; choose from {', '.join(FORMATS)}")
    format, outlines = options.target, source.outlines
    if options.format == "dng" and source.format != "dng":
        raise ImageError("a DNG is written only from camera raw; write a TIFF")
    if options.depth is not None and not format.has_depth(options.depth):
        raise ImageError(f"{format.label} cannot hold --depth {options.depth}; write a TIFF")
    if options.quality is not None and not 0 <= options.quality <= 100:
        raise ImageError(f"--quality runs from 0 to 100, and {options.quality} is outside that")
    if len(outlines) > 1 and not format.holds("pages"):
        raise ImageError(f"{format.label} cannot hold {len(outlines)} pages; write a TIFF")
    if format.holds("axes") and len({outline[:4] for outline in outlines}) > 1:
        raise ImageError(
            f"{format.label} cannot hold pages of several sizes or types; write a TIFF"
        )
    for outline in set(outlines):
        height, width, channels = outline.shape
        if channels != CHANNELS_OF_COLOUR[outline.colour] and not format.holds("channels"):
            raise ImageError(
                f"{format.label} cannot hold these {channels} channels; write a TIFF or .npy"
            )
        if channels > 1 and format.holds("only_grey"):
            raise ImageError(f"{format.label} cannot hold colour; write a .ppm")
        if max(height, width) > format.longest_side:
            raise ImageError(
                f"{format.label} cannot hold {width}×{height} pixels, "
                f"only {format.longest_side:,} a side; write a TIFF"
            )
    codec_of(options.format)


def write_image(
    destination: Path | BinaryIO,
    source: Picture,
    results: Iterable[NDArray],
    options: OutputOptions,
) -> list[str]:
    """Writes one H×W×C result per page of `source`, given in fractions of full scale.

    Each result is taken when its turn comes, so a generator keeps a stack out of memory.
    Alpha and metadata come from `source`. Returns a note for each thing that was not kept.
    """
    check_writable(source, options)
    if source.format == "dng" and options.format != "dng":
        from elastica_cli.files.images.formats.dng import developed

        source, results = developed(source, results, options)
        check_writable(source, options)
    if isinstance(destination, Path):
        with atomic_write(destination) as stream:
            return _send(stream, source, results, options)
    return _send(destination, source, results, options)


def _send(
    stream: BinaryIO, source: Picture, results: Iterable[NDArray], options: OutputOptions
) -> list[str]:
    notes: list[str] = []
    # Encoders seek and read back, which a pipe cannot.
    is_gzipped = options.suffix.endswith(".gz")
    direct = stream.seekable() and stream.readable() and stream.tell() == 0 and not is_gzipped
    name = getattr(stream, "name", None)
    folder = Path(name).parent if direct and isinstance(name, str) else None
    pages = converted_pages(source, results, options, notes, folder)
    buffer = io.BytesIO()
    losses = _encode(stream if direct else buffer, pages, options)
    if is_gzipped:
        import gzip

        stream.write(gzip.compress(buffer.getbuffer(), 6, mtime=0))
    elif not direct:
        stream.write(buffer.getbuffer())
    stream.flush()
    return list(dict.fromkeys(notes + losses))


def _encode(stream: BinaryIO, pages: Outgoing, options: OutputOptions) -> list[str]:
    try:
        losses = codec_of(options.format).write(stream, pages, options)
    except (OSError, MemoryError, ImageError):
        raise
    except Exception as error:  # Encoders parse the metadata again, and fail in their own ways.
        if pages.fault is not None:
            raise pages.fault from pages.fault.__cause__
        label = options.target.label
        raise ImageError(f"the image cannot be encoded as {label} ({one_line(error)})") from error
    next(pages, None)  # Lets the maker of the results finish, if the writer counted the pages.
    return losses
