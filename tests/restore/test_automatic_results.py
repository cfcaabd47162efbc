import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle

from elastica_cli import add_noise, deblur, denoise, energy
from elastica_cli.files.images import read_image
from elastica_cli.image.observation import Observation
from elastica_cli.model.quality import psnr
from elastica_cli.model.samples import from_fractions, to_fractions
from elastica_cli.restore.pipeline import restore
from elastica_cli.settings import Settings


@pytest.fixture(scope="module")
def clean(scene):
    return scene("signs", slice(30, 158), slice(30, 190))


@pytest.fixture(scope="module")
def noisy(clean):
    return add_noise(clean, gaussian=0.06, seed=0)


def degraded(clean, kind):
    if kind == "correlated":
        grain = np.random.default_rng(0).normal(0, 0.1, clean.shape)
        return clean + ndimage.gaussian_filter(grain, (0.8, 0.8, 0))
    return add_noise(clean, **{kind: 0.06 if kind == "gaussian" else 50}, seed=0)


@pytest.mark.parametrize("kind", ["gaussian", "poisson", "correlated"])
@pytest.mark.parametrize("channels", [[1], [0, 1, 2], [0, 1, 2, 1, 0]])
def test_no_settings_rival_the_best_total_variation_and_refining_gains(clean, kind, channels):
    clean = clean[..., channels]
    noisy = degraded(clean, kind)
    peers = (
        denoise_tv_chambolle(noisy, weight=w, channel_axis=-1) for w in (0.03, 0.05, 0.08, 0.12)
    )
    plain, refined = (psnr(denoise(noisy, refine=refine).image, clean) for refine in (False, True))
    assert plain > max(psnr(peer, clean) for peer in peers) + (0.5 if len(channels) > 1 else -0.7)
    assert refined > plain + 0.3


@pytest.mark.parametrize("model", ["polyakov", "ctv", "vtv"])
def test_the_rivals_have_automatic_weights_too(clean, noisy, model):
    assert psnr(denoise(noisy, model=model).image, clean) > psnr(noisy, clean) + 4


@pytest.mark.parametrize("noise", [{"gaussian": 0.01}, {"poisson": 2000}])
def test_automatic_deblurring(clean, noise):
    blurred = add_noise(clean, blur="motion:9,30", seed=0, **noise)
    plain, refined = (deblur(blurred, "motion:9,30", refine=refine) for refine in (False, True))
    assert plain.settings["noise"] in noise
    assert psnr(refined.image, clean) > psnr(plain.image, clean) > psnr(blurred, clean) + 5


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_rounding_counts_as_noise_in_deblurring(scene, dtype):
    clean = scene("signs", slice(0, 100), slice(0, 140))
    blurred = from_fractions(add_noise(clean, blur="disk:3"), np.uint8)
    result = deblur(from_fractions(blurred / 255, dtype), "disk:3")
    assert result.converged
    assert result.settings["sigma"] >= 0.99 / 255 / 12**0.5
    assert psnr(result.image, clean) > psnr(blurred / 255, clean) + 6


def test_refining_removes_blotches_wider_than_a_patch():
    grain = ndimage.gaussian_filter(
        np.random.default_rng(0).normal(0, 0.1, (160, 160, 3)), (1, 1, 0)
    )
    plain, refined = (
        ndimage.gaussian_filter(denoise(grain, eta=1, alpha=0.002, refine=r).image, (3, 3, 0)).std()
        for r in (False, True)
    )
    assert refined < 0.6 * plain


def test_the_pyramid_gives_as_good_a_picture_in_fewer_steps(scene):
    noisy = add_noise(clean := scene("balls"), gaussian=0.08, seed=0)
    quick, slow = denoise(noisy), denoise(noisy, start="local")
    assert (quick.settings["start"], slow.settings["start"]) == ("pyramid", "local")
    assert quick.iterations < slow.iterations
    assert psnr(quick.image, clean) > psnr(slow.image, clean) + 0.1


def test_noise_that_is_uneven_or_drowns_the_picture_keeps_the_local_start(clean, random):
    uneven = random.normal(clean, np.linspace(0.01, 0.15, clean.shape[1])[:, None])
    for noisy in (uneven, random.normal(0.02 * clean, 0.1)):
        assert "start" not in denoise(noisy).settings


def test_weights_by_hand_keep_the_local_start(noisy):
    plain, local, pyramid = (denoise(noisy, eta=1, start=s) for s in (None, "local", "pyramid"))
    assert np.array_equal(plain.image, local.image)
    assert "start" not in plain.settings
    assert not np.array_equal(plain.image, pyramid.image)


