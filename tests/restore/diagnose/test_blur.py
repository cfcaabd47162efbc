import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, signal

import elastica_cli
from elastica_cli.errors import SettingsError
from elastica_cli.model.kernels import kernel_of_shape
from elastica_cli.model.quality import psnr
from elastica_cli.restore.diagnose.blur import estimate_kernel
from elastica_cli.restore.diagnose.blur.pyramid import candidates
from elastica_cli.restore.diagnose.blur.region import region_of
from elastica_cli.solvers.threads import Workers

PART = slice(10, 180), slice(100, 290)


def estimate(samples, threads=1, **options):
    with Workers(threads) as workers:
        return estimate_kernel(np.atleast_3d(samples), workers=workers, **options)


def hook():
    """An L with unequal arms, so that a turned or mirrored estimate shows."""
    kernel = np.zeros((15, 15))
    kernel[2:11, 5] = kernel[10, 5:11] = 1
    kernel = ndimage.gaussian_filter(kernel, 0.5)
    return kernel / kernel.sum()


def likeness(first, second):
    """The correlation of two kernels at the best shift."""
    first, second = (ndimage.gaussian_filter(np.pad(k, 3), 0.7) for k in (first, second))
    return signal.correlate(first, second).max() / np.linalg.norm(first) / np.linalg.norm(second)


@pytest.fixture(scope="module")
def shaken(scene):
    return elastica_cli.add_noise(scene("signs", *PART), blur=hook(), gaussian=0.005, seed=0)


@pytest.fixture(scope="module")
def found(shaken):
    return estimate(shaken)


