from pathlib import Path

import numpy as np
import pytest
from PIL import Image

WEIGHTS = np.array([[0, 0, 40, 80], [0, 120, 200, 0]], np.uint8)


@pytest.fixture
def deblurred(elastica, image):
    image("a.png")

    def run(flags):
        assert elastica(f"deblur a.png -o b.npy --depth float --overwrite {flags}").code == 0
        return np.load("b.npy")

    return run


@pytest.mark.parametrize("solver", ["fast", "splitting"])
def test_deblurring_undoes_addnoise(elastica, solver):
    blocks = np.random.default_rng(0).integers(40, 220, (4, 4, 3), np.uint8)
    Image.fromarray(blocks.repeat(8, 0).repeat(8, 1)).save("clean.png")
    measure = "--boundary periodic --reference clean.png --json"
    blurred = elastica(f"addnoise clean.png -o a.png --blur motion:7,30 {measure}").record
    line = f"deblur a.png -o b.png --kernel motion:7,30 --preset paper-deblur --solver {solver}"
    sharp = elastica(f"{line} {measure}").record
    assert sharp["psnr"] > blurred["psnr"] + 3
    assert sharp["settings"]["kernel"] == "motion:7,30"


def test_every_kind_of_kernel_file_gives_the_same_result(deblurred):
    np.save("k.npy", WEIGHTS / WEIGHTS.sum())
    expected = deblurred("--eta 0.05 --max-iter 5 --kernel k.npy")
    Image.fromarray(WEIGHTS).save("k.png")
    files = {"commas.csv": ",", "semicolons.csv": ";", "tabs.txt": "\t", "spaces.txt": " "}
    for name, separator in files.items():
        np.savetxt(name, WEIGHTS, "%d", separator)
    for name in ("k.png", *files):
        result = deblurred(f"--eta 0.05 --max-iter 5 --kernel {name}")
        assert result == pytest.approx(expected, abs=1e-6)


def test_a_kernel_that_sums_to_zero_is_refused(elastica, image):
    image("a.png")
    Path("k.txt").write_text("1 -1")
    assert elastica("deblur a.png -o b.png --kernel k.txt").refused(2, "k.txt", "sums to zero")


def test_presets_find_their_kernel_from_any_folder(elastica, deblurred):
    Path("lens").mkdir()
    np.savetxt("lens/k.txt", WEIGHTS)
    Path("lens/lens.yaml").write_text("kernel: k.txt\n")
    expected = deblurred("--kernel lens/k.txt")
    assert np.array_equal(deblurred("--preset lens/lens.yaml --save-preset far/p.yaml"), expected)
    assert "kernel: ../lens/k.txt" in Path("far/p.yaml").read_text()
    assert np.array_equal(deblurred("--preset far/p.yaml"), expected)
    assert elastica("denoise a.png -o c.png --preset far/p.yaml").refused(2, "p.yaml", "deblur")
