import numpy as np
import pytest
from scipy import ndimage

from elastica_cli import add_noise
from elastica_cli.model.samples import from_fractions
from elastica_cli.restore.noise.uniform.estimate import measure_uniform_noise
from elastica_cli.restore.source import Source


def measured(image, visible=None):
    return measure_uniform_noise(Source.of(image, visible)).lead.model


@pytest.mark.parametrize("name", ["balls", "signs", "weave"])
@pytest.mark.parametrize("sigma", [0.03, 0.1, 0.2])
@pytest.mark.parametrize("channels", [[1], [0, 2], [0, 1, 2], [0, 1, 2] * 3])
def test_white_noise(scene, name, sigma, channels):
    noise = measured(add_noise(scene(name)[..., channels], gaussian=sigma, seed=0))
    assert (noise.transform, noise.is_white) == (None, True)
    assert noise.sigma == pytest.approx(sigma, rel=0.15 if name == "weave" else 0.05)


@pytest.mark.parametrize("photons", [20, 300])
@pytest.mark.parametrize("channels", [[1], [0, 1, 2]])
def test_poisson_noise_is_recognised_and_stabilised(scene, photons, channels):
    noise = measured(add_noise(scene("balls")[..., channels], poisson=photons, seed=0))
    assert 1 / noise.transform.gain == pytest.approx(photons, rel=0.2)
    for level in (0.2, 0.9):
        even = noise.transform.forward(
            add_noise(np.full((200, 200), level), poisson=photons, seed=1)
        )
        assert even.std() == pytest.approx(noise.sigma, rel=0.12)
        assert noise.transform.inverse(even.mean()) == pytest.approx(level, rel=0.01)


def test_correlated_noise(scene):
    clean = scene("balls")
    grain = ndimage.gaussian_filter(
        np.random.default_rng(0).standard_normal(clean.shape), (0.8, 0.8, 0)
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
    assert noise.transform is None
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


@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (946, -300), (1e12, 0), (1, 5000)])
def test_units_do_not_matter(scene, scale, offset):
    noisy = add_noise(scene("signs"), gaussian=0.05, seed=0)
    assert measured(scale * noisy + offset).sigma == pytest.approx(
        scale * measured(noisy).sigma, rel=2e-3
    )


def test_noise_that_is_quiet_at_one_tone_is_measured_at_all():
    clean = np.tile(np.linspace(0.1, 0.9, 400), (400, 1))[..., None] * [1, 1, 1]
    grain = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(size=clean.shape), (0.8, 0.8, 0)
    )
    noise = np.where(clean > 0.75, 0.015, 0.03) * grain / grain.std()
    assert measured(clean + noise).sigma == pytest.approx(noise.std(), rel=0.15)


def test_a_single_row():
    row = add_noise(np.linspace(0, 1, 2000)[None], gaussian=0.05, seed=0)
    assert measured(row).sigma == pytest.approx(0.05, rel=0.1)
