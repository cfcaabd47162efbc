"""Each kind of noise is found with no setting, and its removal does no harm."""

import io

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from elastica_cli import add_noise, denoise
from elastica_cli.filters.curves import Curve
from elastica_cli.model.quality import psnr
from elastica_cli.model.samples import from_fractions
from elastica_cli.restore.diagnose.noise.network import PARAMETERS
from elastica_cli.restore.plan.rules import picture


@pytest.fixture(scope="module")
def clean(scene):
    return 0.1 + 0.8 * scene("signs", slice(20, 180), slice(20, 212))


def noise_map(result):
    return result.noise.deviations(np.moveaxis(np.atleast_3d(result.image), 2, 0))


def stains(clean):
    grey = ndimage.gaussian_filter(clean[:, :160].mean(axis=2), 1)
    return np.dstack([grey, np.rot90(grey), grey[::-1]])


def test_the_shipped_network_is_small_and_needs_no_pickle():
    assert PARAMETERS.stat().st_size < 500_000
    assert all(
        np.isfinite(value).all() for value in np.load(PARAMETERS, allow_pickle=False).values()
    )


@pytest.mark.parametrize("bounded", [False, True])
def test_the_compiled_curve_is_linear_interpolation(random, bounded):
    x, y = np.cumsum(random.random((2, 9)) + 0.1, axis=1)
    values = random.uniform(x[0] - bounded, x[-1] + bounded, (7, 11))
    assert np.allclose(Curve(x, y, bounded)(values), np.interp(values, x, y), atol=1e-5)


@pytest.mark.parametrize("sigma", [0.02, 0.1])
@pytest.mark.parametrize("channels", [[1], [0, 1], [0, 1, 2], [0, 1, 2] * 3])
def test_white_noise_is_found_to_be_just_that(clean, sigma, channels):
    result = denoise(add_noise(clean[..., channels], gaussian=sigma, seed=0), max_iter=1)
    assert result.noise.describe().startswith("white Gaussian noise, sigma")
    assert result.settings["sigma"] == pytest.approx(sigma, rel=0.07)


def test_noise_that_varies_across_the_frame(clean, random):
    deviation = np.linspace(0.01, 0.12, clean.shape[1])[:, None]
    noisy = random.normal(clean, deviation)
    result = denoise(noisy)
    assert noise_map(result).mean(axis=0)[[40, 150]] == pytest.approx(
        deviation[[40, 150], 0], rel=0.25
    )
    assert (
        psnr(result.image, clean) > psnr(denoise(noisy, noise_model="uniform").image, clean) + 0.7
    )


@pytest.mark.parametrize("related", [False, True])
def test_channels_with_their_own_units_and_noise(clean, random, related):
    clean, units = clean if related else stains(clean), np.array([20000, 1500, 100])
    noisy = random.normal(clean, 0.05)
    alike = psnr(denoise(noisy).image, clean)
    assert psnr(denoise(noisy * units).image / units, clean) > alike - 1


def test_unrelated_channels_do_not_leak_into_each_other(clean, random):
    noisy = random.normal(stains(clean), 0.05) * [1, 1, 0]
    result = denoise(noisy).image
    assert not result[..., 2].any()
    assert np.std(result[..., 0] - denoise(noisy[..., 0]).image) < 0.002


@pytest.mark.parametrize("photons", [0.5, 5, 200])
def test_photon_counts_keep_their_mean(clean, random, photons):
    light = photons * stains(clean)[..., 0]
    counts = random.poisson(light).astype("f4")
    result = denoise(counts)
    assert result.image.mean() == pytest.approx(counts.mean(), rel=0.02)
    assert np.std(result.image - light) < 0.55 * np.std(counts - light)
    assert photons < 1 or result.settings["noise"] == "poisson"


def test_linear_light_of_a_high_range_gains_in_shadows_and_highlights(clean, random):
    light = clean**2.2 * 2 ** np.linspace(-5, 7, clean.shape[1])[:, None]
    noisy = light * random.gamma(25, 1 / 25, light.shape)
    errors = np.abs([noisy / light - 1, denoise(noisy).image / light - 1])
    for columns in (slice(0, 40), slice(-40, None)):
        assert errors[1, :, columns].mean() < 0.85 * errors[0, :, columns].mean()


