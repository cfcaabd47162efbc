"""NaN and infinity are left out of PSNR and SSIM."""

import numpy as np
import pytest

from elastica_cli.model.quality import psnr, ssim

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def pair():
    random = np.random.default_rng(0)
    clean = random.random((24, 30, 1)).astype("f4")
    return clean + random.normal(0, 0.2, clean.shape).astype("f4"), clean


@pytest.mark.parametrize("value", [np.inf, -np.inf, np.nan])
@pytest.mark.parametrize("holders", [[0], [1], [0, 1]])
def test_the_score_is_that_of_the_other_samples(pair, value, holders):
    others = [image[3:] for image in pair]
    for holder in holders:
        pair[holder][:3] = value
    assert psnr(*pair) == pytest.approx(psnr(*others))
    assert ssim(*pair) == pytest.approx(ssim(*others))


def test_a_page_without_data_is_left_out_of_the_mean(elastica, pair):
    noisy, clean = (image[..., 0] for image in pair)
    np.save("in.npy", [noisy, noisy]), np.save("r.npy", [clean, np.full_like(clean, np.inf)])
    record = elastica("energy in.npy --axes ZYX --reference r.npy --json").record
    assert (record["psnr"], record["ssim"]) == pytest.approx((psnr(*pair), ssim(*pair)))


@pytest.mark.parametrize("line", ["denoise --plot p.png -o o.npy", "compare -o models"])
def test_no_command_warns(elastica, pair, line):
    for name, image in zip(("in.npy", "r.npy"), pair, strict=True):
        image[4, 4:6, 0] = np.inf, -np.inf
        np.save(name, image)
    run = elastica(f"{line} in.npy --reference r.npy --max-iter 3 --json")
    assert run.code == 0, run.err
    assert all(5 < record["psnr"] < 30 for record in run.records)
