"""Raw files of a simulated camera, and the two real ones, as LibRaw sees what becomes of them."""

import struct
import sys
from pathlib import Path

import numpy as np
import pytest
import rawpy
import tifffile
from PIL import Image
from scipy import ndimage

from elastica_cli.files.images.formats.dng.tags import XYZ_TO_SRGB, Source
from elastica_cli.files.images.metadata.exif import build_exif
from elastica_cli.files.images.metadata.ifd import ASCII, EXIF_TAG, Tag
from elastica_cli.model.quality import psnr

GAINS, BLACK, WHITE = np.array([2.1, 1.0, 1.5]), 600, 8000
BAYER = np.array([[1, 2], [0, 1]])
X_TRANS = np.array(
    [list(map(int, row)) for row in ["110112", "112110", "201021", "112110", "110112", "021201"]]
)


def write_raw(path, light, pattern=BAYER, gain=0.004, black=BLACK, tags=(), edit=lambda _: None):
    """`light` is linear sRGB. Without a pattern, the DNG is linear."""
    signal = light / GAINS
    if pattern is not None:
        y, x = np.indices(light.shape[:2])
        signal = signal[y, x, pattern[y % len(pattern), x % len(pattern)]]
        tags = [
            *tags,
            (33421, "H", 2, pattern.shape),
            (33422, "B", pattern.size, tuple(pattern.ravel())),
        ]
    signal = np.random.default_rng(0).normal(signal, np.sqrt(gain * signal + 6 * gain**2))
    counts = (black + (WHITE - black) * signal).round().clip(0, WHITE).astype("u2")
    edit(counts)

    def fractions(values):
        return [n for value in np.ravel(values) for n in (round(value * 10000), 10000)]

    tags = [*tags, (50706, "B", 4, (1, 4, 0, 0)), (50708, "s", 0, "Test"), (50778, "H", 1, 21)]
    tags += [(50714, "H", 1, black), (50717, "H", 1, WHITE), (50728, "2I", 3, fractions(1 / GAINS))]
    tags += [(50721, "2i", 9, fractions(XYZ_TO_SRGB / GAINS[:, None]))]
    kind = (
        {"photometric": "cfa"}
        if pattern is not None
        else {"photometric": 34892, "planarconfig": "contig"}
    )
    tifffile.imwrite(path, counts, extratags=tags, metadata=None, subfiletype=0, **kind)


def developed(path, gamma=(2.4, 12.92)):
    with rawpy.imread(str(path)) as raw:
        fixed = {"no_auto_bright": True, "adjust_maximum_thr": 0, "output_bps": 16}
        return raw.postprocess(use_camera_wb=True, gamma=gamma, **fixed) / 65535


@pytest.fixture
def light(scene):
    return 0.8 * ndimage.gaussian_filter(scene("balls")[40:184, 90:270], (0.6, 0.6, 0)) ** 2.2


def shown(light):
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * light ** (1 / 2.4) - 0.055)


@pytest.mark.parametrize("pattern", [BAYER, X_TRANS, None], ids=["bayer", "x-trans", "linear"])
def test_the_dng_and_the_tiff_agree_and_are_cleaner_than_libraws(elastica, light, pattern):
    write_raw("in.dng", light, pattern)
    for line in ("-o out.dng --plot p.png", "-o out.tif", "-o refined.dng --refine"):
        assert elastica(f"denoise in.dng {line}").code == 0
    write_raw("in.dng", light)  # LibRaw develops no X-Trans file as small as this.
    before, after, refined = (
        psnr(developed(f"{n}.dng"), shown(light)) for n in ("in", "out", "refined")
    )
    assert before + 5 < after < refined
    assert np.allclose(tifffile.imread("out.tif") / 65535, developed("out.dng"), atol=1e-4)


def test_strength_tiles_and_a_saved_preset(elastica, light):
    write_raw("in.dng", light, X_TRANS)
    lines = ("--save-preset p.yaml", "--preset p.yaml", "--tile 50", "--strength 0.3")
    for number, flags in enumerate(lines):
        elastica(f"denoise in.dng -o {number}.dng {flags}")
    plain, again, tiled, gentle = (developed(f"{number}.dng") for number in range(4))
    assert np.array_equal(plain, again)
    assert psnr(tiled, plain) > 55
    assert np.diff(gentle, axis=0).std() > 1.1 * np.diff(plain, axis=0).std()


