import math
from pathlib import Path

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from elastica_cli.errors import ImageError
from elastica_cli.model.quality import psnr, ssim

TERMS = ["area", "elastica", "fidelity", "total"]


def test_the_table_holds_the_figures_of_the_json(elastica, image):
    image("a.png")
    image("clean.png", noise=0)
    line = "energy a.png --observed clean.png --reference clean.png"
    record = elastica(f"{line} --json").record
    heading, row = (row.split() for row in elastica(line).out.splitlines())
    assert heading == [*TERMS, "psnr", "ssim", "input"]
    assert row.pop() == "a.png"
    assert [float(cell) for cell in row] == pytest.approx([record[k] for k in heading[:-1]], 1e-3)


def test_a_flat_image_has_a_known_energy(elastica):
    np.save("flat.npy", np.full((10, 10, 3), 0.5))
    np.save("other.npy", np.full((10, 10, 3), 0.6))
    alone = elastica("energy flat.npy --alpha 0.04 --json").record
    assert [alone[term] for term in TERMS] == pytest.approx([4, 0, 0, 4])
    observed = elastica("energy flat.npy --observed other.npy --eta 0.5 --json").record
    assert observed["fidelity"] == pytest.approx(300 * 0.1**2 / (2 * 0.5))


def test_the_kernel_enters_the_fidelity(elastica, image):
    image("a.png")
    elastica("addnoise a.png -o b.npy --depth float --blur disk:2 --boundary periodic")
    line = "energy a.png --observed b.npy --boundary periodic --json"
    assert elastica(line).record["fidelity"] > 1
    assert elastica(f"{line} --kernel disk:2").record["fidelity"] < 1e-6


def test_a_presets_kernel_is_idle_without_an_observed_image(elastica, image):
    image("a.png")
    Path("lens.yaml").write_text("kernel: disk:2")
    assert elastica("energy a.png --preset lens.yaml --json").record["fidelity"] == 0


def test_energy_confirms_what_denoise_reports(elastica, image):
    image("a.png")
    flags = "--preset paper-gaussian-006 --json"
    solved = elastica(f"denoise a.png -o b.npy --depth float {flags}").record
    measured = elastica(f"energy b.npy --observed a.png {flags}").record
    assert [measured[term] for term in TERMS] == pytest.approx([solved[t] for t in TERMS], 1e-4)


def test_the_authors_result_has_the_published_sums(elastica, data):
    result, noisy = data / "oracle/gauss06-result.npy", data / "oracle/gauss06-noisy.png"
    record = elastica(
        "energy --preset paper-gaussian-006 --json", result, "--observed", noisy
    ).record
    expected = [907.034, 7168.60, 340.150, 1283.027]
    assert [record[term] for term in TERMS] == pytest.approx(expected, rel=1e-5)


def test_an_infinite_psnr_is_null_in_json(elastica, image):
    image("a.png")
    record = elastica("energy a.png --reference a.png --json").record
    assert (record["psnr"], record["ssim"]) == (None, pytest.approx(1))
    assert " inf " in elastica("energy a.png --reference a.png").out


@pytest.mark.parametrize("shape", [(7, 7, 1), (31, 20, 3), (90, 3000, 3)])
def test_quality_agrees_with_scikit_image(shape):
    random = np.random.default_rng(0)
    clean = random.random(shape)
    noisy = clean + random.normal(0, 0.2, shape)
    pair = clean, noisy.clip(0, 1)
    assert psnr(noisy, clean) == pytest.approx(peak_signal_noise_ratio(*pair, data_range=1))
    expected = structural_similarity(*pair, data_range=1, channel_axis=2)
    assert ssim(noisy, clean) == pytest.approx(expected)


def test_measurements_in_other_units_are_not_clipped():
    clean = np.full((8, 8, 1), 900.0)
    assert psnr(clean + 0.1, clean) == pytest.approx(20)


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 40, 3), (5, 2, 2)])
def test_tiny_images_have_a_quality(shape):
    clean = np.random.default_rng(0).random(shape)
    assert (psnr(clean, clean), ssim(clean, clean)) == (math.inf, pytest.approx(1))
    assert 0 < ssim(clean / 2, clean) < 1


def test_sizes_must_match():
    with pytest.raises(ImageError, match="reference"):
        psnr(np.zeros((2, 2, 1)), np.zeros((2, 2, 3)))
