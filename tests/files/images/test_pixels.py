import io
import subprocess
import sys

import imagecodecs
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

from elastica_cli.files.images import OutputOptions, picture_from_array, read_image, write_image
from elastica_cli.files.images.catalogue import FORMATS, format_of_suffix, identify
from elastica_cli.files.images.codecs import THREADS
from elastica_cli.model.samples import to_fractions


@pytest.mark.parametrize("format", ["png", "tiff"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_every_kind_of_png_keeps_its_samples_and_alpha(channels, dtype, format):
    pixels = speckles((12, 17, channels), dtype)
    source = imagecodecs.png_encode(pixels)
    (page,) = read_image(source).pages
    assert (page.alpha is not None) == (channels in (2, 4))
    written, notes = round_trip(source, format)
    decoded = imagecodecs.png_decode(written) if format == "png" else opened_tiff(written).asarray()
    assert_same(np.atleast_3d(decoded), pixels)
    assert not notes


@pytest.mark.parametrize(("mode", "key"), [("L", 7), ("RGB", (7, 7, 7)), ("P", 7)])
def test_a_transparent_colour_becomes_alpha(mode, key):
    grey = np.arange(16, dtype=np.uint8).reshape(4, 4)
    source = pillow_file(Image.fromarray(grey).convert(mode), "PNG", transparency=key)
    (page,) = read_image(round_trip(source)[0]).pages
    assert_same(page.alpha == 0, grey == 7)
    assert_same(page.samples[..., 0], grey)


@pytest.mark.parametrize("format", sorted(FORMATS.keys() - {"dng"}))
@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 256, 1), (45, 45, 3), (3, 4, 1), (4, 3, 3)])
def test_odd_sizes_and_grey_survive_every_format(tmp_path, shape, format):
    path = tmp_path / ("out" + FORMATS[format].suffixes.split()[0])
    grey = np.full(shape, 100, np.uint8)
    write_image(path, picture_from_array(grey), [to_fractions(grey)], OutputOptions(format))
    assert identify(path.read_bytes()) == format == format_of_suffix(path.suffix.upper()[1:])
    pixels = pixels_of(path)
    assert pixels.shape[:2] == shape[:2]
    assert pixels.shape[2] == shape[2] or format in ("webp", "gif")
    assert np.ptp(pixels, axis=2).max() == 0 and abs(255 * to_fractions(pixels) - 100).max() < 1.01


@pytest.mark.parametrize("format", ["png", "tiff", "pnm", "npy"])
def test_overshoot_is_rounded_and_clipped(format):
    stream = io.BytesIO()
    result = np.array([[[-0.1], [0.999], [1.2], [0.5 + 1e-6]]], np.float32)
    write_image(
        stream, picture_from_array(np.zeros((1, 4), np.uint8)), [result], OutputOptions(format)
    )
    assert pixels_of(stream.getvalue()).ravel().tolist() == [0, 255, 255, 128]


def test_depth_changes_colour_and_alpha_together():
    pixels = speckles((5, 6, 4))
    deep, notes = round_trip(pillow_file(pixels, "PNG"), depth="16")
    assert_same(pixels_of(deep), pixels * np.uint16(257))
    assert_same(pixels_of(round_trip(deep, depth="8")[0]), pixels)
    np.testing.assert_allclose(
        pixels_of(round_trip(deep, "tiff", depth="float")[0]), pixels / 255, 1e-6
    )
    assert not notes
    assert "16-bit samples; they were reduced to 8 bits" in round_trip(deep, "webp")[1]


@pytest.mark.parametrize("format", ["tiff", "npy"])
def test_floats_are_not_clipped(format):
    depths = speckles(dtype=np.float64) * 1000 - 50
    assert_same(pixels_of(round_trip(npy_file(depths), format)[0]), depths)


@pytest.mark.parametrize("dtype", [np.float32, np.int32])
def test_measurements_in_their_own_units_are_not_written_white_or_black(dtype):
    ramp = np.linspace(0, 946, 64).reshape(8, 8).astype(dtype)
    written, notes = round_trip(npy_file(ramp), "png")
    np.testing.assert_allclose(to_fractions(pixels_of(written))[..., 0], ramp / 946, atol=1e-4)
    assert "from 0 to 946" in notes


def test_noisy_floats_are_clipped_with_a_note():
    written, notes = round_trip(npy_file(np.array([[-0.3, 0.2, 1.6]])), "png", depth="8")
    assert pixels_of(written).ravel().tolist() == [0, 51, 255]
    assert "clipped" in notes