@pytest.mark.parametrize(
    "other", [{"boundary": "periodic"}, {"model": "vtv"}, {"solver": "splitting"}]
)
def test_a_pyramid_is_refused_where_there_is_none(noisy, other):
    with pytest.raises(ValueError, match=r"^start "):
        denoise(noisy, start="pyramid", **other)


@pytest.mark.parametrize(("start", "excess"), [("local", 1.02), ("pyramid", 1.05)])
def test_without_refine_the_output_is_near_the_minimiser(noisy, start, excess):
    result = denoise(noisy, start=start)
    reached = energy(result.image, noisy, **result.settings).total
    assert reached == pytest.approx(result.history[-1].total, rel=1e-5)
    assert reached < excess * denoise(noisy, tol=1e-6).history[-1].total


@pytest.mark.parametrize("kind", ["gaussian", "poisson", "correlated"])
@pytest.mark.parametrize(
    "settings", [{}, {"refine": True, "strength": 1.5}, {"model": "vtv", "max_iter": 9}]
)
def test_the_resolved_settings_reproduce_the_pixels(clean, kind, settings):
    noisy = degraded(clean, kind)
    first = denoise(noisy, **settings)
    again = denoise(noisy, **first.settings)
    assert again.settings == first.settings
    assert np.array_equal(again.image, first.image)


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize(
    ("key", "values"), [("strength", (0.5, 1, 2)), ("sigma", (0.04, 0.06, 0.09))]
)
def test_more_strength_or_sigma_removes_more(noisy, key, values, refine):
    removed = [np.std(denoise(noisy, refine=refine, **{key: v}).image - noisy) for v in values]
    assert removed[0] < 0.98 * removed[1] < 0.98**2 * removed[2]


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (946, 1e4), (1e12, 0)])
def test_the_result_does_not_depend_on_units(noisy, scale, offset, refine):
    rescaled = (denoise(scale * noisy + offset, refine=refine).image - offset) / scale
    assert np.std(rescaled - denoise(noisy, refine=refine).image) < 5e-4


def test_eight_and_sixteen_bits_agree(noisy):
    samples = from_fractions(noisy, np.uint8)
    assert (
        np.abs(denoise(samples).image - denoise(samples.astype(np.uint16) * 257).image).max()
        < 1 / 255
    )


@pytest.mark.parametrize(
    "settings", [{}, {"refine": True}, {"eta": 1}, {"solver": "splitting", "max_iter": 3}]
)
def test_grey_stored_as_rgb_stays_grey(noisy, settings):
    image = denoise(noisy[..., [1, 1, 1]], **settings).image
    assert np.ptp(image, axis=2).max() == 0
    assert np.std(image - noisy[..., [1]]) > 0.002


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("shape", [(1, 1), (1, 256, 3), (256, 1), (8, 8, 2), (45, 45, 3)])
@pytest.mark.parametrize("spot", [0, 255])
def test_blank_images_come_back_as_they_were(shape, spot, refine):
    image = np.zeros(shape, np.uint8)
    image[shape[0] // 2, shape[1] // 2] = spot
    assert np.array_equal(from_fractions(denoise(image, refine=refine).image, np.uint8), image)
    assert np.isfinite(deblur(image, [[1]], refine=refine, noise="poisson").image).all()


def test_a_clean_drawing_is_left_alone():
    drawing = Image.new("RGB", (160, 120), "white")
    pen = ImageDraw.Draw(drawing)
    for line, colour in enumerate(["black", "red", "blue", "green"] * 3):
        pen.text((2, 10 * line), "The quick brown fox jumps over it", fill=colour)
    image = np.asarray(drawing)
    assert psnr(denoise(image).image, image / 255) > 45


def test_hidden_colour_is_kept_and_does_not_bleed(noisy):
    visible = np.ones(noisy.shape[:2], bool)
    visible[40:70, 50:] = False
    other = np.where(visible[..., None], noisy, [1, 0, 1])
    first, second = (
        restore(Observation(image, visible=visible), Settings()).image for image in (noisy, other)
    )
    assert np.array_equal(first[visible], second[visible])
    assert np.array_equal(second[~visible], other[~visible])


@pytest.mark.parametrize("name", ["ladoga.tif", "caspian.tif", "flower-rgb-contig-12.tif"])
def test_lab_files_are_denoised_in_their_own_units(data, name):
    samples = read_image(data / "formats" / "tiff" / name).pages[0].samples
    given = to_fractions(samples)
    assert 0 < np.std(denoise(samples).image - given) < 0.25 * given.std()
