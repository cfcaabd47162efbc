import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from elastica_cli import deblur
from elastica_cli.files.kernels import load_kernel
from elastica_cli.restore.degradations import UNKNOWN_BLUR
from elastica_cli.restore.diagnose import blur as blind
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.pipeline import restore
from elastica_cli.settings import Settings

SAMPLES = Path(__file__).resolve().parents[2] / "sample_images"
CROP = np.s_[10:170, 10:270]


def sample(name):
    return np.asarray(Image.open(SAMPLES / f"{name}.png"))[CROP]


@pytest.fixture
def shaken():
    Image.fromarray(sample("signs-shaken")).save("a.png")
    return sample("signs-shaken")


def steepest_slopes(image):
    return np.percentile(np.abs(np.diff(1.0 * image, axis=1)), 99)


def test_a_shaken_picture_is_sharpened_and_its_preset_serves_a_series(elastica, shaken, pixels):
    run = elastica("deblur a.png -o b.png --json --save-kernel k.npy --save-preset far/p.yaml")
    kernel, record = np.load("k.npy"), run.record
    assert f"kernel of {kernel.shape[1]}x{kernel.shape[0]} pixels" in run.err
    assert "camera shake" in run.err
    assert f"confident ({min(record['confidence'], 0.99):.0%} likely to help)" in run.err
    assert (record["kernel_height"], record["kernel_width"]) == kernel.shape
    assert (record["verdict"], record["settings"]["kernel"]) == ("confident", "auto")
    assert steepest_slopes(pixels("b.png")) > 2 * steepest_slopes(shaken)

    again = elastica("deblur a.png -o c.png --preset far/p.yaml")
    assert "estimated" not in again.err
    assert np.array_equal(pixels("c.png"), pixels("b.png"))
    from_python = deblur(shaken, preset="far/p.yaml")
    assert from_python.kernel == pytest.approx(kernel)
    assert np.abs(255 * from_python.image.clip(0, 1) - pixels("b.png")).max() < 0.51


def test_python_estimates_around_gaps_and_reports_what_reproduces_it(shaken):
    image, mask = shaken / 255, np.zeros(shaken.shape[:2], bool)
    image[:6, :6], image[80:84, 50:90], mask[80:84, 50:90] = np.nan, 9, True
    result = deblur(image, mask=mask, max_blur=31)
    assert 5 < max(result.kernel.shape) <= 31
    assert np.array_equal(np.isnan(result.image), np.isnan(image))
    assert result.image[mask].max() < 1.2
    again = deblur(image, result.kernel, mask=mask, **result.settings)
    assert np.array_equal(again.image, result.image, equal_nan=True)


def test_a_sharp_picture_comes_back_with_a_line_that_says_so(elastica, pixels):
    noisy = np.random.default_rng(0).normal(sample("signs"), 4).clip(0, 255).astype("u1")
    Image.fromarray(noisy).save("a.png")
    Path("auto.yaml").write_text("kernel: auto\nmax-blur: 21\n")
    run = elastica("deblur a.png -o b.png --preset auto.yaml --save-preset p.yaml --plot p.svg")
    assert "looks sharp already" in run.err
    assert np.array_equal(pixels("b.png"), noisy)
    assert elastica("deblur a.png -o c.png --preset p.yaml").code == 0
    assert np.array_equal(pixels("c.png"), pixels("b.png"))
    assert "Kernel: 1×1, sharp" in Path("p.svg").read_text("utf-8")


def test_a_doubtful_estimate_is_warned_of(elastica, shaken):
    assert "doubtful" in elastica("deblur a.png -o b.png --max-blur 5 --json").record["warnings"][0]
    with pytest.warns(UserWarning, match="too small"):
        assert deblur(shaken[:20, :20]).kernel.shape == (1, 1)


@pytest.mark.filterwarnings("ignore:.*doubtful")
def test_doubt_makes_the_result_gentler_by_degrees(shaken, monkeypatch):
    kernel, changes = load_kernel("motion:9"), []
    for confidence in (0.9, 0.7, 0.55):
        found = blind.KernelEstimate(kernel, "doubtful", 0.01, confidence=confidence)
        monkeypatch.setattr(blind, "estimate_kernel", lambda *_, found=found, **__: found)
        result = deblur(shaken)
        changes.append(np.std(result.image - shaken / 255))
    assert changes[0] > 1.1 * changes[1] > 1.5 * changes[2]
    assert result.settings["sigma"] > 1.5 * deblur(shaken, kernel).settings["sigma"]