def test_clipping_leaves_no_bias_near_black_and_white(clean):
    clean = np.hstack([clean, np.full((160, 50, 3), 0.03), np.full((160, 50, 3), 0.97)])
    result = denoise(from_fractions(add_noise(clean, gaussian=0.15, seed=0), np.uint8)).image
    assert [result[:, -90:-60].mean(), result[:, -40:].mean()] == pytest.approx(
        [0.03, 0.97], abs=0.012
    )


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(("share", "values", "sigma"), [(0.003, [1], 0.02), (0.08, [0, 1], 0)])
def test_outliers_go_unless_they_are_to_be_kept(clean, random, channels, share, values, sigma):
    clean = clean[..., :channels] * 0.7
    struck = random.random(clean.shape) < share
    noisy = np.where(struck, random.choice(values, clean.shape), random.normal(clean, sigma))
    result = denoise(noisy)
    assert result.settings["outliers"] == "remove"
    assert np.abs(result.image - clean)[struck].mean() < 0.05
    assert np.array_equal(denoise(noisy, **result.settings).image, result.image)
    assert np.abs(denoise(noisy, eta=0.01, outliers="remove").image - clean)[struck].mean() < 0.05
    for keeping in ({"outliers": "keep"}, {"eta": 0.01}):
        assert np.abs(denoise(noisy, **keeping).image - clean)[struck].mean() > 0.1


@pytest.mark.parametrize("outliers", ["auto", "remove"])
def test_stars_are_not_outliers(random, outliers):
    points = np.zeros((160, 160))
    points[8::16, 8::16] = np.geomspace(3e3, 1e5, 100).reshape(10, 10)
    sky = 400 + ndimage.gaussian_filter(points, 0.8)
    result = denoise(random.poisson(sky).astype("f4"), outliers=outliers).image
    assert result[points > 0] == pytest.approx(sky[points > 0], rel=0.15)


def test_a_few_bright_stars_do_not_leave_the_sky_noisy(random):
    points = np.zeros((192, 192))
    points[tuple(random.integers(4, 188, (2, 40)))] = np.geomspace(1e3, 1e5, 40)
    sky = 400 + ndimage.gaussian_filter(points, 1.2)
    left = denoise(random.normal(sky, 20)).image - sky
    assert left[sky < 401].std() < 5