@pytest.mark.parametrize("shape", [(5, 6), (5, 6, 1), (5, 6, 2), (5, 6, 4), (5, 6, 8)])
def test_npy_keeps_its_shape_and_has_no_alpha(shape):
    array = speckles(shape, np.float32)
    source = npy_file(np.asfortranarray(array.astype(">f4")))
    (page,) = read_image(source).pages
    assert page.alpha is None and page.samples.flags.c_contiguous and page.samples.dtype.isnative
    assert_same(np.load(io.BytesIO(round_trip(source)[0])), array)
    assert_same(pixels_of(round_trip(source, "tiff")[0]), np.atleast_3d(array))


@pytest.mark.parametrize(
    ("format", "note"), [("jpeg", "alpha"), ("pnm", "alpha"), ("npy", "last channel")]
)
def test_formats_without_alpha_say_so(format, note):
    assert note in round_trip(pillow_file(speckles((5, 6, 4)), "PNG"), format)[1]


@pytest.mark.parametrize("format", ["webp", "bmp"])
def test_lossless_outputs_keep_the_colour_under_alpha_zero(format):
    pixels = speckles((12, 17, 4))
    pixels[:6, :, 3] = 0
    once = round_trip(pillow_file(pixels, "PNG"), format)[0]
    assert_same(np.array(opened(round_trip(once)[0])), pixels)


def test_webp_is_lossy_if_the_input_was_or_a_quality_is_given():
    assert b"VP8 " in round_trip(pillow_file(speckles(), "WEBP"))[0]
    assert b"VP8 " in round_trip(pillow_file(speckles(), "PNG"), "webp", quality=80)[0]


def test_jpeg_has_high_quality_and_full_chroma():
    source = pillow_file(speckles((32, 32, 3)), "PNG")
    written = round_trip(source, "jpeg")[0]
    assert abs(pixels_of(written).astype(int) - pixels_of(source)).mean() < 4
    assert len(round_trip(source, "jpeg", quality=30)[0]) < len(written)


@pytest.mark.parametrize("format", ["JPEG", "TIFF"])
def test_cmyk_keeps_its_inks_or_becomes_the_same_colour(format):
    inks = (200, 30, 10, 60)
    image = Image.new("CMYK", (16, 16), inks)
    source = pillow_file(image, format, **({"quality": 100} if format == "JPEG" else {}))
    (page,) = read_image(source).pages
    assert page.alpha is None and page.samples.shape[2] == 4
    for target in ("jpeg", "tiff"):
        written = opened(round_trip(source, target)[0])
        assert written.mode == "CMYK"
        assert written.getpixel((3, 3)) == pytest.approx(inks, abs=2)
    written, notes = round_trip(source, "png")
    assert opened(written).getpixel((3, 3)) == pytest.approx(
        image.convert("RGB").getpixel((3, 3)), abs=2
    )
    assert "converted to RGB" in notes


def test_gif_keeps_up_to_256_colours_and_its_transparency():
    colours = speckles((16, 16, 3)) // 32 + 100
    written, notes = round_trip(pillow_file(colours, "PNG"), "gif")
    assert_same(pixels_of(written), colours)
    assert not notes
    shown = np.tri(16, dtype=bool)
    source = pillow_file(np.dstack([colours, shown * np.uint8(255)]), "PNG")
    (page,) = read_image(round_trip(source, "gif")[0]).pages
    assert_same(page.alpha == 255, shown)
    assert_same(page.samples[shown], colours[shown])
    notes = round_trip(pillow_file(speckles((40, 40, 4)), "PNG"), "gif")[1]
    assert "colours" in notes and "partial transparency" in notes


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("bits", [10, 12])
def test_avif_keeps_more_than_8_bits(bits, channels):
    ramp = np.linspace(0, 2**bits - 1, 32 * 32).astype(np.uint16).reshape(32, 32, 1)
    pixels = ramp.repeat(channels, axis=2)
    source = imagecodecs.avif_encode(pixels, 100, bitspersample=bits, speed=10)
    np.testing.assert_allclose(to_fractions(pixels_of(source)), pixels / (2**bits - 1), atol=1e-5)
    written, notes = round_trip(source, quality=100)
    assert_same(np.atleast_3d(imagecodecs.avif_decode(written)), pixels)
    assert not notes


