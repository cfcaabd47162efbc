import tracemalloc
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_array_equal

from elastica_cli import denoise
from elastica_cli.files.images import read_image
from elastica_cli.model.samples import from_fractions

SIZES = {"T": 2, "Z": 3, "C": 2, "Y": 10, "X": 12}


def stack_with(axes, sizes=SIZES):
    return np.random.default_rng(0).integers(9000, 20000, [sizes[a] for a in axes], dtype="u2")


def last_page(stack, axes):
    kept = [axis for axis in axes if axis in "YXC"]
    page = stack[tuple(slice(None) if axis in kept else -1 for axis in axes)]
    return np.atleast_3d(page.transpose([kept.index(axis) for axis in "YXC" if axis in kept]))


def assert_solved_by_pages(written, stack, axes):
    assert written.shape == stack.shape
    expected = from_fractions(denoise(last_page(stack, axes), eta=1).image, "u2")
    assert_array_equal(last_page(written, axes), expected)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axes", ["XY", "CYX", "ZYX", "TYXC", "CZYX", "YXZ", "TYCXZ"])
def test_an_array_comes_back_with_its_axes(elastica, axes, order):
    stack = stack_with(axes)
    np.save("in.npy", np.asarray(stack, order=order))
    assert elastica(f"addnoise in.npy -o same.npy --gaussian 0 --axes {axes.lower()}").code == 0
    assert_array_equal(np.load("same.npy"), stack, strict=True)
    assert elastica(f"denoise in.npy -o out.npy --eta 1 --axes {axes}").code == 0
    assert_solved_by_pages(np.load("out.npy"), stack, axes)


def test_axes_reach_every_command_and_its_reference(elastica):
    np.save("in.npy", stack_with("ZYX"))
    common = "in.npy --axes ZYX --reference in.npy --json"
    assert len(elastica(f"energy {common}").record["pages"]) == 3
    assert len(elastica(f"denoise {common} -o out.tif --eta 1").record["pages"]) == 3
    assert elastica("compare in.npy --axes ZYX -o models --eta 1").code == 0
    assert np.load("models/ctv.npy").shape == tifffile.imread("out.tif").shape == (3, 10, 12)


def test_doubtful_and_wrong_axes(elastica):
    for shape, doubtful in {(3, 32, 32): True, (8, 32, 32): True, (32, 32, 8): False}.items():
        np.save("in.npy", np.zeros(shape))
        assert ("--axes" in elastica("energy in.npy").err) == doubtful
    assert elastica("energy in.npy --axes YX").refused(1, "in.npy", "(32, 32, 8)")
    for letters in ("ZZYX", "CY", "HWC"):
        assert elastica(f"energy in.npy --axes {letters}").refused(2, "--axes", letters)


@pytest.mark.parametrize(
    "kind, axes", [("imagej", "TZCYX"), ("ome", "ZCYX"), ("ome", "CZYX"), ("ome", "TCZYX")]
)
def test_the_channels_of_a_hyperstack_are_one_page(elastica, kind, axes):
    stack = stack_with(axes)
    tifffile.imwrite(
        "in.tif", stack, metadata={"axes": axes}, photometric="minisblack", **{kind: True}
    )
    tifffile.imwrite("planes.tif", stack.reshape(-1, 10, 12))
    assert elastica("denoise in.tif -o out.tif --eta 1 --reference in.tif").code == 0
    with tifffile.TiffFile("out.tif") as file:
        assert file.series[0].axes == axes
        assert_solved_by_pages(file.asarray(), stack, axes)
    for pair in ("in.tif --reference planes.tif", "planes.tif --reference in.tif"):
        assert elastica(f"energy {pair} --json").record["psnr"] is None


