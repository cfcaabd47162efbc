"""Every setting, on every kind of image, changes the result or is refused by name."""

from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from elastica_cli import deblur
from elastica_cli.errors import SettingsError
from elastica_cli.image.geometry import Sensor
from elastica_cli.image.image import Image, Meaning
from elastica_cli.image.observation import Observation
from elastica_cli.restore.degradations import GAPS, NOISE, blurring
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.pipeline import restore_pages
from elastica_cli.restore.plan.planner import Planner
from elastica_cli.settings import DECLARED, Settings

SPOT = ndimage.gaussian_filter(np.pad([[[1.0]]], 2), 0.8)
DEGRADATIONS = {
    "picture": NOISE,
    "stack": NOISE,
    "raw": NOISE,
    "blurred": blurring(SPOT.sum(axis=0)),
    "volume": blurring(SPOT),
    "gaps": GAPS,
}
SPLITTING = {"solver": "splitting", "max_iter": 3}
RECORD = {"eta": 0.3, "sigma": 0.03, "strength": 1, "chosen_sigma": 0.03, "chosen_strength": 1}
# For each setting: what goes with it, and two values that must give different results.
WALK = {
    "model": ({}, "elastica", "vtv"),
    "alpha": ({}, 0.01, 0.001),
    "beta": ({}, 0, 0.02),
    "eta": ({}, 0.1, 1),
    "chroma": ({}, 1, 3),
    "stencil": ({}, "forward", "symmetric"),
    "boundary": ({}, "reflect", "periodic"),
    "sigma": ({}, 0.02, 0.1),
    "noise": ({}, "gaussian", "poisson"),
    "noise_model": ({}, "measured", "uniform"),
    "outliers": ({"fireflies": "keep"}, "keep", "remove"),
    "fireflies": ({"outliers": "keep"}, "keep", "remove"),
    "banding": ({}, "keep", "remove"),
    "mosaic": ({}, "none", "bayer"),
    "channels": ({}, "joint", "apart"),
    "channel_order": ({"stencil": "forward", "refine": True}, "likeness", "file"),
    "pages": ({}, "apart", "joint"),
    "strength": ({}, 1, 2),
    "refine": ({}, False, True),
    "safeguard": ({"eta": 50, "outliers": "keep"}, False, True),
    "solver": ({"max_iter": 3}, "fast", "splitting"),
    "start": ({}, "local", "pyramid"),
    "tol": ({"max_iter": 12}, 1, 0),
    "stop_norm": ({"tol": 3e-3, "max_iter": 40}, "rms", "max"),
    "max_iter": ({}, 1, 3),
    "tau": (SPLITTING, 0.05, 0.01),
    "gamma1": (SPLITTING, 1, 5),
    "gamma2": (SPLITTING, 3, 30),
    "init": (SPLITTING, "observed", "zero"),
    "invert_mask": ({}, False, True),
    "grow": ({}, 0, 2),
    "no_data": ({}, "none", 0.25),
    "holes_only": ({}, False, True),
    "bridges": ({}, "near", "far"),
    "kernel": ({}, None, "disk:1"),
    "max_blur": ({}, None, 9),
    "roll": ({}, "none", "20,20,0.02,0"),
    "amount": ({}, 1, 0.5),
    "chosen_sigma": (RECORD, 0.03, 0.06),
    "chosen_strength": (RECORD, 1, 2),
}


@cache
def spoilt(kind, *, is_grey, has_specks, has_mask):
    """With something for each setting to act on."""
    random, shape = np.random.default_rng(0), (2 if kind in ("stack", "volume") else 1, 32, 64)
    fields = ndimage.gaussian_filter(random.normal(size=(32, 64, 4)), (4, 4, 0))
    clean = 0.15 + 0.5 * (fields[..., :1] > 0) + fields[..., 1:] * (0.03, 0.3, 0.1)
    pages = random.poisson(200 * clean.clip(0), (*shape, 3)) / 200
    pages += random.normal(0, 0.01, (*shape[:2], 1, 1))
    pages[..., 0] += random.normal(0, 0.03, shape)
    pages[:, 28:30, 8:10] = 0.25
    if has_specks:
        pages[:, 5::16, 5::16] = 0.98
    pages = pages[..., : 1 if is_grey else 3].astype("f")
    mask = np.zeros(shape[1:], bool)
    mask[8:24, 6:56] = mask[0, :4] = True
    sensor = Sensor(np.array([[0, 1], [1, 2]]), np.ones(3), 0.0) if kind == "raw" else None
    observations = [Observation(page, mask if has_mask else None) for page in pages]
    return Image(observations.__getitem__, {"Z": len(pages)}, Meaning.COLOURS, None, sensor)


def planned(kind, key, named):
    settings, degradation = Settings(**named), DEGRADATIONS[kind]
    settings.check_task(degradation.name, None)
    image = spoilt(
        kind,
        is_grey=kind == "raw" or key == "mosaic",
        has_specks=key in ("outliers", "fireflies"),
        has_mask=kind == "gaps" or DECLARED[key].topic == "Gaps",
    )
    Planner(image, settings, degradation)
    return image, settings, degradation


def outcome(*how):
    results = list(restore_pages(*planned(*how), Execution(1)))
    # Under a blur the safeguard only warns.
    return np.array([each.image for each in results]), results[0].warnings


def test_the_walk_takes_in_every_setting():
    assert WALK.keys() == DECLARED.keys()


@pytest.mark.parametrize("kind", DEGRADATIONS)
@pytest.mark.parametrize("key", WALK)
def test_a_setting_is_heeded_or_refused_by_name(kind, key):
    beside, *values = WALK[key]
    if key in ("kernel", "max_blur") and DEGRADATIONS[kind].name == "deblur":
        pytest.skip("the commands and functions make the degradation from these")
    try:
        planned(kind, key, beside)
    except SettingsError:
        beside = {}  # What goes with it is itself refused here.
    beside = {"max_iter": 4} | beside
    try:
        (first, said), (second, warned) = (outcome(kind, key, beside | {key: v}) for v in values)
    except SettingsError as refusal:
        assert key in str(refusal).replace("-", "_")
    else:
        assert not np.array_equal(first, second) or said != warned


def test_a_preset_that_suits_other_images_runs_with_a_warning(tmp_path):
    (preset := tmp_path / "p.yaml").write_text("eta: 0.1\nchroma: 2\n")
    volume = np.random.default_rng(0).random((4, 16, 16))
    with pytest.warns(UserWarning, match="chroma 2.0 is not available for a 3-D PSF"):
        result = deblur(volume, SPOT, axes="ZYX", preset=preset)
    assert np.array_equal(result.image, deblur(volume, SPOT, axes="ZYX", eta=0.1).image)
    with pytest.raises(SettingsError, match="is not available for a 3-D PSF"):
        deblur(volume, SPOT, axes="ZYX", preset="paper-deblur", solver="splitting")
