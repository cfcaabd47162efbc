import numpy as np
import pytest

import elastica_cli
from elastica_cli.errors import ImageError, SettingsError
from elastica_cli.settings import Settings

IMAGE = np.random.default_rng(0).integers(90, 160, (24, 24, 3), np.uint8)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"eta": -1}, "eta: must be above 0"),
        ({"alpha": "0,01"}, "0.01"),
        ({"beta": float("nan")}, "beta"),
        ({"max_iter": 2.5}, "whole number"),
        ({"aplha": 1}, "did you mean alpha"),
        ({"solver": "quick"}, "fast, splitting"),
        ({"sigma": 25}, "25/255"),
        ({"tau": 0.1}, "solver splitting"),
        ({"eta": 1, "strength": 2}, "strength"),
        ({"eta": 1, "sigma": 0.1}, "sigma"),
        ({"solver": "splitting", "chroma": 3}, "solver fast"),
        ({"solver": "splitting", "model": "vtv"}, "solver fast"),
        ({"model": "polyakov", "beta": 0.1}, "beta = 0"),
        ({"model": "ctv", "alpha": 0.1}, "no alpha"),
        ({"kernel": "disk:2"}, "deblur"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_settings_are_refused_with_the_cause(settings, words):
    with pytest.raises(SettingsError, match=words):
        elastica_cli.denoise(IMAGE, **settings)


@pytest.mark.parametrize(
    "image", [np.zeros(5), np.zeros((0, 4)), np.zeros((2, 2, 2, 2)), [[1j]], [["a"]]]
)
def test_bad_images_are_refused(image):
    with pytest.raises(ImageError):
        elastica_cli.denoise(image)


def test_naming_one_weight_gives_the_others_the_papers_values():
    keys = ("alpha", "beta", "eta", "chroma", "stencil")
    denoised, deblurred = (
        elastica_cli.denoise(IMAGE, eta=2),
        elastica_cli.deblur(IMAGE, [[1, 1]], beta=0),
    )
    assert [denoised.settings[key] for key in keys] == [0.01, 0.005, 2, 1, "forward"]
    assert [deblurred.settings[key] for key in keys] == [0.001, 0, 0.05, 1, "forward"]


def test_a_flag_drops_what_it_contradicts_in_a_preset():
    preset = Settings(eta=1, solver="splitting", tau=0.05, boundary="periodic")
    assert preset.overridden_by({"solver": "fast"}) == Settings(
        eta=1, solver="fast", boundary="periodic"
    )
    assert preset.overridden_by({"sigma": "15/255"}) == Settings(
        sigma=15 / 255, boundary="periodic"
    )
    assert Settings(strength=2).overridden_by({"eta": 1}) == Settings(eta=1)


def test_steering_the_record_of_an_automatic_run_chooses_its_weights_anew():
    record = Settings(**elastica_cli.denoise(IMAGE).settings)
    assert record.overridden_by({"max_iter": 5}).eta == record.eta
    assert not record.overridden_by({"sigma": 0.2}).by_hand


@pytest.mark.filterwarnings("ignore:int64 samples")
@pytest.mark.parametrize("dtype", [bool, "u1", "i2", ">u2", "i8", "f2", "f4", "f8"])
def test_any_real_array_is_taken_and_left_untouched(dtype, capfd):
    image = IMAGE[::-1, ::2, 0].astype(dtype)
    image.flags.writeable = False
    result = elastica_cli.denoise(image)
    assert (result.image.shape, result.image.dtype.kind) == (image.shape, "f")
    assert np.isfinite(result.image).all()
    assert capfd.readouterr() == ("", "")
