"""Scientific files, judged by their fields' own readers: GDAL, astropy and OpenEXR."""

import gzip
import struct
from pathlib import Path

import numpy as np
import OpenEXR
import pytest
import rasterio
import tifffile
from astropy.io import fits

from elastica_cli.files.images import read_image
from elastica_cli.files.images.formats.jxl import libjxl
from elastica_cli.files.images.formats.jxl.header import header_of

GRID = {"width": 64, "height": 48, "count": 1, "crs": "EPSG:32633"}
GRID["transform"] = rasterio.Affine(1, 0, 5e5, 0, -1, 6e6)
HOLE = np.pad(np.ones((16, 16), bool), ((16, 16), (32, 16)))
TILED = {"tiled": True, "blockxsize": 16, "blockysize": 16}
LOWEST = float(np.finfo("f4").min)


@pytest.fixture
def heights():
    return np.random.default_rng(0).normal(500 + np.arange(64), 4, (48, 64)).astype("f4")


def write_map(name, samples, *, mask=None, internal=True, **options):
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal),
        rasterio.open(name, "w", **GRID, dtype=samples.dtype, **options) as file,
    ):
        file.write(samples, 1)
        if mask is not None:
            file.write_mask(mask)


def read_map(name):
    with rasterio.open(name) as file:
        return file.read(1, masked=True) * np.float64(file.scales[0]) + file.offsets[0]


@pytest.mark.parametrize(
    ("fill", "options"),
    [
        (0, {"mask": ~HOLE}),
        (0, {"mask": ~HOLE, "internal": False}),
        (np.nan, {"nodata": np.nan, "compress": "lerc"}),
        (np.nan, {"nodata": np.nan, "compress": "lerc_deflate", **TILED}),
        (-9999, {"nodata": -9999, "sparse_ok": True, **TILED}),
        (LOWEST, {"nodata": LOWEST, "sparse_ok": True, **TILED}),
        (np.nan, {"nodata": np.nan, "sparse_ok": True, **TILED}),
    ],
)
def test_gdal_sees_the_same_gaps_until_they_are_filled(elastica, heights, fill, options):
    write_map("a.tif", np.where(HOLE, np.float32(fill), heights), **options)
    assert elastica("denoise a.tif -o b.tif").code == elastica("inpaint a.tif -o c.tif").code == 0
    denoised, filled = read_map("b.tif"), read_map("c.tif")
    assert np.array_equal(np.ma.getmaskarray(denoised), HOLE)
    assert not np.ma.getmaskarray(filled).any()
    assert max(np.abs(each - heights).max() for each in (denoised, filled)) < 25


@pytest.mark.parametrize("fill", [LOWEST, -3.40282e38])
def test_no_data_as_esri_spells_it(elastica, heights, fill):
    tag = (42113, "s", 0, "-3.40282e+38", True)
    tifffile.imwrite("a.tif", np.where(HOLE, np.float32(fill), heights), extratags=[tag])
    assert elastica("denoise a.tif -o b.tif").code == 0
    with tifffile.TiffFile("b.tif") as file:
        result, text = file.asarray(), file.pages[0].tags[42113].value
    assert (text, set(result[HOLE])) == (tag[3], {np.float32(fill)})
    assert np.std((result - 500 - np.arange(64))[~HOLE]) < 2


def test_a_palette_keeps_its_gaps(elastica, heights):
    write_map("a.tif", np.where(HOLE, 255, heights - 480).astype("u1"), nodata=255)
    with rasterio.open("a.tif", "r+") as file:
        file.write_colormap(1, {index: (index, 255 - index, 90) for index in range(256)})
    assert elastica("denoise a.tif -o b.tif").code == 0
    assert np.array_equal(np.ma.getmaskarray(read_map("b.tif")), HOLE)


def test_a_world_file_goes_with_the_output_and_a_mask_is_accounted_for(elastica, heights):
    write_map("a.tif", heights, mask=~HOLE, internal=False, tfw=True)
    assert "a.tif.msk" in elastica("denoise a.tif -o out/b.tif").err
    assert Path("out/b.tfw").read_bytes() == Path("a.tfw").read_bytes()
    assert "mask of the pixels" in elastica("denoise a.tif -o out/c.png").err
    assert Path("out/c.pgw").exists()
    Path("out/d.tfw").write_text("another map's")
    assert elastica("denoise a.tif -o out/d.tif").refused(2, "d.tfw exists")