def test_a_colour_mosaic_is_denoised_colour_by_colour(clean, random):
    light = clean[:159, :191] ** 2.2 * (100, 200, 120)
    mosaic = light[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = light[::2, ::2, 0], light[1::2, 1::2, 2]
    noisy = random.poisson(mosaic).astype("f4")
    found, as_grey = denoise(noisy), denoise(noisy, mosaic="none")
    assert found.settings["mosaic"] == "bayer"
    assert np.std(found.image - mosaic) < 0.85 * np.std(as_grey.image - mosaic)
    assert np.array_equal(denoise(noisy, **found.settings).image, found.image)
    assert denoise(random.poisson(light[..., 1]).astype("f4")).settings["mosaic"] == "none"


def test_broad_colour_blotches_go_without_refining(random, monkeypatch):
    fine, broad = (
        ndimage.gaussian_filter(random.normal(size=(160, 160, 3)), (w, w, 0)) for w in (0.7, 2.5)
    )
    noisy = 0.4 + 0.06 * fine + 0.12 * (broad - broad.mean(axis=2, keepdims=True))
    left = denoise(noisy).image.std(axis=2).mean()
    assert left < 0.15 * noisy.std(axis=2).mean()
    monkeypatch.setattr(picture, "blotch_factors", lambda noise: None)
    assert left < 0.8 * denoise(noisy).image.std(axis=2).mean()


def test_white_noise_that_drowns_the_picture_leaves_no_blotches(clean, random):
    faint = 0.03 * clean[..., 1]
    assert np.std(denoise(random.normal(faint, 0.1)).image - faint) < 0.01


@pytest.mark.parametrize("size", [9, 14])
def test_a_page_of_print_stays_as_it_is(size):
    page = Image.new("L", (600, 450), 235)
    for top in range(0, 450, 4 * size):
        words = "the quick brown fox jumps over a lazy dog. " * 3
        ImageDraw.Draw(page).text((-top, top), words, 20, ImageFont.load_default(3 * size))
    file = io.BytesIO()
    page.reduce(3).save(file, "JPEG", quality=75)
    result = denoise(scan := Image.open(file))
    assert psnr(result.image, np.asarray(scan)) > 42


@pytest.mark.parametrize("settings", [{}, {"refine": True}])
def test_tiles_share_the_noise_model(clean, random, settings):
    grain = ndimage.gaussian_filter(random.normal(size=clean.shape), (0.7, 0.7, 0))
    noisy = clean + grain * np.sqrt(clean) * np.linspace(0.05, 0.25, clean.shape[1])[:, None]
    whole, tiled = (denoise(noisy, tile=side, **settings).image for side in (0, 90))
    assert 255 * np.abs(whole - tiled).mean() < 0.5
    assert settings or 255 * np.abs(whole - tiled).max() < 1


def test_a_noisy_jpegs_own_error_counts_as_noise(clean, random):
    grain = ndimage.gaussian_filter(random.normal(size=clean.shape), (0.8, 0.8, 0))
    Image.fromarray(from_fractions(clean + 0.05 * grain, np.uint8)).save(
        file := io.BytesIO(), "JPEG", quality=60
    )
    result = denoise(jpeg := Image.open(file))
    [shown] = [float(line.split()[-1]) for line in result.plan["found"] if "by itself" in line]
    step = np.mean(np.reshape(jpeg.quantization[0], (8, 8))[:4, :4])
    assert 255 * result.settings["sigma"] == pytest.approx(np.hypot(shown, step / 5), rel=0.01)


@pytest.mark.parametrize("method", [Image.Resampling.NEAREST, Image.Resampling.BICUBIC])
def test_enlarged_noise(clean, random, method):
    small = from_fractions(clean[:96, :112], np.uint8)
    noisy = from_fractions(random.normal(small / 255, 0.05), np.uint8)
    clean, noisy = (
        np.asarray(Image.fromarray(x).resize((224, 192), method)) for x in (small, noisy)
    )
    assert psnr(denoise(noisy).image, clean) > psnr(noisy, clean) + 5


def enlarged(image, down, along):
    rows, columns = (
        (np.arange(int(size * factor)) / factor).astype(int)
        for size, factor in zip(image.shape, (down, along), strict=False)
    )
    return image[rows][:, columns]


@pytest.mark.parametrize("factors", [(2, 2), (3, 3), (1.5, 1.5), (2, 1)])
@pytest.mark.parametrize("channels", [[1], [0, 1, 2]])
def test_repeating_the_pixels_changes_neither_the_noise_found_nor_much_of_the_gain(
    clean, random, factors, channels
):
    clean = clean[:96, :112, channels]
    noisy = random.normal(clean, 0.05)
    small, large = denoise(noisy), denoise(enlarged(noisy, *factors))
    assert large.settings["sigma"] == pytest.approx(small.settings["sigma"], rel=0.01)
    # The weights for coarse noise smooth colours harder, which costs so gaudy a picture most.
    gains = np.subtract(
        [psnr(large.image, enlarged(clean, *factors)), psnr(small.image, clean)], psnr(noisy, clean)
    )
    assert gains[0] > 0.8 * gains[1]


@pytest.mark.parametrize("factor", [2, 3])
def test_texture_does_not_become_noise_by_repeating_its_pixels(scene, factor):
    grey = Image.fromarray(from_fractions(scene("weave"), np.uint8)).reduce(3).convert("L")
    texture = enlarged(np.asarray(grey), factor, factor)
    assert np.array_equal(from_fractions(denoise(texture).image, np.uint8), texture)


def test_the_cells_of_a_heat_map_are_no_noise(random):
    cells = enlarged(random.normal(0.5, 0.1, (24, 24)), 10, 10)
    assert np.array_equal(denoise(cells).image, cells)


def test_grain_in_one_part_goes_and_the_rest_stays(scene, random):
    clean = ndimage.gaussian_filter(
        0.8 * scene("balls", slice(20, 180), slice(20, 212)), (1.5, 1.5, 0)
    )
    distance = np.hypot(*(np.indices(clean.shape[:2]) - 60))
    grain = 0.12 * (distance < 40)[..., None] * random.normal(size=(*distance.shape, 1))
    noisy = from_fractions(clean * (1 + grain), np.uint8)
    result = denoise(noisy).image
    assert psnr(result, clean) > psnr(noisy, clean) + 5
    assert np.abs(result - noisy / 255)[distance > 70].mean() < 0.5 / 255


def test_very_unequal_noise_in_related_channels(scene, random, monkeypatch):
    clean = scene("weave", slice(0, 128), slice(0, 128)).mean(axis=2, keepdims=True) * [1, 0.9, 0.8]
    noisy = random.normal(clean, [0.12, 0.02, 0.06])
    turned = psnr(denoise(noisy).image, clean)
    monkeypatch.setattr("elastica_cli.restore.diagnose.noise.measure._GREY_ENOUGH", -1)
    assert turned > psnr(denoise(noisy).image, clean) + 1


def test_one_flame_does_not_hide_the_noise(clean, random):
    noisy = random.normal(clean, 0.03)
    noisy[80:83, 90:93] = 2000
    assert np.std((denoise(noisy).image - clean)[:60]) < 0.02
