"""Against the outputs of the authors' program."""

import imagecodecs
import numpy as np
import pytest

from elastica_cli import denoise, energy
from elastica_cli.model.quality import psnr

# β, iterations, and the four sums
CASES = {
    "gauss06": (0.005, 113, (907.034, 7168.60, 340.150, 1283.027)),
    "gauss15": (0.02, 510, (929.823, 12738.34, 2022.991, 3207.581)),
    "poisson100": (0.005, 144, (916.583, 10695.20, 528.704, 1498.763)),
}


@pytest.fixture(scope="module")
def oracle(data):
    def read(case):
        folder = data / "oracle"
        clean, noisy = (
            imagecodecs.imread(folder / f"{name}.png") for name in ("chips", f"{case}-noisy")
        )
        return clean[..., :3] / 255, noisy, np.load(folder / f"{case}-result.npy").astype(float)

    return read


@pytest.mark.parametrize("case", CASES)
def test_the_energy_of_their_results_and_the_fast_solver_beating_it(oracle, case):
    (beta, _, sums), (clean, noisy, theirs) = CASES[case], oracle(case)
    assert energy(theirs, noisy, beta=beta, boundary="periodic") == pytest.approx(sums, rel=1e-5)
    ours = denoise(noisy, beta=beta, boundary="periodic")
    assert ours.history[-1].total <= sums[-1]
    assert psnr(ours.image, clean) >= psnr(theirs, clean)


def test_splitting_reproduces_their_result(oracle):
    (_, iterations, sums), (clean, noisy, theirs) = CASES["gauss06"], oracle("gauss06")
    ours = denoise(noisy, preset="paper-gaussian-006")
    assert ours.iterations == pytest.approx(iterations, rel=0.15)
    assert ours.history[-1].total == pytest.approx(sums[-1], rel=1e-3)
    assert psnr(ours.image, clean) == pytest.approx(psnr(theirs, clean), abs=0.1)
    assert psnr(ours.image, theirs.clip(0, 1)) >= 55


def test_the_rivals_reach_the_printed_figures(oracle):
    clean, noisy, _ = oracle("gauss06")
    vtv = denoise(noisy, model="vtv", eta=0.1, boundary="periodic").image
    assert psnr(vtv, clean) == pytest.approx(33.67, abs=0.02)
    assert psnr(denoise(noisy, model="ctv", eta=1 / 6).image, clean) >= 32.41


def test_splitting_reproduces_their_run_on_our_own_sample(scene):
    """The authors' program takes 97 iterations to a total of 207.605, and 33.39 dB."""
    noisy, clean = (
        scene(name, slice(60, 156), slice(40, 168)) for name in ("balls-noisy", "balls")
    )
    ours = denoise(noisy, preset="paper-gaussian-006")
    assert ours.iterations == pytest.approx(97, rel=0.15)
    assert ours.history[-1].total == pytest.approx(207.605, rel=2e-4)
    assert psnr(ours.image, clean) == pytest.approx(33.39, abs=0.05)
