"""Where what was removed is unlike the noise, the picture is spared or the user is told."""

import numpy as np
import pytest
from PIL import Image

from elastica_cli import add_noise, deblur, denoise
from elastica_cli.model.quality import psnr

SIGMA = 0.02
# Weights that wipe out all detail.
HARSH = {"alpha": 0.05, "eta": 6, "noise_model": "measured"}


@pytest.fixture
def frame():
    return np.random.default_rng(0).normal(0.3, SIGMA, (160, 160, 3))


@pytest.mark.parametrize(("side", "height"), [(2, 12 * SIGMA), (6, 5 * SIGMA)])
def test_what_the_solve_erases_is_given_back(frame, side, height):
    frame[70 : 70 + side, 90 : 90 + side] += height
    erased, spared = (denoise(frame, safeguard=on, **HARSH) for on in (False, True))
    lamp = np.s_[70 : 70 + side, 90 : 90 + side]
    assert erased.image[lamp].mean() - 0.3 < 0.5 * height
    assert spared.image[lamp].mean() - 0.3 > 0.8 * height
    assert np.array_equal(spared.image[:50], erased.image[:50])
    assert erased.suspect_share == 0 < spared.suspect_share < 0.02


def test_noise_alone_passes(frame):
    result = denoise(frame)
    assert result.suspect_share == 0
    assert np.array_equal(result.image, denoise(frame, safeguard=False).image)


@pytest.mark.parametrize("read_noise", [0.5, 1, 2])
def test_read_noise_in_a_dark_background_passes_and_a_spot_in_it_stays(random, read_noise):
    light = np.maximum(np.linspace(-10, 10, 192), 0) * np.ones((192, 1))
    light[40:43, 40:43] = 40
    result = denoise(random.normal(random.poisson(light), read_noise))
    assert result.suspect_share < 0.001
    assert result.image[60:, :80].std() < 0.15 * read_noise
    assert result.image[40:43, 40:43].mean() > 0.75 * 40


@pytest.mark.parametrize("name", ["005_2", "015_0", "075_0"])
def test_real_widefield_noise_is_not_given_back(data, name):
    noisy, mean = (
        np.asarray(Image.open(data / "real" / "widefield" / f"{name}_{kind}.png"))
        for kind in ("real", "mean")
    )
    spared, plain = (psnr(denoise(noisy, safeguard=on).image, mean) for on in (True, False))
    assert spared > max(plain - 0.05, 34)


def test_a_warm_pixel_of_one_colour_is_still_noise(frame):
    frame += np.linspace(0, 0.3, 160)[:, None]  # Detail in common makes the channels one group.
    frame[71:73, 91:93, 0] += 6 * SIGMA
    assert denoise(frame, safeguard=True, **HARSH).suspect_share == 0
    frame[71:73, 91:93, 1:] += 6 * SIGMA
    assert denoise(frame, safeguard=True, **HARSH).suspect_share > 0


def test_much_sparing_is_told(frame):
    frame[::8, :80] += 0.3
    with pytest.warns(UserWarning, match="did not look like noise"):
        denoise(frame, safeguard=True, **HARSH)


@pytest.mark.filterwarnings("error")
def test_a_kernel_that_cannot_explain_the_picture_is_told(scene):
    sharp = scene("signs", slice(20, 148), slice(20, 180))
    deblur(add_noise(sharp, blur="disk:4", gaussian=0.005, seed=0), "disk:4")
    with pytest.warns(UserWarning, match="the kernel may be wrong"):
        deblur(add_noise(sharp, gaussian=0.005, seed=0), "disk:4")
