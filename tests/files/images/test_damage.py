"""Whatever the bytes, the code that parses them gives a result or a clear error."""

import io
from contextlib import suppress
from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st
from image_files import pillow_file, round_trip, speckles
from PIL import Image

from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import FORMATS
from elastica_cli.files.images.formats import avif, pnm, webp
from elastica_cli.files.images.formats.png.chunks import (
    chunks_of,
    metadata_of,
    pack_chunk,
    pack_metadata,
)
from elastica_cli.files.images.metadata.exif import (
    build_exif,
    colour_space_only,
    exif_orientation,
    exif_resolution,
    parse_exif,
    upright_exif,
)
from elastica_cli.files.images.metadata.ifd import EXIF_TAG, LONG, Tag

EDITS = st.lists(st.tuples(st.integers(4, 700), st.integers(0, 255)), min_size=1, max_size=4)


def edited(content, edits):
    content = bytearray(content)
    for position, value in edits:
        content[position % len(content)] = value
    return bytes(content)


@cache
def exif_block():
    exif = Image.Exif()
    exif.update({271: "Maker", 274: 6, 282: 300.0, 283: 150.0, 296: 2})
    exif[34665] = {40962: 6, 40963: 5, 40965: {1: "R03"}}
    exif[34853] = {2: (48.0, 8.0, 15.5)}
    return exif.tobytes()


@cache
def tagged_file(format):
    return round_trip(
        pillow_file(speckles((5, 6, 3)), "JPEG", exif=exif_block(), xmp=b"<x/>"), format
    )[0]


@pytest.mark.parametrize("format", sorted(FORMATS.keys() - {"dng"}))
@given(edits=EDITS, target=st.sampled_from(["png", "tiff", "jpeg"]))
def test_a_damaged_file_is_written_or_refused_in_one_line(format, edits, target):
    try:
        written, _ = round_trip(edited(tagged_file(format), edits), target, max_pixels=10_000)
    except ImageError as error:
        assert "\n" not in str(error)
    else:
        assert round_trip(written)[0]


@given(edits=EDITS, target=st.sampled_from(["png", "tiff", "jpeg", "webp"]))
def test_damaged_exif_never_costs_the_picture(edits, target):
    source = pillow_file(speckles((5, 6, 3)), "JPEG", exif=edited(exif_block(), edits))
    assert round_trip(round_trip(source, target)[0])[0]


@given(edits=EDITS)
def test_exif_that_parses_can_be_turned_upright(edits):
    block = edited(exif_block()[6:], edits)
    with suppress(ImageError):
        exif_resolution(block)
        colour_space_only(block)
        turned = upright_exif(block, 6)
        assert len(turned) == len(block) and exif_orientation(turned) in (1, None)


TAGS = st.dictionaries(
    st.integers(0, 30000),
    st.builds(
        lambda type, words: Tag(type, bytes(words) * 8), st.integers(1, 12), st.binary(max_size=3)
    )
    | st.builds(
        lambda type, value: Tag(type, value), st.sampled_from([1, 2, 7]), st.binary(max_size=9)
    ),
    max_size=6,
)


@given(outer=TAGS, inner=TAGS, order=st.sampled_from("<>"))
def test_any_directory_is_read_as_it_was_written(outer, inner, order):
    tags = parse_exif(build_exif(outer | {EXIF_TAG: Tag(LONG, b"", children=inner)}, order)).tags
    for read, written in ((tags.pop(EXIF_TAG).children, inner), (tags, outer)):
        assert {code: tag._replace(position=0) for code, tag in read.items()} == written


KINDS = [b"iCCP", b"pHYs", b"eXIf", b"tEXt", b"zTXt", b"iTXt", b"gAMA"]
STARTS = [b"", b"XML:com.adobe.xmp\0", b"XML:com.adobe.xmp\0\1\0\0\0", b"Raw profile type exif\0"]
BODIES = st.builds(bytes.__add__, st.sampled_from(STARTS), st.binary(max_size=12))


@given(st.lists(st.tuples(st.sampled_from(KINDS), BODIES | st.binary(min_size=9, max_size=9))))
def test_any_png_chunks_give_metadata_that_can_be_written(chunks):
    def parsed(packed):
        return chunks_of(bytes(8) + packed + pack_chunk(b"IEND", b""))

    assert parsed(b"".join(pack_chunk(*chunk) for chunk in chunks)) == chunks
    metadata, _ = metadata_of(chunks)
    again, notes = metadata_of(parsed(pack_metadata(metadata, 3, 8)))
    assert (again.png_text, again.xmp or None, notes) == (
        metadata.png_text,
        metadata.xmp or None,
        [],
    )


@given(
    st.integers(1, 6),
    st.lists(st.sampled_from([b"1", b"2", b"0", b"300", b"#", b"\n", b"x", b"-1"])),
)
def test_any_pnm_text_is_read_or_refused(magic, words):
    with suppress(ImageError):
        (page,) = pnm.read(io.BytesIO(b"P%d " % magic + b" ".join(words)), 10_000).pages
        assert page.samples.size and page.samples.dtype in ("u1", "u2")


@given(edits=EDITS)
def test_damaged_containers_can_be_walked(edits):
    assert avif.depth_and_colour(edited(tagged_file("avif"), edits))[0] in (8, 10, 12)
    with suppress(ImageError):
        assert all(
            len(kind) == 4
            for kind in webp.chunk_kinds(io.BytesIO(edited(tagged_file("webp"), edits)))
        )
