"""Known kernels on data as sensors give it."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from elastica_cli import add_noise, deblur
from elastica_cli.model.kernels import kernel_of_shape

SAMPLES = Path(__file__).resolve().parents[2] / "sample_images"
STROKE, SPOT = kernel_of_shape("motion:13,30"), kernel_of_shape("gaussian:1.3")
PLAIN = {"noise_model": "uniform"}


def captured(scene, top=1.0):
    return add_noise(scene, blur=STROKE, gaussian=0.005, seed=0).clip(0, top).astype("f")


@pytest.mark.parametrize("top", [1.0, 0.8])
@pytest.mark.parametrize(("side", "height"), [(4, 30), (3, 12)])
def test_clipped_lights_stay_and_spread_no_ripples(side, height, top):
    scene = np.full((96, 96, 3), (0.2, 0.25, 0.3))
    scene[46 : 46 + side, 46 : 46 + side] = height
    around = ~ndimage.binary_dilation(scene[..., 0] > 1, iterations=4)
    image = deblur(captured(scene, top), STROKE).image
    assert np.abs(image - scene)[around].max() < 0.08
    assert image[47, 47].min() > top


def test_white_paper_stays_white_and_its_print_sharpens():
    scene = np.full((96, 96), 1.1)
    scene[20:76:8, 20:76] = scene[21:76:8, 20:76] = scene[20:76, 46:49] = 0.1
    image = deblur(captured(scene), STROKE).image.clip(0, 1)
    assert image[:12].min() > 0.98
    assert np.abs(image - scene.clip(0, 1)).mean() < 0.02


@pytest.mark.parametrize("settings", [{}, {"refine": True}, {"model": "vtv", "max_iter": 50}])
def test_what_cannot_be_negative_stays_so(settings):
    scene = np.zeros((64, 64, 3))
    scene[20:40, 10:50] = 0.7, 0.4, 0.2
    observed = captured(scene)
    assert deblur(observed, STROKE, **settings).image.min() >= 0
    assert deblur(observed, STROKE, **settings, **PLAIN).image.min() < 0
    assert deblur(observed - 0.3, STROKE, **settings).image.min() < -0.25


def test_stars_keep_their_flux_and_get_no_dark_rings():
    scene = np.full((96, 96), 400.0)
    scene[16::32, 16::32] += np.resize([2e4, 4e4, 6e4], (3, 3))
    observed = np.random.default_rng(0).poisson(ndimage.convolve(scene, SPOT)).astype("u2")
    image = 65535 * deblur(observed, SPOT).image
    ours, given = ((u - 400.0).reshape(3, 32, 3, 32).sum((1, 3)) for u in (image, observed))
    assert ours == pytest.approx(given, rel=0.06)
    assert image.min() > 360
    assert image.max() > 4 * observed.max()


def test_the_sky_of_the_sample_has_no_ripples():
    blurred, clean = (np.asarray(Image.open(SAMPLES / f"signs{n}.png")) for n in ("-blurred", ""))
    result = deblur(blurred, "motion:13,30")
    assert np.std((255 * result.image - clean)[:18]) < np.std((1.0 * blurred - clean)[:8]) * 1.2
    assert result.iterations < 20


def test_the_reported_settings_give_the_same_pixels_and_weights_by_hand_the_plain_energy():
    scene = np.zeros((48, 48))
    scene[20:24, 20:24] = 20
    observed = captured(scene)
    result = deblur(observed, STROKE)
    assert np.array_equal(deblur(observed, STROKE, **result.settings).image, result.image)
    assert deblur(observed, STROKE, eta=0.01, max_iter=50).image.min() < -0.05


def test_a_measured_psf_is_mended_with_a_warning_unless_the_weights_are_by_hand():
    observed, psf = captured(np.eye(40)), np.pad(SPOT, 5)
    in_corner = np.fft.ifftshift(psf)
    with pytest.warns(UserWarning, match="corner"):
        assert deblur(observed, in_corner).kernel == pytest.approx(psf)
    assert deblur(observed, in_corner, eta=0.05, max_iter=1).kernel == pytest.approx(in_corner)


@pytest.mark.parametrize("refine", [False, True])
def test_stars_in_a_glow_get_no_dark_specks(refine):
    glow = 400 + 3000 * np.exp(-((np.indices((128, 128)) - 60) ** 2).sum(axis=0) / 5000)
    scene = glow.copy()
    scene[16::32, 16::32] += np.resize([3e4, 1e5, 3e5], (4, 4))
    observed = np.random.default_rng(0).poisson(ndimage.convolve(scene, SPOT)).astype("u2")
    image = 65535 * deblur(observed, SPOT, refine=refine).image
    assert ((image - glow) / np.sqrt(glow)).min() > -10
    assert (image - glow).sum() == pytest.approx((scene - glow).sum(), rel=0.05)


def test_the_ground_of_a_lamp_does_not_lift_a_dark_edge_beside_it():
    scene = np.full((96, 96), 0.3)
    scene[:, :44], scene[47:49, 52:54] = 0.1, 9
    image = deblur(add_noise(scene, blur=SPOT, gaussian=0.002, seed=0), SPOT).image
    assert np.abs(image[40:56, 36:43] - 0.1).max() < 0.04
