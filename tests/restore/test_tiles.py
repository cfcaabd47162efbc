import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from elastica_cli import add_noise, deblur, denoise
from elastica_cli.restore.chunks import grid, sweep
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.pipeline import restore
from elastica_cli.restore.stages import lockstep
from elastica_cli.settings import Settings
from elastica_cli.solvers.threads import Workers


@pytest.fixture(scope="module")
def noisy(scene):
    return add_noise(scene("signs"), gaussian=0.06, seed=0).astype(np.float32)


def levels_apart(first, second):
    return 255 * np.abs(first.image - second.image)


@given(
    st.integers(1, 300),
    st.integers(1, 300),
    st.integers(20, 200),
    st.sampled_from(["reflect", "periodic"]),
)
def test_cores_cover_the_image_once(height, width, side, boundary):
    image = np.arange(height * width).reshape(height, width)
    covered = np.zeros_like(image)
    for rows, columns in grid.cut_into_tiles(
        (height, width), grid.planar(side), grid.planar(7), 4, boundary
    ):
        covered[rows.place, columns.place] += (
            1 + image[rows.window][:, columns.window][rows.core, columns.core]
        )
    assert np.array_equal(covered, image + 1)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"boundary": "periodic"},
        {"eta": 1},
        {"eta": 1, "stop_norm": "l2"},
        {"eta": 1, "stop_norm": "max"},
    ],
)
def test_tiles_give_the_same_picture_and_log(noisy, settings):
    whole, tiled = (denoise(noisy, tile=side, **settings) for side in (0, 100))
    assert levels_apart(whole, tiled).max() < 1
    assert (tiled.settings, tiled.iterations, tiled.converged) == (
        whole.settings,
        whole.iterations,
        True,
    )
    assert np.allclose(
        np.array(tiled.history)[1:, :-1], np.array(whole.history)[1:, :-1], rtol=0.02
    )


def test_a_tile_whose_own_energy_swings_stays_in_step(data):
    photo = np.asarray(Image.open(data / "photos" / "tune" / "227092.png"))
    noisy = add_noise(photo, gaussian=0.01, seed=0)
    assert levels_apart(denoise(noisy, tile=0), denoise(noisy, tile=64)).max() < 0.2


@pytest.mark.parametrize("model", ["ctv", "vtv"])
def test_total_variation_in_tiles(noisy, model):
    whole, tiled = (
        denoise(noisy[:100, :200], model=model, eta=0.1, tile=side) for side in (0, 100)
    )
    assert levels_apart(whole, tiled).max() < 1
    assert tiled.history[-1].total == pytest.approx(whole.history[-1].total, rel=1e-3)


def test_a_large_image_is_tiled_unasked_and_still_agrees(noisy, monkeypatch):
    monkeypatch.setattr(grid, "_TILE_SAMPLES", 270_000)
    large = np.tile(noisy, (2, 2, 1))
    whole, tiled = denoise(large, tile=0), denoise(large)
    assert 0 < levels_apart(whole, tiled).max() < 1
    assert tiled.converged
    assert tiled.history[-1].change < tiled.settings["tol"]


def test_too_few_steps_are_taken_again_with_more(noisy, monkeypatch):
    expected, pilot = denoise(noisy, tile=0), lockstep._pilot

    def hasty_pilot(*arguments):
        chunk = pilot(*arguments)
        del chunk.log.history[4:]
        return chunk

    monkeypatch.setattr(lockstep, "_pilot", hasty_pilot)
    tiled = denoise(noisy, tile=100)
    assert tiled.converged
    assert expected.iterations <= tiled.iterations <= 1.5 * expected.iterations + 1
    assert levels_apart(expected, tiled).mean() < 0.6


def test_colour_total_variation_deblurs_a_large_image(noisy, monkeypatch):
    monkeypatch.setattr(grid, "_TILE_SAMPLES", 100_000)
    result = deblur(np.tile(noisy, (2, 2, 1)), "disk:1", model="ctv", max_iter=3, tile=400)
    assert result.history[-1].total < result.history[0].total


@pytest.mark.parametrize("kernel", [None, "motion:9,30"])
def test_no_seam_in_refining_or_deblurring(scene, kernel):
    image = add_noise(scene("balls"), blur=kernel, gaussian=0.02, seed=0)
    whole, tiled = (
        deblur(image, kernel, tile=side) if kernel else denoise(image, refine=True, tile=side)
        for side in (0, 200)
    )
    apart = levels_apart(whole, tiled)
    assert apart[:, 188:196].mean() < 0.5
    assert apart[124:132].mean() < 0.5
    assert tiled.history[-1].total == pytest.approx(whole.history[-1].total, rel=0.01)


@pytest.mark.parametrize("tile", [0, 200])
def test_pixels_do_not_depend_on_threads(noisy, tile):
    one, three = (denoise(noisy, refine=True, tile=tile, jobs=jobs).image for jobs in (1, 3))
    assert np.array_equal(one, three)
    one, three = (
        deblur(noisy, "disk:2", max_iter=5, tile=tile, jobs=jobs).image for jobs in (1, 3)
    )
    assert np.array_equal(one, three)


@pytest.mark.parametrize("tile", [0, 100])
def test_progress_rises_to_one(noisy, tile):
    seen = []
    restore(noisy, Settings(), execution=Execution(2, tile, seen.append))
    assert len(seen) > 5
    assert seen == sorted(seen)
    assert seen[-1] == 1


@given(st.integers(200, 20_000), st.integers(200, 20_000), st.integers(20, 70))
def test_automatic_windows_stay_within_their_area(height, width, overlap):
    core = grid.automatic_core(grid.Extent(1, height, width), 3, halo := grid.planar(overlap))
    tiles = grid.cut_into_tiles((height, width), core, halo, 1)
    areas = [np.prod([span.window.stop - span.window.start for span in tile]) for tile in tiles]
    assert max(areas) <= (1e6 if len(tiles) > 1 else 1.5e6)


def test_tiles_far_smaller_than_their_halo_do_not_multiply_the_work_of_a_roll(noisy, monkeypatch):
    windows, put = [], sweep.Sweep._put
    monkeypatch.setattr(sweep.Sweep, "_put", lambda *a: windows.append(a[1].size) or put(*a))
    deblur(
        large := np.tile(noisy, (2, 2, 1)),
        "disk:4",
        roll="0.5,0.5,0.1,0",
        tile=64,
        max_iter=1,
        eta=0.1,
    )
    assert len(windows) > 1
    assert sum(windows) < 3 * large.size


def test_the_last_long_task_gets_the_idle_threads():
    all_began, counts = threading.Barrier(2, timeout=30), {}

    def task(number):
        counts[number] = workers.count
        all_began.wait()
        for _ in range(3000 * number):
            if workers.count > 2:
                break
            time.sleep(0.01)
        return workers.count

    with Workers(4) as workers:
        assert workers.divide(task, [0, 1])[1] == 4
    assert counts == {0: 2, 1: 2}