@pytest.mark.parametrize("black", [BLACK, 0])
def test_hot_pixels_go_shadows_stay_grey_and_highlights_white(elastica, black):
    light = np.full((144, 180, 3), 0.004)
    light[:, 60:120], light[:, 120:], light[70:72, 90:92] = 0.2, 4, 0.9

    def heat(counts):
        counts[15::31, 71:110:13] = WHITE

    write_raw("in.dng", light, black=black, edit=heat)
    elastica("denoise in.dng -o out.dng")
    image = developed("out.dng", (1, 1))
    assert image[:, :50].mean(axis=(0, 1)) == pytest.approx([0.004] * 3, abs=0.002)
    assert np.abs(image[:60, 66:114] - 0.2).max() < 0.15
    assert image[70:72, 90:92].mean() > 0.6
    assert image[:, 124:].min() > 0.999


@pytest.mark.parametrize("orientation", [3, 6, 8, 5])
def test_margins_orientation_and_tags_are_kept(elastica, light, orientation):
    warp = struct.pack(">5I", 1, 1, 0x01030000, 1, 0)
    tags = [(274, "H", 1, orientation), (50829, "I", 4, (4, 6, 140, 174)), (271, "s", 0, "Maker")]
    tags += [
        (50736, "2I", 4, (24, 1, 70, 1, 4, 1, 4, 1)),
        (51022, 7, 20, warp),
        (51009, 7, 20, warp),
    ]
    write_raw("in.dng", light, tags=tags)
    assert "opcodes" in elastica("denoise in.dng -o out.dng").err
    assert "lens corrections" in elastica("denoise in.dng -o out.png").err
    assert psnr(developed("out.dng"), developed("in.dng")) > 24
    assert Image.open("out.png").size == developed("in.dng").shape[1::-1]
    with tifffile.TiffFile("in.dng") as given, tifffile.TiffFile("out.dng") as written:
        ours = written.pages[0]
        assert all(
            ours.tags[c].value == given.pages[0].tags[c].value for c in (271, 274, 50721, 50736)
        )
        assert ours.pages[0].tags[51022].value == warp
        assert ours.asarray().shape == (136, 168, 3)


def test_deblur_and_inpaint_take_raw(elastica, light):
    write_raw("soft.dng", ndimage.gaussian_filter(light, (1.5, 1.5, 0)), gain=2e-4)
    elastica("deblur soft.dng -o sharp.dng --kernel gaussian:1.5")
    assert (
        psnr(developed("sharp.dng"), shown(light)) > psnr(developed("soft.dng"), shown(light)) + 1.5
    )
    mask = np.zeros(light.shape[:2], bool)
    mask[20:24, 30:150] = True
    Image.fromarray(mask).save("mask.png")
    write_raw("dusty.dng", light * ~mask[..., None], gain=2e-4)
    for command in ("inpaint", "denoise"):
        elastica(f"{command} dusty.dng -o {command}.tif --mask mask.png")
        assert np.abs(tifffile.imread(f"{command}.tif") / 65535 - shown(light))[mask].mean() < 0.04


def test_a_cameras_file_is_never_replaced_but_ours_may_be(elastica, light, tree):
    write_raw("a.dng", light[:48, :48])
    Path("b.tif").write_bytes(Path("a.dng").read_bytes())
    before = tree()
    for flags in ("-o a.dng", "-o .", "-o b.tif", "-o c.dng --log a.dng"):
        assert elastica(f"denoise a.dng --overwrite {flags}").refused(2, "camera's own file")
    assert elastica("denoise a.dng -o c.nef").refused(2, "only DNG")
    assert tree() == before
    for line in ("a.dng -o c.dng", "a.dng -o c.dng", "c.dng -o c.dng"):
        assert elastica(f"denoise {line} --overwrite").code == 0