def test_the_pages_of_a_stack_share_one_estimate(elastica, shaken, monkeypatch):
    seen = []

    def estimate(samples, **_):
        seen.append(samples)
        return blind.KernelEstimate(load_kernel("motion:5"), "confident", 0.01)

    monkeypatch.setattr(blind, "estimate_kernel", estimate)
    page = shaken[:48, :48, 1]
    tifffile.imwrite("a.tif", np.stack([0 * page, page, page // 2]), photometric="minisblack")
    run = elastica("deblur a.tif -o b.tif --json")
    assert np.array_equal(np.squeeze(seen), page)
    assert run.err.count("estimated the blur") == 1
    assert json.loads(run.out)["kernel_width"] == 5


def test_the_progress_covers_the_estimate(shaken):
    fractions = []
    execution = Execution(1, on_progress=fractions.append)
    restore(shaken[:96, :96], Settings(), UNKNOWN_BLUR, execution=execution)
    assert sum(fraction < 0.7 for fraction in fractions) > 2
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


@pytest.mark.parametrize("name", ["k.npy", "k.txt", "k.csv", "k.tsv", "k.png", "k.tif"])
def test_a_saved_kernel_can_be_read_again(elastica, image, name):
    image("a.png")
    assert elastica(f"deblur a.png -o b.png --kernel motion:5,30 --save-kernel {name}").code == 0
    assert load_kernel(name) == pytest.approx(load_kernel("motion:5,30"), abs=1e-5)


def test_a_batch_saves_its_kernels_in_a_folder_that_is_no_input(elastica, image, tree):
    image("in/a.png"), image("in/b.png")
    for _ in range(2):
        run = elastica("deblur in -r -o out --save-kernel in/k --overwrite --json -j 1")
        assert [record["status"] for record in run.records] == ["ok", "ok"]
    assert list(tree("in/k")) == ["a.png.kernel.npy", "b.png.kernel.npy"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("deblur a.png -o o.png --save-kernel k.jpg", "--save-kernel k.jpg: end it"),
        ("deblur a.png -o o.png --save-kernel o.png", "would both be"),
        ("deblur a.png -o o.png --save-kernel b.png", "b.png exists"),
        ("deblur a.png -o o.png --save-preset p.yaml", "p.kernel.txt exists"),
        ("deblur a.png -o o.png --kernel b.png --save-kernel b.png --overwrite", "is read by"),
        ("deblur a.png b.png -o out --save-kernel k.npy", "give a folder"),
        ("deblur a.png b.png -o out --eta 0.1 --save-preset q.yaml", "gets its own"),
        ("deblur a.png -o o.png --max-blur 0.5", "max_blur: must be from 1"),
        ("deblur a.png -o o.png --max-blur 9 --kernel disk:2", "a kernel is given"),
        ("denoise a.png -o o.png --preset limit.yaml", "max_blur is for deblurring"),
        ("compare a.png -o out --kernel auto", "only deblur"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_work(elastica, image, tree, line, words):
    image("a.png"), image("b.png")
    Path("p.kernel.txt").write_text("1")
    Path("limit.yaml").write_text("max-blur: 9")
    before = tree()
    assert elastica(line).refused(2, words)
    assert tree() == before


def test_a_mended_psf_is_noted_saved_and_mended_again_for_its_preset(elastica, image, pixels):
    image("a.png", size=(40, 40))
    psf = np.pad(load_kernel("gaussian:1"), 6)
    np.save("psf.npy", psf + 0.01)
    run = elastica(
        "deblur a.png -o b.png --kernel psf.npy --save-kernel k.npy --save-preset p.yaml"
    )
    assert "pedestal" in run.err
    assert np.load("k.npy") == pytest.approx(psf, abs=1e-4)
    assert elastica("deblur a.png -o c.png --preset p.yaml").code == 0
    assert np.array_equal(pixels("c.png"), pixels("b.png"))
