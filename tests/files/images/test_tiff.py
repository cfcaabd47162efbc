import io

import numpy as np
import pytest
import tifffile
from image_files import (
    assert_same,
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
from elastica_cli.files.images.formats.tiff import writing as tiff_writing
from elastica_cli.model.samples import to_fractions


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4", "i1", "i2", "i4", "f2", "f4", "f8"])
@pytest.mark.parametrize(
    "layout",
    [{}, {"byteorder": ">"}, {"tile": (16, 16)}, {"bigtiff": True}, {"planarconfig": "separate"}],
    ids=str,
)
def test_every_sample_type_and_layout_comes_back(dtype, layout):
    pixels = speckles((20, 17, 3), np.dtype(dtype))
    stored = np.moveaxis(pixels, 2, 0) if "planarconfig" in layout else pixels
    source = tiff_file(stored, photometric="rgb", **layout)
    assert_same(pixels_of(source), pixels)
    written, notes = round_trip(source)
    assert_same(opened_tiff(written).asarray(), stored)
    assert not notes


@pytest.mark.parametrize(
    ("given", "written"),
    [(None, "NONE"), ("lzw", "LZW"), ("packbits", "PACKBITS"), ("zstd", "ZSTD")]
    + [(other, "ADOBE_DEFLATE") for other in ("zlib", "lzma", "jpeg")],
)
def test_compression_follows_the_input_but_is_never_lossy(given, written):
    source = tiff_file(speckles((16, 16, 3)), compression=given)
    page = opened_tiff(round_trip(source)[0]).pages[0]
    assert page.compression.name == written
    assert_same(page.asarray(), pixels_of(source))


def bit_packed(samples, bits):
    """Highest bit first, with every row starting on a byte."""
    digits = samples[..., None] >> np.arange(bits)[::-1] & 1
    return np.packbits(digits.reshape(len(samples), -1), axis=1).tobytes()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("bits", [10, 12, 14])
def test_packed_samples_reach_full_scale_and_come_back_at_their_depth(bits, planar, order):
    pixels = speckles((5, 7, 3), np.uint16) >> (16 - bits)
    stored = np.moveaxis(pixels, 2, 0) if planar else pixels
    source = tiff_file(
        (bit_packed(plane, bits) for plane in (stored if planar else [stored])),
        shape=stored.shape,
        dtype=np.uint16,
        bitspersample=bits,
        photometric="rgb",
        planarconfig="separate" if planar else "contig",
        byteorder=order,
    )
    np.testing.assert_allclose(to_fractions(pixels_of(source)), pixels / (2**bits - 1), atol=1e-5)
    page = opened_tiff(round_trip(source)[0]).pages[0]
    assert page.bitspersample == bits
    assert_same(page.asarray(), stored)
    assert opened_tiff(round_trip(source, depth="16")[0]).pages[0].bitspersample == 16


@pytest.mark.parametrize("stored", [np.array([[True, False]]), np.array([[255, 0]], np.uint8)])
def test_min_is_white_is_not_shown_inverted(stored):
    written = round_trip(tiff_file(stored, photometric="miniswhite"))[0]
    assert np.array(opened(written)).tolist() == [[0, 255]]


@pytest.mark.parametrize("mode", ["P", "PA", "YCbCr"])
def test_palette_and_ycbcr_become_rgb(mode):
    image = Image.fromarray(speckles()).convert("P" if mode == "PA" else mode).convert(mode)
    expected = np.array(image.convert("RGBA" if mode == "PA" else "RGB"))
    pixels = pixels_of(pillow_file(image, "TIFF"))
    np.testing.assert_allclose(pixels, expected, atol=int(mode == "YCbCr"))


def test_premultiplied_colour_is_exact_in_a_tiff_and_straight_in_a_png():
    stored = np.array([[[50, 20, 0, 100], [0, 0, 0, 0], [9, 3, 1, 4], [5, 0, 0, 0]]], np.uint8)
    source = tiff_file(stored, photometric="rgb", extrasamples=["assocalpha"])
    assert pixels_of(round_trip(source, "png")[0])[0, 0].tolist() == [128, 51, 0, 100]
    page = opened_tiff(round_trip(source)[0]).pages[0]
    assert page.extrasamples == (tifffile.EXTRASAMPLE.ASSOCALPHA,)
    assert_same(page.asarray(), stored)


def test_only_the_extra_channel_marked_as_alpha_is_alpha():
    stored = speckles((5, 6, 6))
    kinds = ["unspecified", "unassalpha", "unspecified"]
    source = tiff_file(stored, photometric="rgb", planarconfig="contig", extrasamples=kinds)
    (page,) = read_image(source).pages
    assert_same(page.alpha, stored[..., 4])
    assert page.samples.shape[2] == 5
    assert_same(opened_tiff(round_trip(source)[0]).asarray(), stored)


def test_pages_may_differ_and_thumbnails_are_not_pages():
    pages = [speckles((20, 16, 3)), speckles((7, 9), np.float32)]
    stream = io.BytesIO()
    with tifffile.TiffWriter(stream, shaped=False) as file:
        file.write(pages[0][::4, ::4], subfiletype=1)
        file.write(pages[0], subifds=1, description="first")
        file.write(pages[0][::2, ::2], subfiletype=1)
        file.write(pages[1], description="second")
    written, notes = round_trip(stream.getvalue())
    assert [page.description for page in opened_tiff(written).pages] == ["first", "second"]
    for page, expected in zip(opened_tiff(written).pages, pages, strict=True):
        assert_same(page.asarray(), expected)
    assert "thumbnails" in notes


@pytest.mark.parametrize("truncate", [False, True])
def test_an_imagej_hyperstack_keeps_its_axes_scale_and_labels(truncate):
    stack = speckles((3, 2, 8, 9), np.uint16)
    metadata = {"axes": "ZCYX", "spacing": 0.5, "unit": "um", "Labels": list("abcdef")}
    source = tiff_file(
        stack,
        imagej=True,
        byteorder=">",
        resolution=(2.5, 2.5),
        metadata=metadata,
        truncate=truncate,
    )
    assert_same(read_image(source).pages[2].samples, np.moveaxis(stack[2], 0, 2))
    file = opened_tiff(round_trip(source)[0])
    assert_same(file.asarray(), stack)
    assert file.imagej_metadata == opened_tiff(source).imagej_metadata
    assert file.pages[0].resolution == (2.5, 2.5)
    assert file.series[0].dataoffset is not None  # Contiguous, as ImageJ needs


@pytest.mark.parametrize(("depth", "type"), [(None, "uint16"), ("float", "float")])
def test_an_ome_stack_keeps_its_axes_and_names_its_sample_type(depth, type):
    metadata = {"axes": "TCYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    source = tiff_file(speckles((3, 2, 8, 9), np.uint16), ome=True, metadata=metadata)
    file = opened_tiff(round_trip(source, depth=depth)[0])
    assert (file.series[0].axes, file.asarray().shape) == ("TCYX", (3, 2, 8, 9))
    assert "DAPI" in file.ome_metadata and f' Type="{type}"' in file.ome_metadata


@pytest.mark.parametrize("settings", [{}, {"truncate": True}, {"description": "run 7"}], ids=str)
def test_an_array_saved_by_tifffile_keeps_its_shape(settings):
    stack = speckles((2, 5, 8, 9))
    file = opened_tiff(round_trip(tiff_file(stack, **settings))[0])
    assert_same(file.asarray(), stack)
    assert settings.get("description", "") in file.pages[0].description


def test_a_volume_becomes_pages():
    volume = speckles((5, 16, 16))
    source = tiff_file(volume, volumetric=True, tile=(5, 16, 16))
    assert_same(opened_tiff(round_trip(source)[0]).asarray(), volume)


@pytest.mark.parametrize("order", "<>")
def test_other_tags_are_copied_unless_they_may_be_offsets(order):
    tags = [
        (33550, "d", 3, (30.0, 30.0, 0.0)),
        (318, "2I", 2, (3127, 10000, 3290, 10000)),
        (34682, "s", 0, "[Beam] HV=5000"),
        (65001, "I", 1, 8),
    ]
    written, notes = round_trip(tiff_file(speckles(), extratags=tags, byteorder=order))
    kept = opened_tiff(written).pages[0].tags
    assert (kept[33550].value, kept[318].value) == (tags[0][3], tags[1][3])
    assert b"HV=5000" in written
    assert 65001 not in kept and "tag 65001" in notes


def test_a_large_output_is_a_bigtiff_with_its_exif(monkeypatch):
    monkeypatch.setattr(tiff_writing, "_MOST_CLASSIC_BYTES", 10)
    exif = Image.Exif()
    exif[34665] = {36867: "2020:01:02 03:04:05"}
    written = round_trip(pillow_file(speckles(), "PNG", exif=exif), "tiff")[0]
    file = opened_tiff(written)
    assert file.is_bigtiff
    assert file.pages[0].tags["ExifTag"].value == {"DateTimeOriginal": "2020:01:02 03:04:05"}
    assert opened(round_trip(written, "png")[0]).getexif().get_ifd(34665) == exif[34665]


def test_ycbcr_in_separate_jpeg_planes_becomes_rgb():
    # The luma and chroma of (200, 50, 20).
    planes = np.full((16, 16, 3), (91, 88, 205), np.uint8).transpose(2, 0, 1)
    source = tiff_file(
        planes, photometric="ycbcr", planarconfig="separate", compression="jpeg", subsampling=(1, 1)
    )
    np.testing.assert_allclose(pixels_of(source), np.full((16, 16, 3), (200, 50, 20)), atol=2)
