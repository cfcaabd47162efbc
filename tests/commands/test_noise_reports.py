from pathlib import Path

import numpy as np
import tifffile


def test_it_says_when_it_removes_next_to_nothing(elastica, image):
    image("clean.png", size=(48, 48), noise=0), image("noisy.png", size=(48, 48))
    said = elastica("denoise clean.png -o a.png").err
    assert "removed next to nothing" in said
    assert "--sigma" in said
    assert "next to nothing" not in elastica("denoise noisy.png -o b.png").err


def test_the_plot_shows_the_noise_map(elastica, image):
    image("a.png")
    assert elastica("denoise a.png -o b.png --plot plot.svg").code == 0
    assert "Noise: sigma" in Path("plot.svg").read_text(encoding="utf-8")


def test_a_series_does_not_flicker(elastica, scene):
    frames = [
        scene("signs", slice(40, 104), slice(20 * n, 20 * n + 64)).mean(axis=2) for n in range(9)
    ]
    noisy = np.random.default_rng(0).normal(frames, 0.05).astype("f4")
    tifffile.imwrite("series.tif", noisy, photometric="minisblack")
    run = elastica("denoise series.tif -o out.tif --json")
    assert "settings" in run.record
    assert "pages 1 to 9: found" in run.err


def test_the_help_is_grouped_with_the_everyday_flags_first(elastica):
    for command in ("denoise", "deblur", "inpaint", "addnoise", "energy", "compare"):
        assert "Other options" not in elastica(f"{command} --help").out
    page = elastica("denoise --help").out
    assert page.index("--strength") < page.index("Noise:") < page.index("--gamma1")