def test_floats_keep_gdals_physical_values(elastica, heights):
    write_map("a.tif", np.where(HOLE, -32768, heights).astype("i2"), nodata=-32768)
    with rasterio.open("a.tif", "r+") as file:
        file.scales, file.offsets = (0.1,), (200,)
    assert elastica("denoise a.tif -o b.tif --depth float").code == 0
    assert np.array_equal(np.ma.getmaskarray(read_map("b.tif")), HOLE)
    assert np.abs(read_map("b.tif") - read_map("a.tif")).max() < 2
    assert "units" in elastica("denoise a.tif -o c.tif --depth 8").err


@pytest.mark.parametrize(
    "output", ["b.jp2", "b.tif", "b.tif --depth float", "b.tif --depth 16", "b.fits"]
)
def test_fifteen_bits_keep_their_values(elastica, heights, output):
    options = {"driver": "JP2OpenJPEG", "nbits": 15, "reversible": True, "quality": 100}
    write_map("a.jp2", heights.astype("u2"), **options)
    assert elastica(f"denoise a.jp2 -o {output}").code == 0
    result = fits.getdata(output) if output == "b.fits" else read_map(output.split()[0])
    assert result.mean() == pytest.approx(heights.mean(), abs=1)


def write_fits(name, samples, *cards):
    """With these cards as they are, after astropy's own."""
    fits.PrimaryHDU(samples).writeto(name)
    content, end = Path(name).read_bytes(), b"END".ljust(80)
    at, added = content.index(end), b"".join(fits.Card(*card).image.encode() for card in cards)
    Path(name).write_bytes(content[:at] + added + end + content[at + len(added) + 80 :])


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize("depth", ["", "--depth float"])
@pytest.mark.parametrize(
    "card", [("ROWORDER", "BOTTOM-UP"), ("BZERO", 0), ("BLANK", 65535), ("BUNIT", "adu")]
)
def test_fits_is_read_as_astropy_reads_it(elastica, heights, card, depth):
    write_fits("a.fits", (heights + np.arange(48)[:, None]).astype("u2"), card)
    Path("a.fits").write_bytes(Path("a.fits").read_bytes()[:-100])
    assert elastica(f"addnoise a.fits -o b.fits --gaussian 0 {depth}").code == 0
    assert np.allclose(fits.getdata("b.fits"), fits.getdata("a.fits", memmap=False))


def test_packed_fits_files_are_taken_from_a_folder(elastica, heights):
    Path("in").mkdir()
    fits.PrimaryHDU(heights).writeto("in/a.fits.gz")
    fits.CompImageHDU(heights.astype("i2")).writeto("in/b.fits.fz")
    assert elastica("denoise in -o out -j 1").code == 0
    assert gzip.decompress(Path("out/a.fits.gz").read_bytes()).startswith(b"SIMPLE")
    for name in ("out/a.fits.gz", "out/b.fits.fz"):
        assert np.std(fits.getdata(name) - np.arange(64)) < 2
    assert elastica("denoise in/a.fits.gz -o tiffs --format tif").code == 0
    assert Path("tiffs/a.tif").exists()
    Path("cut.fits.gz").write_bytes(Path("in/a.fits.gz").read_bytes()[:2000])
    assert elastica("denoise cut.fits.gz -o c.fits").refused(1, "cut.fits.gz", "cut-off")


def test_a_bayer_fits_keeps_its_colour_or_is_refused(elastica, heights):
    gains = np.tile([[20, 50], [50, 10]], (24, 32))
    write_fits("a.fits", (heights * gains).astype("u2"), ("BAYERPAT", "RGGB"))
    np.save("m.npy", HOLE)
    for line in ("denoise --eta 5", "inpaint --mask m.npy"):
        assert elastica(f"{line} a.fits -o b.fits --overwrite").code == 0
        assert np.abs(fits.getdata("b.fits") / gains - heights).max() < 40
    for kernel in ("", "--kernel gaussian:1"):
        assert elastica(f"deblur a.fits -o c.fits {kernel}").refused(2, "mosaic", "develop")


def channels_of(name):
    parts = OpenEXR.File(name, True).parts
    return {key: channel.pixels for part in parts for key, channel in part.channels.items()}


@pytest.mark.parametrize(
    "names",
    [
        [["Crypto00.R", "Crypto00.G", "Crypto00.B", "Z", "light.R", "light.G", "light.B"]],
        [["Normal.R", "Normal.G", "Normal.B", "light.r", "light.g", "light.b"]],
        [["Z", "light"]],
        [["Depth.Z"], ["light.R", "light.G", "light.B"]],
    ],
)  # fmt: skip
def test_colour_is_filtered_and_data_passes_come_back_exactly(elastica, names):
    random = np.random.default_rng(0)
    parts = [
        OpenEXR.Part({}, {n: random.normal(0.5, 0.05, (48, 64)).astype("f4") for n in own}, f"p{i}")
        for i, own in enumerate(names)
    ]
    OpenEXR.File(parts).write("a.exr")
    assert elastica("denoise a.exr -o b.exr").code == 0
    before, after = channels_of("a.exr"), channels_of("b.exr")
    changed = {name for name in before if not np.array_equal(before[name], after[name])}
    assert changed == {name for name in before if name.startswith("light")}


