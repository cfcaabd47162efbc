from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from elastica_cli.errors import ImageError, SettingsError
from elastica_cli.experiments.add_noise import degrade

GREY = np.full((100, 100, 3), 0.25)


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"])
def test_no_noise_is_an_exact_round_trip(elastica, dtype):
    random = np.random.default_rng(0)
    if np.dtype(dtype).kind == "f":
        samples = random.normal(0, 300, (9, 7, 2)).astype(dtype)
    else:
        limits = np.iinfo(dtype)
        samples = random.integers(limits.min, limits.max, (9, 7, 2), dtype, endpoint=True)
        samples[0, 0] = limits.min, limits.max
    np.save("a.npy", samples)
    assert elastica("addnoise a.npy -o b.npy --gaussian 0").code == 0
    assert Path("b.npy").read_bytes() == Path("a.npy").read_bytes()


def test_the_noise_has_the_stated_size():
    assert degrade(GREY, gaussian="15/255", seed=0).std() == pytest.approx(15 / 255, rel=0.02)
    photons = degrade(GREY, poisson=100, seed=0) * 100
    assert photons == pytest.approx(photons.round())
    assert (photons.mean(), photons.var()) == pytest.approx((25, 25), rel=0.03)


def test_blur_comes_first_then_poisson_then_gaussian():
    clean = np.random.default_rng(0).random((12, 14))
    kernel = np.array([[0.5, 0.2, 0], [0, 0.2, 0], [0, 0, 0.1]])
    random = np.random.default_rng(5)
    expected = random.poisson(ndimage.convolve(clean, kernel, mode="wrap") * 50) / 50
    expected += random.normal(0, 0.1, clean.shape)
    noisy = degrade(clean, kernel=kernel, poisson=50, gaussian=0.1, seed=5, boundary="periodic")
    assert noisy == pytest.approx(expected)


@pytest.mark.parametrize(
    "arguments", [{"gaussian": -1}, {"poisson": 1e30}, {"seed": -1}, {"boundary": "zero"}]
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(SettingsError, match=next(iter(arguments))):
        degrade(GREY, **arguments)


def test_nan_is_refused():
    with pytest.raises(ImageError, match="NaN"):
        degrade(GREY * np.nan, poisson=10)


def test_one_named_output_has_the_noise_of_the_seed_unclipped(elastica):
    np.save("a.npy", GREY)
    assert elastica("addnoise a.npy -o b.npy --gaussian 0.5 --seed 7").code == 0
    assert np.array_equal(
        np.load("b.npy"), GREY + np.random.default_rng(7).normal(0, 0.5, GREY.shape)
    )


def test_a_random_seed_is_reported_and_can_be_repeated(elastica, image, tree):
    image("a.png")
    line = "addnoise a.png --poisson 100 --json"
    seed = elastica(f"{line} -o b.png").record["settings"]["seed"]
    elastica(f"{line} -o c.png")
    elastica(f"{line} -o d.png --seed {seed}")
    files = tree()
    assert files["d.png"] == files["b.png"] != files["c.png"]


def test_each_file_gets_its_own_noise_in_any_order(elastica, image, tree):
    image("a.png")
    image("b.png")
    line = "addnoise --gaussian 0.1 --seed 3"
    elastica(f"{line} a.png b.png -o first -j 1")
    elastica(f"{line} b.png a.png -o second -j 2")
    elastica(f"{line} b.png -o alone")
    assert tree("first") == tree("second")
    assert tree("first")["a.png"] != tree("first")["b.png"] == tree("alone")["b.png"]


def test_each_page_gets_its_own_noise(elastica):
    tifffile.imwrite("a.tif", np.full((2, 8, 8), 128, np.uint8), photometric="minisblack")
    assert elastica("addnoise a.tif -o b.tif --gaussian 0.1 --seed 0").code == 0
    first, second = tifffile.imread("b.tif")
    assert (first != second).mean() > 0.9