def test_a_shake_is_found(found):
    kernel = found.kernel
    assert (found.kind, found.confidence > 0.75) == ("shake", True)
    assert likeness(kernel, hook()) > 0.95
    assert kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1)
    assert ndimage.center_of_mass(kernel) == pytest.approx(np.array(kernel.shape) // 2, abs=0.6)
    assert kernel[[0, -1]].any()
    assert kernel[:, [0, -1]].any()


def test_the_shaken_sample_is_restored(scene):
    clean, shaken = scene("signs"), scene("signs-shaken")
    result = estimate(shaken)
    restored = elastica_cli.deblur(shaken, result.kernel, sigma=np.hypot(0.005, result.error)).image
    assert result.verdict == "confident"
    assert psnr(restored, clean) > psnr(shaken, clean) + 6


def test_threads_change_nothing_and_progress_ends(shaken, found):
    fractions = []
    again = estimate(shaken, threads=3, on_progress=fractions.append)
    np.testing.assert_array_equal(again.kernel, found.kernel)
    assert fractions == sorted(fractions)
    assert fractions[0] < 0.5 < fractions[-1] == 1


def test_units_scale_only_the_error(shaken, found):
    other = estimate(shaken * 1e-20 + 3e-18)
    assert likeness(other.kernel, found.kernel) > 0.99
    assert other.error * 1e20 == pytest.approx(found.error, rel=1e-3)


def test_pixels_without_data_do_not_count(shaken):
    known = np.ones(shaken.shape[:2], bool)
    known[60:90, 40:100] = False
    samples = np.where(known[..., None], shaken, -9999)
    samples[5, 5] = np.nan
    assert likeness(estimate(samples, known=known).kernel, hook()) > 0.9


def test_lights_a_tone_curve_and_jpeg_do_not_derail_the_search(scene):
    light = 0.6 * scene("signs", *PART) ** 2.2
    light[140:143, 20:23] = light[20:23, 175:178] = 30
    toned = elastica_cli.add_noise(light, blur=hook()).clip(0) ** (1 / 2.2)
    noisy = np.random.default_rng(0).normal(255 * toned, 3).clip(0, 255).astype(np.uint8)
    file = io.BytesIO()
    Image.fromarray(noisy).save(file, "JPEG", quality=80)
    found = candidates(region_of(np.asarray(Image.open(file)), None), 24, Workers())
    assert max(likeness(each.kernel, hook()) for each in found) > 0.9


def test_defocus_is_found(scene):
    disk = kernel_of_shape("disk:3")
    result = estimate(
        elastica_cli.add_noise(scene("signs", *PART), blur=disk, gaussian=0.005, seed=0)
    )
    assert result.verdict == "confident"
    assert likeness(result.kernel, disk) > 0.95


def test_a_blur_longer_than_the_limit_is_doubtful(shaken):
    result = estimate(shaken, max_blur=5)
    assert max(result.kernel.shape) <= 5
    assert result.verdict == "doubtful"


@pytest.mark.parametrize("name", ["signs", "balls", "balls-noisy", "weave"])
def test_a_sharp_image_is_called_sharp(scene, name):
    result = estimate(scene(name))
    assert (result.verdict, result.kernel.tolist(), result.error) == ("sharp", [[1]], 0)


@pytest.mark.parametrize("background", ["gaussian:4", "disk:5", "motion:15"])
def test_a_sharp_subject_before_a_blurred_background_comes_back_exactly(scene, background):
    image = elastica_cli.add_noise(scene("balls"), blur=background)
    image[80:170, 140:260] = scene("signs")[26:116, 140:260]
    image = np.random.default_rng(0).normal(image, 0.005)
    result = elastica_cli.deblur(image)
    assert result.verdict == "sharp"
    assert np.allclose(result.image, image, rtol=0, atol=1e-12)


@pytest.mark.parametrize("deviations", [(1.3, 0.9), (1.7, 1.7)])
def test_softness_is_found_and_undone_without_halos(scene, deviations):
    sharp = scene("signs", *PART)
    soft = ndimage.gaussian_filter(sharp, (*deviations, 0))
    soft = np.random.default_rng(0).normal(soft, 0.006)
    result = elastica_cli.deblur(soft)
    assert (result.blur, result.verdict) == ("softness", "confident")
    assert psnr(result.image, sharp) > psnr(soft, sharp) + 3
    lowest, highest = (
        f(sharp, (7, 7, 1)) for f in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    assert np.mean((result.image > highest + 0.08) | (result.image < lowest - 0.08)) < 0.01


def test_a_noisy_chart_is_not_taken_for_a_long_shake(random):
    squares = np.pad(np.ones((50, 50)), 10)
    chart = ndimage.gaussian_filter(np.kron(random.uniform(0.1, 0.7, (4, 4)), squares), 1.5)
    assert max(estimate(random.normal(chart, 0.05)).kernel.shape) < 20


@pytest.mark.parametrize(
    ("samples", "verdict"),
    [
        (np.zeros((64, 64), np.uint8), "sharp"),
        (np.full((64, 64), np.nan), "sharp"),
        (np.random.default_rng(0).normal(size=(64, 64)), "sharp"),
        (np.eye(5), "doubtful"),
        (np.add.outer(np.arange(80.0), np.arange(90.0)), "doubtful"),
        (np.where(np.indices((64, 64)).sum(axis=0) % 2, np.nan, np.tri(64)), "doubtful"),
        (np.arange(500.0)[None], "doubtful"),
    ],
)
def test_nothing_to_see_gives_no_blur(samples, verdict):
    result = estimate(samples)
    assert (result.verdict, result.kernel.tolist()) == (verdict, [[1]])


def test_a_large_image_is_read_where_it_has_detail(shaken):
    image = np.zeros((3000, 4000, 1), np.uint8)
    image[2500:2670, 300:490] = 200 * shaken[..., :1].clip(0, 1)
    region = region_of(image, None).best_part(512)
    assert region.plane.shape == (512, 512)
    assert (region.plane > region.plane.min()).sum() > 0.5 * shaken[..., 0].size


@pytest.mark.parametrize("max_blur", [0, np.nan, 5000])
def test_a_bad_limit_is_named(shaken, max_blur):
    with pytest.raises(SettingsError, match="max_blur"):
        elastica_cli.deblur(shaken, max_blur=max_blur)
