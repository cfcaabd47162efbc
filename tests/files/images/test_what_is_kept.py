"""What a file says beside its samples is kept, or a note tells of its loss."""

import struct

import numpy as np
import pytest
from image_files import (
    assert_same,
    npy_file,
    opened,
    opened_tiff,
    pillow_file,
    pixels_of,
    round_trip,
    speckles,
    tiff_file,
)
from PIL import Image

from elastica_cli.files.images import read_image
from elastica_cli.files.images.formats.png.chunks import HEADER_END, chunks_of, pack_chunk
from elastica_cli.files.images.metadata.exif import build_exif
from elastica_cli.files.images.metadata.ifd import UTF8, Tag


def png_with(chunks, pixels=None):
    plain = pillow_file(speckles() if pixels is None else pixels, "PNG")
    extra = b"".join(pack_chunk(*chunk) for chunk in chunks.items())
    return plain[:HEADER_END] + extra + plain[HEADER_END:]


def test_png_chunks():
    kept = {b"sCAL": b"\x012\x003", b"oFFs": bytes(9), b"bKGD": b"\0\1\0\2\0\3", b"prVt": b"mine"}
    source = png_with(kept | {b"prVT": b"bound to the pixels"})
    written, notes = round_trip(source)
    assert dict(chunks_of(written)[1:]) == kept and "prVT" in notes
    assert dict(chunks_of(round_trip(source, depth="16")[0]))[b"bKGD"] == b"\1\1\2\2\3\3"
    assert b"mine" not in round_trip(source, strip=True)[0]
    assert all(kind.decode() in round_trip(source, "tiff")[1] for kind in kept)


def test_jpeg_segments():
    source = pillow_file(speckles(), "JPEG", extra=b"\xff\xe5\0\6mine\xff\xeb\0\6JP..")
    written, notes = round_trip(source)
    assert ("APP5", b"mine") in opened(written).applist and "APP11" in notes
    assert "segments" in round_trip(source, "png")[1]


@pytest.mark.parametrize("dtype", ["u1", "u2", "f4"])
def test_an_imagej_colour_map(dtype):
    ramp = np.outer([257, 128, 0], np.arange(256)).astype("u2")
    stack = speckles((2, 8, 9), np.dtype(dtype))
    source = tiff_file(stack, imagej=True, colormap=ramp, metadata={"axes": "ZYX"})
    file = opened_tiff(round_trip(source)[0])
    assert_same(file.asarray(), stack)
    assert_same(file.pages[0].colormap, ramp)
    assert "colour map" in round_trip(source, "npy")[1]


def test_utf8_exif_reaches_a_tiff():
    exif = build_exif({315: Tag(UTF8, "Zoë 山\0".encode())}, "<")
    written = round_trip(png_with({b"eXIf": exif}), "tiff")[0]
    assert opened_tiff(written).pages[0].tags["Artist"].value == "Zoë 山"


@pytest.mark.parametrize("format", ["avif", "heic"])
def test_a_narrow_range_keeps_its_meaning(format):
    source = png_with({b"cICP": bytes([9, 16, 0, 0])}, np.full((8, 8, 3), 235, "u1"))
    written, notes = round_trip(source, format)
    assert pixels_of(written).min() >= 250 and "narrow range" in notes
    assert read_image(written).metadata.colour_chunks[b"cICP"] == bytes([9, 16, 0, 1])


def test_deep_grey_avif_is_as_lossless_as_its_note_says():
    first = round_trip(npy_file(speckles((16, 16), np.uint16)), "avif", quality=100)[0]
    second, notes = round_trip(first, quality=30)
    assert_same(pixels_of(second), pixels_of(first))
    assert "always lossless" in notes


def test_ycbcr_in_studio_range():
    codes = np.array([[[16, 128, 128], [235, 128, 128], [81, 90, 240]]], "u1")
    source = bytearray(tiff_file(codes, photometric="ycbcr", subsampling=(1, 1)))
    place = opened_tiff(source).pages[0].tags[532].valueoffset
    struct.pack_into("<12I", source, place, 16, 1, 235, 1, 128, 1, 240, 1, 128, 1, 240, 1)
    expected = [[[0, 0, 0], [255, 255, 255], [255, 0, 0]]]
    np.testing.assert_allclose(pixels_of(bytes(source)), expected, atol=1)


@pytest.mark.parametrize("stored", [np.array([[540, 60000]], "u2"), np.array([[1e-9, 0.9]], "f4")])
def test_min_is_white_keeps_its_values_and_their_meaning(stored):
    source = tiff_file(stored, photometric="miniswhite")
    page = opened_tiff(round_trip(source)[0]).pages[0]
    assert page.photometric.name == "MINISWHITE"
    assert_same(page.asarray(), stored)
    shown, notes = round_trip(source, "png", depth="8")
    light, dark = pixels_of(shown).ravel()
    assert light > 250 and dark < 30 and "inverted" in notes


def test_pnm_suffixes_name_their_formats():
    grey = pillow_file(np.array([[0, 100, 200]], "u1"), "PNG")
    starts = [round_trip(grey, "pnm", suffix=end)[0][:2] for end in (".pbm", ".pgm", ".ppm")]
    assert starts == [b"P4", b"P5", b"P6"]
    written, notes = round_trip(grey, "pnm", suffix=".pbm")
    assert np.array(opened(written)).tolist() == [[False, False, True]] and "grey" in notes
    with pytest.raises(ValueError, match="PGM cannot hold colour"):
        round_trip(pillow_file(Image.new("RGB", (2, 2)), "PNG"), "pnm", suffix=".pgm")
