"""`noise_model: uniform` is the one estimate with its answer held flat."""

import numpy as np
import pytest
from scipy import ndimage

from elastica_cli import add_noise, denoise
from elastica_cli.image.observation import Observation
from elastica_cli.model.samples import from_fractions
from elastica_cli.restore.diagnose.diagnosis import Questions, diagnose
from elastica_cli.restore.diagnose.noise.measure import NoiseForm


def measured(image, visible=None):
    questions = Questions(NoiseForm(is_uniform=True))
    [noise] = diagnose(Observation(image, visible=visible), questions)[0].noise.groups
    return noise


@pytest.mark.parametrize("name", ["balls", "signs", "weave"])
@pytest.mark.parametrize("sigma", [0.03, 0.2])
@pytest.mark.parametrize("channels", [[1], [0, 2], [0, 1, 2], [0, 1, 2] * 3])
def test_white_noise(scene, name, sigma, channels):
    noise = measured(add_noise(scene(name)[..., channels], gaussian=sigma, seed=0))
    assert (noise.is_even, noise.is_white) == (True, True)
    assert noise.sigma == pytest.approx(sigma, rel=0.15 if name == "weave" else 0.05)


def test_unequal_channels_and_places_get_one_level(scene):
    deviation = np.linspace(0.01, 0.1, scene("balls").shape[1])[:, None] * (1, 2, 0.5)
    noisy = np.random.default_rng(0).normal(scene("balls"), deviation)
    assert measured(noisy).is_even
    steps = denoise(noisy, noise_model="uniform", max_iter=1).plan["steps"]
    assert [step["stage"] for step in steps] == ["solve", "safeguard"]


@pytest.mark.parametrize("photons", [20, 300])
@pytest.mark.parametrize("channels", [[1], [0, 1, 2]])
def test_poisson_noise_is_recognised(scene, photons, channels):
    levels = measured(add_noise(scene("balls")[..., channels], poisson=photons, seed=0)).levels
    tones = np.tile([0.2, 0.7], (len(channels), 1))
    assert levels.gain
    assert levels.by_tone(tones) == pytest.approx(np.sqrt(tones / photons), rel=0.12)


def test_correlated_noise(scene):
    clean = scene("balls")
    grain = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=clean.shape), (0.8, 0.8, 0)
    )
    noise = measured(clean + 0.03 * grain / grain.std())
    assert not noise.is_white
    assert noise.sigma == pytest.approx(0.03, rel=0.15)


@pytest.mark.parametrize("border", [0, 0.5, 1])
def test_blank_borders_and_clipped_highlights_do_not_fool_it(scene, border):
    clean = scene("balls")
    clean[:100] += 0.6
    noisy = add_noise(clean, gaussian=0.05, seed=0)
    framed = np.pad(noisy, ((67, 90), (45, 83), (0, 0)), constant_values=border)
    noise = measured(from_fractions(framed, np.uint8))
    assert noise.is_even
    assert noise.sigma == pytest.approx(0.05, rel=0.08)


def test_hidden_pixels_do_not_count(scene):
    noisy = add_noise(scene("balls"), gaussian=0.05, seed=0)
    visible = np.ones(noisy.shape[:2], bool)
    visible[:, :200] = False
    noisy[~visible] *= 0.1
    assert measured(noisy, visible).sigma == pytest.approx(0.05, rel=0.05)


@pytest.mark.parametrize("name", ["balls", "signs", "weave"])
def test_texture_is_not_taken_for_noise(scene, name):
    assert measured(scene(name)).sigma < 2.5 / 255


def test_a_single_row():
    row = add_noise(np.linspace(0, 1, 2000)[None], gaussian=0.05, seed=0)
    assert measured(row).sigma == pytest.approx(0.05, rel=0.1)