def ome_set():
    entries = "".join(
        f"<TiffData FirstZ='{z}' IFD='0' PlaneCount='1'>"
        f"<UUID FileName='z{z}.ome.tif'>urn:uuid:{z}</UUID></TiffData>"
        for z in range(2)
    )
    Path("in").mkdir()
    for z, plane in enumerate(stack_with("TYX")):
        xml = (
            f"<OME xmlns='http://www.openmicroscopy.org/Schemas/OME/2016-06' UUID='urn:uuid:{z}'>"
            "<Image ID='Image:0'><Pixels ID='Pixels:0' DimensionOrder='XYCZT' Type='uint16' "
            "SizeX='12' SizeY='10' SizeC='1' SizeZ='2' SizeT='1'><Channel ID='Channel:0'/>"
            f"{entries}<Plane TheC='0' TheZ='1' TheT='0' PositionZ='5'/></Pixels></Image></OME>"
        )
        tifffile.imwrite(f"in/z{z}.ome.tif", plane, description=xml, metadata=None)


def test_the_outputs_of_an_ome_set_refer_to_each_other(elastica):
    ome_set()
    assert elastica("addnoise in -o in --format tiff --gaussian 0.1 --depth float -j 1").code == 0
    planes = [tifffile.imread(f"in/z{z}.ome.tiff", is_ome=False) for z in range(2)]
    for z in range(2):
        assert_array_equal(tifffile.imread(f"in/z{z}.ome.tiff"), np.stack(planes), strict=True)


def test_one_output_of_an_ome_set_stands_alone(elastica):
    ome_set()
    assert "stands alone" in elastica("denoise in/z1.ome.tif -o in/clean.ome.tif --eta 1").err
    with tifffile.TiffFile("in/clean.ome.tif") as file:
        assert_array_equal(file.asarray(), file.pages[0].asarray(), strict=True)
        root = ElementTree.fromstring(file.ome_metadata)
        assert "z0" not in file.ome_metadata and "z1" not in file.ome_metadata
    assert root.find(".//{*}Plane").get("TheZ") == "0"


SAVERS = {
    "tif": lambda name, stack: tifffile.imwrite(name, stack, ome=True, metadata={"axes": "CZYX"}),
    "npy": np.save,
    "fits": fits.writeto,
}


@pytest.mark.parametrize("suffix", SAVERS)
@pytest.mark.parametrize("command", ["addnoise --gaussian 0.1", "denoise --eta 1 --max-iter 1"])
def test_memory_follows_one_page(elastica, suffix, command):
    peaks = []
    for count in (2, 2, 22):  # The first run also imports.
        name = f"{len(peaks)}.{suffix}"
        SAVERS[suffix](name, stack_with("CZYX", {"C": 2, "Z": count, "Y": 160, "X": 160}))
        tracemalloc.start()
        done = elastica(f"{command} {name} -o out/ --reference {name} --axes CZYX -j 1")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert done.code == 0, done.err
    assert peaks[2] - peaks[1] < 20 * 2 * 160 * 160 * 2 / 2


def test_a_stack_may_replace_itself(elastica):
    stack = stack_with("ZYX")
    tifffile.imwrite("in.tif", stack, photometric="minisblack")
    assert elastica("denoise in.tif -o in.tif --overwrite --eta 1").code == 0
    assert_solved_by_pages(tifffile.imread("in.tif"), stack, "ZYX")


def test_a_damaged_page_leaves_no_output_and_others_can_be_read(elastica, tree):
    tifffile.imwrite("in.tif", stack_with("ZYX"), photometric="minisblack", compression="zlib")
    with tifffile.TiffFile("in.tif") as file, Path("in.tif").open("r+b") as stream:
        stream.seek(file.pages[1].dataoffsets[0])
        stream.write(bytes(20))
    assert_array_equal(read_image(Path("in.tif")).pages[-1].samples[..., 0], stack_with("ZYX")[-1])
    assert elastica("denoise in.tif -o out.tif --eta 1").refused(1, "in.tif: damaged")
    assert list(tree()) == ["in.tif"]
