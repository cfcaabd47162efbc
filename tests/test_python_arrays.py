import inspect

import numpy as np
import pytest
from PIL import Image

from elastica_cli import add_noise, deblur, denoise, energy, inpaint
from elastica_cli.errors import ImageError
from elastica_cli.settings import DECLARED

IMAGE = np.random.default_rng(0).integers(90, 160, (24, 28, 3), np.uint8)
PLANES = np.moveaxis(IMAGE, 2, 0)


def test_help_shows_every_setting():
    assert set(DECLARED) - set(inspect.signature(deblur).parameters) == set()
    for function in (denoise, deblur, inpaint, energy):
        assert "beta" in inspect.signature(function).parameters
        assert "curvature" in function.__doc__


@pytest.mark.filterwarnings("error")
def test_channels_may_come_first():
    mask = PLANES < 100
    filled = inpaint(PLANES, mask, channel_axis=0).image
    assert np.array_equal(np.moveaxis(filled, 0, 2), inpaint(IMAGE, IMAGE < 100).image)
    assert np.array_equal(denoise(PLANES, channel_axis=0).image[1], denoise(IMAGE).image[..., 1])
    assert energy(PLANES, channel_axis=0) == energy(IMAGE)
    assert add_noise(PLANES, blur="disk:2", channel_axis=0).shape == PLANES.shape


def test_likely_misreadings_get_a_warning():
    with pytest.warns(UserWarning, match="channel_axis"):
        denoise(PLANES, eta=1, max_iter=1)
    with pytest.warns(UserWarning, match="int64.*uint8"):
        denoise(IMAGE.tolist(), eta=1, max_iter=1)


def test_a_palette_is_looked_up_and_alpha_is_not_filtered():
    indexed = Image.fromarray(IMAGE).quantize(64)
    assert np.array_equal(denoise(indexed).image, denoise(np.asarray(indexed.convert("RGB"))).image)
    result = denoise(Image.fromarray(np.dstack([IMAGE, IMAGE[..., 0]]))).image
    assert np.array_equal(result[..., :3], denoise(IMAGE).image)
    assert np.allclose(result[..., 3], IMAGE[..., 0] / 255)


@pytest.mark.filterwarnings("error")
def test_a_masked_array_keeps_its_mask_and_its_masked_samples_have_no_say():
    mask = IMAGE < 95
    dark, light = (
        denoise(np.ma.array(np.where(mask, v, IMAGE), mask=mask)).image for v in (0, 255)
    )
    assert np.array_equal(dark.mask, mask)
    assert np.array_equal(dark.compressed(), light.compressed())
    assert not inpaint(np.ma.array(IMAGE, mask=mask)).image.mask.any()


def test_an_overflow_names_its_cause():
    with pytest.raises(ImageError, match="beta is too large"):
        denoise(IMAGE, beta=1e300)