def test_premultiplied_light_is_filtered_as_it_is(elastica):
    alpha = np.broadcast_to(np.linspace(-1, 1, 64).clip(0)[:, None] ** 6, (48, 64, 1))
    pixels = np.dstack([np.random.default_rng(0).normal(2, 0.1, (48, 64, 3)), alpha]).astype("f4")
    OpenEXR.File({}, {"RGBA": pixels}).write("a.exr")
    assert elastica("denoise a.exr -o b.exr").code == 0
    result = OpenEXR.File("b.exr").channels()["RGBA"].pixels
    assert np.abs(result[..., :3] - 2).max() < 0.1
    assert np.array_equal(result[..., 3], pixels[..., 3])


def test_the_candle_looks_like_itself(elastica, data):
    assert elastica("denoise -o b.exr", data / "render/CandleGlass.exr").code == 0
    before, after = (
        channels_of(str(name))["G"].astype(float)
        for name in (data / "render/CandleGlass.exr", "b.exr")
    )
    assert after.max() == pytest.approx(before.max(), rel=0.05)
    assert 0 < np.abs(after.clip(0, 1) - before.clip(0, 1)).mean() < 0.001


def test_an_exrs_display_window_and_latin_1_strings_are_kept(elastica, heights):
    windows = {
        "displayWindow": np.int32([[-5, -5], [99, 80]]),
        "dataWindow": np.int32([[3, 4], [66, 51]]),
    }
    header = {key: tuple(value) for key, value in windows.items()} | {"owner": "Zoe_"}
    OpenEXR.File(header, {"Y": heights}).write("a.exr")
    Path("l.exr").write_bytes(Path("a.exr").read_bytes().replace(b"Zoe_", b"Zo\xeb_"))
    assert elastica("denoise l.exr -o b.exr").code == 0
    content = Path("b.exr").read_bytes()
    Path("c.exr").write_bytes(content.replace(b"Zo\xeb_", b"Zoe_"))
    kept = OpenEXR.File("c.exr").header()
    assert b"Zo\xeb_" in content
    assert all(np.array_equal(kept[key], value) for key, value in windows.items())
    assert "display window" in elastica("denoise a.exr -o b.tif").err


def codestream_of(name):
    content = Path(name).read_bytes()
    return content[content.index(b"\xff\x0a") :]


def test_linear_light_is_tagged_so_in_jpeg_xl(elastica, heights):
    if not libjxl.library():
        pytest.skip("this build of imagecodecs hides libjxl")
    OpenEXR.File({}, {"RGB": np.dstack([heights / 1000] * 3)}).write("a.exr")
    assert elastica("denoise a.exr -o b.jxl").code == 0
    encoding = libjxl.colour_space_of(Path("b.jxl").read_bytes()).encoding
    assert struct.unpack_from("ii2di6di", encoding)[-1] == 8  # libjxl's linear transfer function


@pytest.mark.parametrize("shape", [(8, 9), (8, 9, 3)])
def test_srgb_stays_srgb_where_libjxl_is_hidden(elastica, monkeypatch, shape):
    monkeypatch.setattr(libjxl, "library", lambda: None)
    np.save("a.npy", samples := np.random.default_rng(0).integers(0, 65535, shape, "u2"))
    assert "warning" not in elastica("addnoise a.npy -o b.jxl --gaussian 0").err
    assert header_of(codestream_of("b.jxl")).srgb
    assert np.array_equal(read_image(Path("b.jxl")).pages[0].samples.squeeze(), samples)


def test_micro_managers_own_metadata_gets_a_note(elastica, heights):
    tag = (51123, "s", 0, '{"Exposure-ms": 20}', True)
    tifffile.imwrite("a.ome.tif", heights.astype("u2"), extratags=[tag])
    assert "Micro-Manager" in elastica("denoise a.ome.tif -o b.ome.tif").err
    with tifffile.TiffFile("b.ome.tif") as file:
        assert file.pages[0].tags[51123].value == {"Exposure-ms": 20}


@pytest.mark.parametrize(
    ("text", "cell"),
    [("psf,1,2,1\n2,4,2\n1,2,1\n", "line 1, cell 1"), ("1\t\t1\n2\t\t2\n", "line 1, cell 2")],
)
def test_a_doubtful_kernel_table_names_the_cell(elastica, image, text, cell):
    image("a.png"), Path("k.csv").write_text(text)
    assert elastica("deblur a.png -o b.png --kernel k.csv").refused(2, "k.csv", cell)
