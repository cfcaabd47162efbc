"""HEIC, FITS, JPEG XL, JPEG 2000 and OpenEXR, as their own libraries write and read them."""

import io
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pillow_heif
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from elastica_cli.files.images import read_image
from elastica_cli.files.images.formats.boxes import pack_boxes
from elastica_cli.files.images.formats.jxl import libjxl

PROFILE = imagecodecs.cms_profile("adobergb")
XMP = b"<x:xmpmeta xmlns:x='adobe:ns:meta/'/>"
SUFFIXES = ["heic", "fits", "jxl", "jp2", "j2k", "exr"]


def noise(shape, dtype="u1", top=250):
    values = np.random.default_rng(0).random(shape)
    return (values if np.dtype(dtype).kind == "f" else values * top).astype(dtype)


def exif_with(orientation=1):
    exif = Image.Exif()
    exif.update({271: "Maker", 274: orientation})
    return exif.tobytes()


def save_heic(name, mode, pixels, **settings):
    lossless = {"quality": -1, "chroma": 444, "matrix_coefficients": 0 if "RGB" in mode else 6}
    pillow_heif.encode(mode, pixels.shape[1::-1], pixels.tobytes(), name, **lossless | settings)


def save(suffix):
    pixels, name = noise((24, 32, 3), "f4" if suffix == "exr" else "u1"), f"in.{suffix}"
    if suffix == "heic":
        save_heic(name, "RGB", pixels)
    elif suffix == "fits":
        fits.writeto(name, np.moveaxis(pixels, 2, 0))
    elif suffix == "exr":
        OpenEXR.File({}, {"RGB": pixels}).write(name)
    elif suffix == "jxl":
        Path(name).write_bytes(imagecodecs.jpegxl_encode(pixels, lossless=True))
    else:
        Image.fromarray(pixels).save(name)
    return pixels


