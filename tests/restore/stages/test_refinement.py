"""What the refinement does with each part of the noise model, and what it leaves alone."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from elastica_cli import denoise
from elastica_cli.filters.blend import Estimates
from elastica_cli.filters.point_sources import with_flux_of_points
from elastica_cli.model.energy import Model
from elastica_cli.model.quality import psnr
from elastica_cli.restore.plan import tunings
from elastica_cli.restore.stages.refine import local_levels
from elastica_cli.solvers.problem import Problem


@pytest.fixture(scope="module")
def clean():
    return (
        np.asarray(Image.open(Path(__file__).parents[3] / "sample_images/balls.png"))[
            40:232, 40:232
        ]
        / 255
    )


def scores_with_and_without(monkeypatch, noisy, clean, change):
    first = psnr(denoise(noisy, refine=True).image, clean)
    changed = {name: change(tuning) for name, tuning in tunings.fitted_tunings().items()}
    monkeypatch.setattr(tunings, "fitted_tunings", lambda: changed)
    return first, psnr(denoise(noisy, refine=True).image, clean)


def test_noise_that_varies_across_the_frame_is_followed(monkeypatch, clean):
    noisy = np.random.default_rng(0).normal(clean, np.linspace(0.01, 0.14, 192)[:, None, None])
    following, ignoring = scores_with_and_without(
        monkeypatch, noisy, clean, lambda tuning: tuning._replace(follows_weights=False)
    )
    assert following > ignoring + 0.5


def test_the_blend_gains(monkeypatch, clean):
    noisy = np.random.default_rng(0).normal(clean, 0.08)
    blended, unblended = scores_with_and_without(
        monkeypatch, noisy, clean, lambda tuning: tuning._replace(blend=None)
    )
    assert blended > unblended


def test_a_missing_sample_has_the_level_of_its_neighbours():
    weights = np.full((1, 30, 30), 2**-1.5)
    weights[0, 4, 4] = weights[0, 15:, 15:] = 0
    levels = local_levels(Problem(weights, Model(1, 1, 1), weights=weights))[0]
    assert np.allclose(levels[:15], 4)
    assert levels[-1, -1] == 1


@pytest.mark.parametrize("width", [1.0, 1.5])
def test_faint_stars_keep_their_flux(width):
    points = np.zeros((160, 160))
    points[16::32, 16::32] = 5 * 20 * 2 * np.pi * width**2
    noisy = np.random.default_rng(0).poisson(400 + ndimage.gaussian_filter(points, width))
    before, after = (
        (image - 400.0).reshape(5, 32, 5, 32)[:, 11:22, :, 11:22].sum()
        for image in (noisy, denoise(noisy.astype("f"), refine=True).image)
    )
    assert after == pytest.approx(before, rel=0.05)


def test_spots_of_a_few_photons_keep_as_much_light_as_without_refining(random):
    points = np.zeros((160, 160))
    points[16::64, 16::64] = 15
    light = 0.02 + ndimage.gaussian_filter(points, 1.2)
    counts, spots = random.poisson(light).astype("f"), light > 0.07
    plain, refined = (denoise(counts, refine=each).image[spots].sum() for each in (False, True))
    assert refined > 0.9 * plain > 0.2 * counts[spots].sum()


def test_a_clean_image_is_not_filtered():
    page = np.ones((96, 96))
    page[10::12, 8:-8] = page[8:-8, 10::9] = 0.1
    assert np.array_equal(denoise(page, refine=True).image, denoise(page).image)


@pytest.mark.parametrize(("ring", "is_point"), [(0, True), (6, False)])
def test_a_peak_within_a_texture_is_no_point_of_light(ring, is_point):
    down, along = np.indices((33, 33)) - 16
    result = (ring * (along % 3 == 0)).astype("f")[None]
    noisy = result + (16 * np.exp(-(down**2 + along**2) / 6)).astype("f")
    estimates = Estimates(result, noisy, [], np.eye(64)[None], None)
    given_back = with_flux_of_points(result.copy(), estimates, 4.5) - result
    assert (given_back.sum() > 0.5 * (noisy - result).sum()) == is_point