def test_pairs_do_not_clash_and_a_cut_file_costs_only_itself(elastica, image, light, tree):
    image("in/a.jpg")
    write_raw("in/a.nef", light[:48, :48])
    Path("in/cut.dng").write_bytes(Path("in/a.nef").read_bytes()[:3000])
    for flags, names in {"": ["a.dng", "a.jpg"], "--format jpg": ["a.jpg", "a.nef.jpg"]}.items():
        run = elastica(f"denoise in -o out{len(flags)} -j 1 --no-log {flags}")
        assert (run.code, "cut.dng: the file is cut off" in run.err) == (1, True)
        assert sorted(tree(f"out{len(flags)}")) == names


def test_without_rawpy_a_folder_still_succeeds(elastica, image, light, monkeypatch):
    image("in/a.png")
    write_raw("in/b.dng", light[:48, :48])
    assert elastica("energy in").code == 0
    monkeypatch.setitem(sys.modules, "rawpy", None)
    for name in [name for name in sys.modules if ".formats.dng" in name]:
        monkeypatch.delitem(sys.modules, name)
    run = elastica("denoise in -o out")
    assert (run.code, "elastica-cli[formats]" in run.err) == (0, True)
    assert elastica("denoise in/b.dng -o b.dng").refused(1, "b.dng", "elastica-cli[formats]")


def test_other_sensors_and_other_inputs_get_one_line(elastica, image, light):
    write_raw("quad.dng", light, BAYER.repeat(2, 0).repeat(2, 1))
    assert elastica("denoise quad.dng -o out.dng").refused(1, "quad.dng")
    image("a.png")
    assert elastica("denoise a.png -o out.dng").refused(1, "only from camera raw")


def test_exif_is_found_in_files_that_are_no_tiffs():
    make, lens = {271: Tag(ASCII, b"Maker\0")}, {42036: Tag(ASCII, b"A lens\0")}
    cr3 = b"\0\0\0\x18ftypcrx CMT1" + build_exif(make, "<") + b"CMT2" + build_exif(lens, "<")
    assert Source.of(cr3).first[EXIF_TAG].children[42036].value == b"A lens\0"
    raf = b"FUJIFILMCCD-RAW Exif\0\0" + build_exif(make, ">")
    assert Source.of(raf).first[271].value == b"Maker\0"


@pytest.mark.parametrize("name", ["colorchart.dng", "kodak-dc50.kdc"])
def test_real_files_keep_their_size_and_colour(elastica, data, name):
    assert elastica("denoise -o out.dng", data / "raw" / name).code == 0
    given, ours = developed(data / "raw" / name), developed("out.dng")
    assert ours.shape == given.shape
    assert ours.mean(axis=(0, 1)) == pytest.approx(given.mean(axis=(0, 1)), rel=0.02)
    Path(name).write_bytes((data / "raw" / name).read_bytes()[:60000])
    assert elastica(f"denoise {name} -o cut.dng").refused(1, name, "cut off")


def test_a_dry_run_says_that_deblurring_is_planned_later(elastica, light):
    write_raw("in.dng", light)
    run = elastica("deblur in.dng -o out.dng --explain --dry-run")
    assert "deblur is planned only after these steps" in run.err


def test_the_papers_solver_is_refused_by_name(elastica, light):
    write_raw("in.dng", light[:48, :48])
    assert elastica("denoise in.dng -o out.tif --solver splitting").refused(2, "--solver", "raw")


@pytest.mark.parametrize("task", ["denoise", "inpaint", "deblur --kernel gaussian:1"])
def test_a_preset_from_two_rounds_gives_the_picture_again(elastica, light, task):
    write_raw("in.dng", light[:64, :64], edit=lambda counts: counts[8::16, 8::16].fill(WHITE))
    np.save("mask.npy", np.pad(np.ones((3, 30), bool), ((30, 31), (10, 24))))
    line = f"{task} in.dng --mask mask.npy -o"
    assert elastica(line, "first.tif", "--grow", 1, "--save-preset", "p.yaml").code == 0
    assert "warning" not in elastica(line, "again.tif", "--preset", "p.yaml").err
    assert np.array_equal(tifffile.imread("first.tif"), tifffile.imread("again.tif"))
