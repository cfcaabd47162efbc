"""Pages that help each other, and those that must not."""

import numpy as np
import pytest
from scipy import ndimage

from elastica_cli import denoise
from elastica_cli.errors import SettingsError
from elastica_cli.filters.across_pages import Layer, filtered_across
from elastica_cli.model.quality import psnr

SIGMA = 0.06


def drifting(random, shape=(9, 64, 64)):
    shapes = ndimage.gaussian_filter(random.normal(size=shape), (5, 2, 2), mode="wrap")
    return 0.5 + 0.25 * np.tanh(shapes / shapes.std())


def is_joint(result):
    return "filter_across_pages" in [step["stage"] for step in result.plan["steps"]]


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_like_pages_gain_and_keep_their_brightness(random, refine, noise):
    clean = drifting(random) * np.linspace(1, 0.8, 9)[:, None, None]
    noisy = random.normal(clean, SIGMA) if noise == "gaussian" else random.poisson(99 * clean) / 99
    joint, apart = (denoise(noisy, axes="ZYX", refine=refine, pages=p) for p in (None, "apart"))
    assert is_joint(joint) > is_joint(apart)
    assert psnr(joint.image, clean) > psnr(apart.image, clean) + 1
    assert joint.image.mean(axis=(1, 2)) == pytest.approx(noisy.mean(axis=(1, 2)), rel=1e-5)


@pytest.mark.parametrize("refine", [False, True])
def test_an_event_keeps_its_height_and_stays_in_its_frame(random, refine):
    quiet = random.normal(np.tile(drifting(random)[0], (9, 1, 1)), SIGMA)
    peaks, event = np.s_[:, 12::20, 12::20], np.zeros_like(quiet)
    event[peaks][4] = 1
    event = ndimage.gaussian_filter(event, (0, 1.5, 1.5))
    event *= 4 * SIGMA / event.max()
    options = {"axes": "TYX", "pages": "joint", "refine": refine}
    seen = denoise(quiet + event, **options).image - denoise(quiet, **options).image
    heights = seen[peaks].mean(axis=(1, 2)) / event.max()
    assert heights[4] > 0.8
    assert np.abs(np.delete(heights, 4)).max() < 0.1


def test_unrelated_pages_and_repeated_noise_come_out_as_they_do_apart(random):
    unrelated = random.normal([drifting(random)[0] for _ in range(4)], SIGMA)
    for stack in (unrelated, unrelated[[0, 0, 0]]):
        auto, apart = (denoise(stack, axes="ZYX", pages=p).image for p in ("auto", "apart"))
        assert np.array_equal(auto, apart)


def test_a_change_of_scene_parts_the_stack(random):
    scenes = [random.normal(drifting(random)[:4], SIGMA) for _ in range(2)]
    both = denoise(np.concatenate(scenes), axes="ZYX").image
    scenes[1][:, 20:30, 20:30] = scenes[1][:, 20:30, 20:30][:, ::-1]
    other = denoise(np.concatenate(scenes), axes="ZYX").image
    assert np.abs(both - other)[:4].max() < 0.05 * SIGMA


def test_time_and_weights_by_hand_are_apart_unless_asked(random):
    noisy = random.normal(drifting(random)[:4], SIGMA)
    with pytest.warns(UserWarning, match='pages="joint"'):
        assert not is_joint(denoise(noisy, axes="TYX"))
    assert not is_joint(denoise(noisy, axes="ZYX", eta=1))
    assert is_joint(denoise(noisy, axes="ZYX", eta=1, pages="joint"))


@pytest.mark.parametrize("axes", ["ZCYX", "CZYX", "YXZC"])
def test_every_channel_is_served_in_any_order_of_axes(random, axes):
    clean = np.stack([drifting(random)[:5], 0.1 * drifting(random)[:5]], axis=1)
    noisy = random.normal(clean, np.array([SIGMA, SIGMA / 10])[:, None, None])
    order = ["ZCYX".index(axis) for axis in axes]
    joint, apart = (
        denoise(noisy.transpose(order), axes=axes, pages=p).image.transpose(np.argsort(order))
        for p in ("auto", "apart")
    )
    for channel in (0, 1):
        assert np.std((joint - clean)[:, channel]) < 0.9 * np.std((apart - clean)[:, channel])


def test_gaps_hot_pixels_and_units_do_no_harm(random):
    clean = drifting(random)[:5]
    noisy = random.normal(clean, SIGMA)
    noisy[:, 8::16, 8::16], noisy[2, 30:36, 30:36] = 5, np.nan
    result = (denoise(3e4 + 1e3 * noisy, axes="ZYX").image - 3e4) / 1e3
    assert np.array_equal(np.isnan(result), np.isnan(noisy))
    assert np.nanmax(np.abs(result - clean)) < 3 * SIGMA


@pytest.mark.parametrize(("count", "depth"), [(2, 4), (7, 4), (8, 4), (6, 3)])
def test_the_windows_lose_nothing_and_hold_few_pages(random, count, depth):
    pages, read = random.random((count, 2, 3, 3), "f"), []
    layers = (read.append(1) or Layer(page, 0 * page, page[:1]) for page in pages)
    results = filtered_across(layers, count, depth, lambda window, _: window.noisy)
    for number, (layer, page) in enumerate(zip(results, pages, strict=True)):
        assert np.allclose(layer.estimate, page, atol=1e-6)
        assert len(read) <= number + depth


def test_wrong_axes_are_refused():
    with pytest.raises(ValueError, match="do not fit"):
        denoise(np.zeros((4, 4)), axes="ZYX")
    with pytest.raises(SettingsError, match="channel_axis"):
        denoise(np.zeros((4, 4, 4)), axes="ZYX", channel_axis=0)


@pytest.mark.parametrize("refine", [False, True])
def test_slabs_give_exactly_the_whole_also_beside_events(random, monkeypatch, refine):
    noisy = random.normal(drifting(random, (19, 32, 32)), SIGMA)
    for page in range(19):
        noisy[page, 4 + page % 3 * 9 :, 4 + page % 2 * 14 :][:4, :4] += 4 * SIGMA
    options = {"axes": "ZYX", "pages": "joint", "refine": refine, "eta": 0.5, "sigma": SIGMA}
    whole = denoise(noisy, **options).image
    monkeypatch.setattr("elastica_cli.restore.chunks.grid._SLAB_PAGES", 5)
    assert np.abs(denoise(noisy, **options).image - whole).max() < 1e-3 * SIGMA
