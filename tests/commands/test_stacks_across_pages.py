"""Which pages of a file are joined, and a point spread's file."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from scipy import ndimage

from elastica_cli import denoise

SAMPLES = Path(__file__).resolve().parents[2] / "sample_images"


@pytest.fixture
def stack(random):
    """T×Z×C×Y×X."""
    shapes = ndimage.gaussian_filter(random.normal(size=(2, 4, 2, 40, 40)), (0, 4, 0, 2, 2))
    return random.normal(0.5 + 0.2 * shapes / shapes.std(), 0.05).astype("f")


def joined(record):
    return [page["settings"].get("pages") == "joint" for page in record["pages"]]


@pytest.mark.parametrize("kind", ["imagej", "ome", "ome, time first", "npy"])
def test_a_hyperstack_is_joined_along_z_as_from_python(elastica, stack, kind):
    expected, name, axes = denoise(stack, axes="TZCYX").image, "in.tif", "TZCYX"
    if kind == "ome, time first":
        stack, expected, axes = stack.swapaxes(0, 1), expected.swapaxes(0, 1), "ZTCYX"
    if kind == "npy":
        np.save(name := "in.npy", stack)
    else:
        tifffile.imwrite(name, stack, metadata={"axes": axes}, **{kind.split(",")[0]: True})
    run = elastica(f"denoise {name} -o out/ --json" + f" --axes {axes}" * (kind == "npy"))
    assert all(joined(run.record))
    written = (np.load if kind == "npy" else tifffile.imread)(f"out/{name}")
    assert np.allclose(written, expected, atol=1e-3)


def test_unnamed_pages_are_joined_and_a_time_series_gets_a_note(elastica, stack):
    pages = stack[0, :, 0]
    fits.writeto("cube.fits", pages)
    tifffile.imwrite("plain.tif", pages, photometric="minisblack", metadata=None)
    tifffile.imwrite("movie.tif", pages, imagej=True, metadata={"axes": "TYX"})
    for name in ("cube.fits", "plain.tif", "movie.tif --pages joint"):
        assert all(joined(elastica(f"denoise {name} -o out/ --json").record))
    for name in ("movie.tif", "plain.tif --axes TYX"):
        run = elastica(f"denoise {name} -o apart/ --json")
        assert not any(joined(run.record))
        assert "--pages joint" in run.err
    assert "across 4 pages" in elastica("denoise plain.tif -o x.tif --explain --dry-run").err


def test_the_sample_is_deconvolved_and_plotted_from_the_side(elastica):
    stack = tifffile.imread(SAMPLES / "cells.tif")[8:18, :48, :48]
    described = {"axes": "ZYX", "unit": "um", "spacing": 0.5}
    tifffile.imwrite("in.tif", stack, imagej=True, resolution=(10, 10), metadata=described)
    line = "deblur in.tif -o out.tif --plot p.svg --save-kernel k.tif --kernel"
    run = elastica(line, SAMPLES / "cells-psf.tif")
    assert "voxel size is 0.1x0.1x0.5 um, but the kernel's is 0.1x0.1x0.25 um" in run.err
    assert tifffile.imread("out.tif").std() > 1.2 * stack.std()
    assert tifffile.imread("k.tif").ndim == 3
    assert "from the side" in Path("p.svg").read_text("utf-8")


@pytest.mark.parametrize("command", ["deblur a.png --kernel", "addnoise a.png --blur"])
def test_a_kernel_with_pages_on_one_picture_gets_one_line(elastica, image, command):
    image("a.png")
    np.save("psf.npy", np.ones((5, 5, 5)))
    assert elastica(f"{command} psf.npy -o out.png").refused(2, "pages")
    assert not Path("out.png").exists()
