"""What must hold for a picture, a joint stack, a volume under a 3-D PSF and a camera's mosaic."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as examples
from scipy import ndimage
from test_invariants import few, randoms

from elastica_cli import deblur, denoise
from elastica_cli.image.geometry import Sensor
from elastica_cli.image.image import Image
from elastica_cli.image.observation import Observation
from elastica_cli.restore.chunks import grid, runner
from elastica_cli.restore.degradations import NOISE
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.pipeline import restore_pages
from elastica_cli.restore.stages import deconvolve
from elastica_cli.settings import Settings

KINDS = ("picture", "stack", "volume", "raw")
SIGMA = 0.02
PSF = ndimage.gaussian_filter(np.pad([[[1.0]]], 3), 0.7)
pytestmark = pytest.mark.parametrize("kind", KINDS)
twice = examples(few, max_examples=2)


@dataclass
class Sample:
    """Z×H×W×C. A camera sees one channel at each pixel, by its pattern."""

    kind: str
    seen: np.ndarray
    pattern: np.ndarray

    @classmethod
    def of(cls, kind, clean, random, sigma=SIGMA):
        light = ndimage.convolve(clean, PSF[..., None]) if kind == "volume" else clean
        pattern = np.roll([[0, 1], [1, 2]], random.integers(2, size=2), (0, 1))
        return cls(kind, random.normal(light, sigma), pattern)

    def restored(self, tile=None, **settings):
        if self.kind == "raw":
            y, x = np.indices(self.seen.shape[1:3])
            page = Observation(self.seen[0, y, x, self.pattern[y % 2, x % 2], None].astype("f"))
            image = Image(lambda _: page, sensor=Sensor(self.pattern, np.ones(3), 0.0))
            [result] = restore_pages(image, Settings(**settings), NOISE, Execution(tile=tile))
            return result.image[None]
        if self.kind == "volume":
            return deblur(self.seen, PSF, axes="ZYXC", tile=tile, **settings).image
        pages = {"pages": "joint"} if self.kind == "stack" else {}
        return denoise(self.seen, axes="ZYXC", tile=tile, **pages | settings).image


def random_scene(kind, random, depth=4):
    """Sharp-edged shapes that drift from page to page, in three tints."""
    shape = (depth if kind in ("stack", "volume") else 1, *2 * random.integers(20, 32, 2))
    shapes = ndimage.gaussian_filter(random.normal(size=shape), (4, 7, 7)) > 0
    return 0.2 + 0.2 * ndimage.gaussian_filter(1.0 * shapes, 0.6)[..., None] * random.uniform(
        0.6, 1, 3
    )


def random_sample(kind, random, depth=4):
    return Sample.of(kind, random_scene(kind, random, depth), random)


def assert_same(first, second, share=0.05):
    """But for this share of the noise's deviation, in the root mean square."""
    assert np.sqrt(np.mean(np.square(first - second))) < share * SIGMA


@twice
@given(randoms)
def test_units_do_not_matter(kind, random):
    """A camera's samples lie below its white."""
    sample, scale = random_sample(kind, random), 10 ** random.uniform(-6, 0 if kind == "raw" else 6)
    assert_same(replace(sample, seen=scale * sample.seen).restored() / scale, sample.restored())


@twice
@given(randoms)
def test_transposition_does_not_matter(kind, random):
    sample = random_sample(kind, random)
    turned = Sample(kind, sample.seen.swapaxes(1, 2), sample.pattern.T)
    assert_same(turned.restored().swapaxes(1, 2), sample.restored())


@twice
@given(randoms)
def test_the_order_of_channels_does_not_matter(kind, random):
    """A camera's green stays between the others."""
    sample, order = random_sample(kind, random), [2, 1, 0] if kind == "raw" else [1, 2, 0]
    shuffled = Sample(kind, sample.seen[..., order], 2 - sample.pattern)
    assert_same(shuffled.restored(), sample.restored()[..., order])


@twice
@given(randoms)
def test_the_size_of_chunks_does_not_matter(kind, random):
    sample = random_sample(kind, random, depth=22)
    sample = replace(sample, seen=sample.seen[..., : 1 if len(sample.seen) > 1 else 3])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grid, "_SLAB_PAGES", random.integers(5, 13))
        patch.setattr(deconvolve, "_longest_core", lambda size, *_: size // 2)
        patch.setattr(runner, "_MOST_HELD_SAMPLES", 0)
        cut = sample.restored(tile=random.integers(24, 36))
    whole = sample.restored(tile=0)
    # What lies beyond a volume's faces is guessed from each chunk's own opposite face.
    assert_same(cut, whole, 0.1 if kind == "volume" else 0.05)
    assert np.abs(cut - whole)[np.s_[3:-3, 3:-3, 3:-3] if kind == "volume" else ...].max() < SIGMA


@twice
@given(randoms)
def test_a_small_strong_structure_survives_anywhere(kind, random):
    """In one page, and wider than a hot pixel in each of a mosaic's colours."""
    ground, side = random_scene(kind, random), random.integers(4, 7)
    page, top, left = (random.integers(n) for n in np.subtract(ground.shape[:3], (0, side, side)))
    place, lamp = np.s_[page, top : top + side, left : left + side], np.zeros_like(ground)
    lamp[place] = contrast = random.uniform(15, 22) * SIGMA
    sample = Sample.of(kind, ground + lamp, random)
    shown = min((sample.seen - ground)[place].mean(), contrast)
    assert (sample.restored() - ground)[place].mean() > 0.8 * shown


@twice
@given(randoms)
def test_clean_input_stays_as_it_is(kind, random):
    """A volume only gets sharper, and a mosaic keeps the colours that it measured."""
    clean = random_scene(kind, random)
    sample = Sample.of(kind, clean, random, sigma=0)
    error = np.abs(sample.restored() - clean)
    if kind == "volume":
        assert np.sum(error**2) < 0.9 * np.sum((sample.seen - clean) ** 2)
    elif kind == "raw":
        y, x = np.indices(clean.shape[1:3])
        # A sensor is never believed to have no noise, so the sharpest corners give a little.
        measured = error[0, y, x, sample.pattern[y % 2, x % 2]]
        assert measured.mean() < 0.25 / 255
        assert measured.max() < 0.1 * np.ptp(clean)
    else:
        assert error.max() < 1 / 255
