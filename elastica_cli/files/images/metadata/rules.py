"""Which metadata survives --strip, and which a target format can keep."""

from __future__ import annotations

from elastica_cli.files.images.catalogue import Format
from elastica_cli.files.images.metadata.exif import colour_space_only, exif_resolution
from elastica_cli.files.images.metadata.record import LABELS, Metadata

_CHROMATICITY_TAGS = {318, 319}
_ROUTINE_TAGS = {286, 287, 297, 332}  # Position on the page, page number and ink set


def stripped(metadata: Metadata) -> Metadata:
    """Only what decides how the picture looks."""
    # ImageJ's description is axes and scale alone. OME's may name people and places.
    anonymous = metadata.stack is not None and metadata.stack.startswith(b"ImageJ=")
    tags, native = metadata.tiff_tags or {}, metadata.native
    return Metadata(
        icc=metadata.icc,
        exif=colour_space_only(metadata.exif) if metadata.exif and not metadata.icc else None,
        resolution=metadata.resolution,
        colour_chunks=metadata.colour_chunks,
        tiff_tags={code: tags[code] for code in tags.keys() & _CHROMATICITY_TAGS} or None,
        stack=metadata.stack if anonymous else None,
        native=native and native._replace(label=None, content=native.bare),
    )


def held_by(format: Format, metadata: Metadata) -> tuple[Metadata, list[str]]:
    """The metadata that `format` has room for, and the labels of what is thereby lost."""
    dropped = [name for name in LABELS if getattr(metadata, name) and not format.holds(name)]
    chunks = metadata.colour_chunks or {}
    if b"cICP" in chunks and format.holds("code_points") and not metadata.icc:
        dropped.remove("colour_chunks")
    not_missed = {
        "resolution": format.holds("exif") and metadata.exif and exif_resolution(metadata.exif),
        "colour_chunks": b"cICP" not in chunks and (metadata.icc or b"sRGB" in chunks),
        "tiff_tags": (metadata.tiff_tags or {}).keys() <= _ROUTINE_TAGS,
        "stack": metadata.stack and metadata.stack.startswith(b'{"shape"'),
    }
    lost = [LABELS[name] for name in dropped if not not_missed.get(name)]
    if metadata.native and metadata.native.format != format.label:
        dropped.append("native")
        lost += filter(None, [metadata.native.label])
    return metadata.without(*dropped), lost


def profile_fits(icc: bytes, colour: str) -> bool:
    """False if the profile describes another kind of pixel, as a grey one does for RGB."""
    spaces = {b"GRAY": "grey", b"RGB ": "rgb", b"CMYK": "cmyk"}
    return spaces.get(icc[16:20], colour) == colour