@pytest.mark.parametrize("channels", [2, 4])
def test_avif_with_alpha_keeps_its_number_of_channels(channels):
    pixels = speckles((12, 17, channels))
    found = pixels_of(round_trip(imagecodecs.png_encode(pixels), "avif", quality=100)[0])
    np.testing.assert_allclose(found, pixels, atol=2)


def test_deep_grey_avif_says_that_it_ignores_the_quality():
    pixels = speckles((12, 17), np.uint16) >> 4
    source = imagecodecs.avif_encode(pixels, bitspersample=12, speed=10)
    written, notes = round_trip(source, quality=20)
    assert_same(imagecodecs.avif_decode(written), pixels)
    assert "--quality has no effect" in notes
    assert not round_trip(source)[1]


@pytest.mark.parametrize("white", [255, 1023, 4000, 65535])
@pytest.mark.parametrize(("magic", "channels"), [(b"P5", 1), (b"P6", 3)])
def test_pnm_comes_back_byte_for_byte(magic, channels, white):
    values = speckles((4, 5, channels), np.uint32) % (white + 1)
    source = (
        magic + b"\n5 4\n%d\n" % white + values.astype(">u2" if white > 255 else "u1").tobytes()
    )
    np.testing.assert_allclose(to_fractions(pixels_of(source)), values / white, atol=1e-5)
    assert round_trip(source)[0] == source


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (b"P1 # plain\n3 1\n01 0", [255, 0, 255]),
        (b"P2\n# a 9 comment\r\n3 1 15\n0 5 # more\n15\n", [0, 85, 255]),
        (b"P3 1 1 65535 1 2 60000", [1, 2, 60000]),
        (b"P4 3 1\n\x40", [255, 0, 255]),
        (b"P5 3 1 255\n\n #", [10, 32, 35]),
    ],
)
def test_every_pnm_variant_is_read(source, expected):
    assert pixels_of(source).ravel().tolist() == expected


def test_the_content_decides_the_format(tmp_path):
    (tmp_path / "a.jpg").write_bytes(pillow_file(speckles(), "PNG"))
    assert read_image(tmp_path / "a.jpg").format == "png"
    views = pillow_file(speckles(), "MPO", save_all=True, append_images=[Image.new("RGB", (4, 4))])
    assert pixels_of(views).shape == speckles().shape
    assert "only the main picture" in round_trip(views)[1]


def test_only_what_a_file_needs_is_imported(tmp_path):
    (tmp_path / "a.tif").write_bytes(tiff_file(speckles(), software="a scanner"))
    program = (
        "import sys, pathlib\n"
        "from elastica_cli.files.images import *\n"
        "path = pathlib.Path(sys.argv[1]); picture = read_image(path)\n"
        "write_image(path, picture, [picture.pages[0].samples / 255], OutputOptions('tiff'))\n"
        "print('PIL' in sys.modules)"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program, tmp_path / "a.tif"], text=True
    )
    assert printed.split() == ["False"]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("format", ["webp", "avif", "bmp"])
def test_grey_with_alpha_stays_grey_and_keeps_its_alpha(format, dtype):
    pixels = speckles((12, 17, 2), dtype)
    (page,) = read_image(round_trip(imagecodecs.png_encode(pixels), format)[0]).pages
    assert np.ptp(page.samples, axis=2).max() == 0
    np.testing.assert_allclose(to_fractions(page.alpha), to_fractions(pixels[..., 1]), atol=0.002)


@pytest.mark.parametrize(("dtype", "channels"), [(np.uint8, 3), (np.uint16, 1)])
def test_a_png_of_many_bands_is_the_same_from_any_number_of_threads(dtype, channels):
    samples = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (700, 800, channels), dtype)
    files = [io.BytesIO(), io.BytesIO()]
    for file, threads in zip(files, (3, 1), strict=True):
        THREADS.set(threads)
        write_image(
            file, picture_from_array(samples), [to_fractions(samples)], OutputOptions("png")
        )
    assert files[0].getvalue() == files[1].getvalue()
    assert np.array_equal(np.atleast_3d(Image.open(files[0])), samples)


def test_a_format_of_16_bits_alone_takes_8_bit_samples(monkeypatch):
    monkeypatch.setitem(FORMATS, "png", FORMATS["png"]._replace(types="u2"))
    samples, stream = np.arange(48, dtype=np.uint8).reshape(4, 4, 3), io.BytesIO()
    write_image(stream, picture_from_array(samples), [samples / 255], OutputOptions("png"))
    assert np.array_equal(imagecodecs.png_decode(stream.getvalue()), samples * np.uint16(257))