@pytest.fixture
def copy(elastica):
    def run(source, output, more=""):
        done = elastica(f"addnoise {source} -o {output} --gaussian 0 --overwrite {more}")
        assert done.code == 0, done.err
        return done.err

    return run


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_denoise_gives_what_it_gives_on_a_tiff(elastica, suffix):
    tifffile.imwrite("in.tif", save(suffix), photometric="rgb")
    for each in (suffix, "tif"):
        assert elastica(f"denoise in.{each} -o out.{each} --eta 1").code == 0
    assert_array_equal(
        read_image(Path(f"out.{suffix}")).pages[0].samples, tifffile.imread("out.tif")
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_cut_off_empty_or_oversized_file_gets_one_line(elastica, capfd, suffix):
    save(suffix)
    path, line = Path(f"in.{suffix}"), f"addnoise in.{suffix} -o out/ --gaussian 0"
    assert elastica(f"{line} --max-pixels 767").refused(1, "32×24", "--max-pixels")
    whole = path.read_bytes()
    whole = whole.rstrip(b"\0") if suffix == "fits" else whole  # Its padding may be short.
    for end in (0, 20, 100, len(whole) // 2, len(whole) - 5):
        path.write_bytes(whole[:end])
        done = elastica(line)
        assert done.refused(1, path.name) and not done.stdout
    assert not Path("out").exists() and capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "suffix, library", [("heic", "pillow_heif"), ("fits", "astropy.io"), ("exr", "OpenEXR")]
)
def test_a_missing_library_names_the_extra(elastica, image, monkeypatch, suffix, library):
    save(suffix)
    image("in.png")
    monkeypatch.setitem(sys.modules, library, None)
    for name in [name for name in sys.modules if f"images.formats.{suffix}" in name]:
        monkeypatch.delitem(sys.modules, name)
    for files in (f"in.{suffix} -o out.png", f"in.png -o out.{suffix}"):
        assert elastica(f"denoise {files}").refused(1, "pip install 'elastica-cli[formats]'")


@pytest.mark.parametrize("mode, channels", [("RGBA", 4), ("L", 1), ("RGB;10", 3), ("RGB;12", 3)])
def test_heic(copy, mode, channels):
    bits = int(mode.partition(";")[2] or 8)
    pixels = noise((24, 34, channels), "u1" if bits == 8 else "u2", 2**bits).squeeze()
    icc = PROFILE if channels > 1 else None
    save_heic("in.heic", mode, pixels, bit_depth=bits, exif=exif_with(6), xmp=XMP, icc_profile=icc)
    copy("in.heic", "out.heic", "--quality 100")
    before, after = (pillow_heif.open_heif(name, False) for name in ("in.heic", "out.heic"))
    assert after.size == (24, 34) and after.info["bit_depth"] == bits
    assert_array_equal(np.array(after), np.array(before))
    assert (after.info["exif"], after.info["xmp"]) == (exif_with(1), XMP)
    assert after.info.get("icc_profile") == icc


@pytest.mark.parametrize("reachable", [True, False])
@pytest.mark.parametrize("dtype, bits", [("u1", 8), ("u2", 12), ("u2", 16), ("f2", 16), ("f4", 32)])
def test_jpeg_xl_samples(copy, monkeypatch, dtype, bits, reachable):
    if not reachable:
        monkeypatch.setattr(libjxl, "library", lambda: None)
    for channels in (1, 2, 4):
        pixels = noise((9, 14, channels), dtype, 2**bits).squeeze()
        Path("in.jxl").write_bytes(
            imagecodecs.jpegxl_encode(pixels, lossless=True, bitspersample=bits)
        )
        copy("in.jxl", "out.jxl")
        assert_array_equal(imagecodecs.imread("out.jxl"), pixels, strict=True)


def test_jpeg_xl_is_turned_once_and_reads_compressed_boxes(copy):
    jpeg = io.BytesIO()
    Image.fromarray(noise((16, 24, 3))).save(jpeg, "JPEG", exif=exif_with(6))
    boxed = imagecodecs.jpegxl_encode_jpeg(jpeg.getvalue(), usecontainer=True)
    Path("in.jxl").write_bytes(
        boxed + pack_boxes((b"brob", b"xml " + imagecodecs.brotli_encode(XMP)))
    )
    copy("in.jxl", "out.jxl")
    copy("out.jxl", "out.png")
    with Image.open("out.png") as image:
        assert (image.size, image.getexif()[274], image.info["xmp"]) == ((16, 24), 1, XMP)


@pytest.mark.parametrize("suffix", ["jxl", "jp2"])
def test_metadata_and_alpha_pass_through(copy, suffix):
    if suffix == "jxl" and not libjxl.library():
        pytest.skip("this build of imagecodecs hides libjxl")
    pixels = noise((9, 14, 4))
    Image.fromarray(pixels).save("in.png", icc_profile=PROFILE, exif=exif_with(), dpi=(300, 150))
    copy("in.png", f"a.{suffix}")
    copy(f"a.{suffix}", f"b.{suffix}")
    copy(f"b.{suffix}", "out.png")
    with Image.open("out.png") as image:
        assert_array_equal(image, pixels)
        assert (image.info["icc_profile"], image.getexif()[271]) == (PROFILE, "Maker")
    if suffix == "jp2":
        with Image.open("b.jp2") as image:
            assert image.mode == "RGBA" and image.info["dpi"] == pytest.approx((300, 150), 1e-3)


@pytest.mark.parametrize("suffix", ["jp2", "j2k"])
@pytest.mark.parametrize(
    "dtype, bits, channels",
    [("u1", 8, 4), ("u1", 8, 2), ("u2", 12, 3), ("i2", 16, 1), ("u2", 16, 6)],
)
def test_jpeg_2000_samples(copy, suffix, dtype, bits, channels):
    pixels = noise((19, 14, channels), dtype, 2 ** (bits - 1)).squeeze()
    encoded = imagecodecs.jpeg2k_encode(
        pixels, codecformat=suffix, bitspersample=bits, planar=False
    )
    Path(f"in.{suffix}").write_bytes(encoded)
    copy(f"in.{suffix}", f"out.{suffix}")
    written = Path(f"out.{suffix}").read_bytes()
    assert written[:4] == encoded[:4]
    assert_array_equal(imagecodecs.jpeg2k_decode(written), pixels, strict=True)


@pytest.mark.parametrize("layer", ["", "View.Combined."])
@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_openexr(copy, dtype, layer):
    pixels = 40 * noise((4, 9, 14), dtype)
    pixels[3] /= 40
    pixels[3, 0, :3], pixels[0, 1, :2] = (0, 0, 1e-7), (np.nan, np.inf)
    channels = {layer + name: plane for name, plane in zip("RGBA", pixels, strict=True)}
    channels |= {"Z": noise((9, 14), "f4"), "id": noise((9, 14), "u4")}
    window = np.array([2, 3], "i4"), np.array([15, 11], "i4")
    header = {"owner": "Zoë", "dataWindow": window, "compression": OpenEXR.PIZ_COMPRESSION}
    header["chromaticities"] = 0.7, 0.3, 0.2, 0.8, 0.1, 0.05, 0.3, 0.33
    other = OpenEXR.Part({"dataWindow": window}, {"Y": pixels[1]}, "other")
    OpenEXR.File([OpenEXR.Part(header, channels, "main"), other]).write("in.exr")
    assert "other channels" in copy("in.exr", "out.exr")
    files = [OpenEXR.File(name, True) for name in ("in.exr", "out.exr")]
    for before, after in zip(*(file.parts for file in files), strict=True):
        assert repr(after.header) == repr(before.header)
        for name, channel in before.channels.items():
            assert_array_equal(after.channels[name].pixels, channel.pixels, strict=True)


@pytest.mark.parametrize("shape", [(9, 14), (3, 9, 14), (2, 1, 9, 14)], ids=str)
@pytest.mark.parametrize(
    "dtype, cards",
    [
        ("u1", {}),
        ("u2", {"BAYERPAT": "RGGB"}),
        ("i2", {"BLANK": 7}),
        ("i2", {"BSCALE": 0.37, "BZERO": 1200.5, "BLANK": 7}),
        ("u4", {}),
        ("f4", {"DATAMAX": 2.0}),
    ],
    ids=str,
)
def test_fits_comes_back_byte_for_byte(copy, dtype, cards, shape):
    image = fits.ImageHDU(noise(shape, dtype), name="SCI")
    image.data[..., 0, 0] = np.nan if dtype == "f4" else 7
    image.header.update(cards | {"OBJECT": ("M 31", "target"), "HISTORY": "flat-fielded"})
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
    fits.HDUList([fits.PrimaryHDU(), image, table]).writeto("in.fits")
    copy("in.fits", "out.fits")
    assert Path("out.fits").read_bytes() == Path("in.fits").read_bytes()
    page = read_image(Path("in.fits")).pages[0]
    assert page.samples.shape[2] == (3 if len(shape) == 3 else 1)
    assert page.mosaic == ("BAYERPAT" in cards and len(shape) != 3)
    assert (page.missing is not None) == ("BLANK" in cards or dtype == "f4")
    if "BSCALE" in cards:
        copy("in.fits", "float.fits", "--depth float")
        assert_allclose(fits.getdata("float.fits"), fits.getdata("in.fits"), rtol=1e-6)


def test_fits_checksums_and_blank_pixels_stay_true(elastica):
    image = fits.PrimaryHDU(noise((40, 30), "i2"))
    image.header.update(BLANK=7, OBSERVER="someone")
    image.writeto("in.fits", checksum=True)
    assert elastica("addnoise in.fits -o out.fits --gaussian 0.001").code == 0
    with fits.open("out.fits", do_not_scale_image_data=True) as [written]:
        assert (written.verify_checksum(), written.verify_datasum()) == (1, 1)
        assert_array_equal(written.data == 7, noise((40, 30), "i2") == 7)
    assert elastica("addnoise in.fits -o bare.fits --gaussian 0 --strip").code == 0
    assert "OBSERVER" not in fits.getheader("bare.fits")


@pytest.mark.parametrize("dtype", ["u2", "i2"])
def test_tile_compressed_fits(copy, dtype):
    image = fits.CompImageHDU(noise((2, 9, 14), dtype), fits.Header({"OBJECT": "M 31"}))
    fits.HDUList([fits.PrimaryHDU(), image]).writeto("in.fits")
    assert "compression" in copy("in.fits", "out.fits")
    assert_array_equal(fits.getdata("out.fits"), noise((2, 9, 14), dtype))
    assert fits.getval("out.fits", "OBJECT", ext=1) == "M 31"


def test_images_that_are_not_read_are_named(elastica, image):
    image("in/a.png")
    for name in ("b.DCM", "c.v2.nii.gz", "notes.txt"):
        Path("in", name).touch()
    done = elastica("addnoise in -o out --gaussian 0")
    assert done.code == 0 and "1 .dcm, 1 .nii.gz," in done.err and "txt" not in done.err


def test_rounding_photon_counts_gets_a_note(elastica, image):
    light = np.tile(np.linspace(0.1, 1.5, 64), (64, 1))
    tifffile.imwrite("in.tif", np.random.default_rng(0).poisson(light).astype("u2"))
    image("in.png")
    assert "--depth float" in elastica("denoise in.tif -o a.tif").err
    assert "--depth float" not in elastica("denoise in.tif -o b.tif --depth float").err
    assert "--depth float" not in elastica("denoise in.png -o c.png").err


def test_lossy_jpeg_xl_keeps_a_profile(copy):
    if not libjxl.library():
        pytest.skip("this build of imagecodecs hides libjxl")
    Image.new("RGB", (16, 16), (20, 200, 90)).save("in.png", icc_profile=PROFILE)
    copy("in.png", "out.jxl", "--quality 90")
    [page] = read_image(Path("out.jxl")).pages
    assert page.metadata.icc == PROFILE
    assert_allclose(page.samples[8, 8], (20, 200, 90), atol=3)


def test_a_sloppy_fits_card_does_not_cost_the_picture(copy):
    fits.writeto("in.fits", noise((9, 14)), fits.Header({"GAIN": 12345}))
    Path("in.fits").write_bytes(Path("in.fits").read_bytes().replace(b"12345", b"1.2.3"))
    copy("in.fits", "out.fits")
    assert b"1.2.3" in Path("out.fits").read_bytes()
