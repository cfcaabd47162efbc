import csv
import math
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile

from elastica_cli.experiments.comparison import at_best_eta, detailed_crops
from elastica_cli.settings import Settings

MODELS = ["elastica", "polyakov", "ctv", "vtv"]
COMPARE = "compare a.png -o out -j 1"


def table():
    return list(csv.DictReader(Path("out/table.csv").read_text().splitlines()))


def settings_of(run):
    assert run.code == 0, run.err
    return {record["model"]: record["settings"] for record in run.records}


@pytest.fixture(autouse=True)
def _noisy_and_clean(_empty_folder, image):
    image("a.png")
    image("clean.png", noise=0)


def test_each_result_is_what_denoise_gives(elastica, pixels, tree):
    run = elastica(f"{COMPARE} -v")
    results = [f"{model}.png{log}" for model in MODELS for log in ("", ".csv")]
    assert set(tree("out")) == {*results, "sheet.png", "table.csv"}
    heading, *lines = (line.split() for line in run.out.splitlines())
    assert heading == ["eta", "iterations", "seconds", "model"]
    assert run.err.count("found noise") == 1
    for model, line, row in zip(MODELS, lines, table(), strict=True):
        alone = elastica(f"denoise a.png -o {model}.png --model {model} --json -j 1").record
        assert np.array_equal(pixels(f"out/{model}.png"), pixels(f"{model}.png"))
        assert line[1::2] == [row["iterations"], row["model"]] == [str(alone["iterations"]), model]
        assert float(row["eta"]) == alone["settings"]["eta"]


@pytest.mark.parametrize("flags", ["", "--alpha 0.01"])
def test_a_reference_gives_each_model_its_best_eta(elastica, flags):
    run = elastica(f"{COMPARE} --reference clean.png --json {flags}")
    assert [record["output"] for record in run.records] == [f"out/{m}.png" for m in MODELS]
    for record, row in zip(run.records, table(), strict=True):
        assert (float(row["psnr"]), float(row["ssim"])) == (record["psnr"], record["ssim"])

        def psnr_at(factor, settings=record["settings"]):
            changed = settings | {"eta": settings["eta"] * factor}
            Path("p.yaml").write_text("".join(f"{k}: {v}\n" for k, v in changed.items()))
            line = "denoise a.png -o b.png --overwrite --preset p.yaml --reference clean.png --json"
            return elastica(f"{line} -j 1").record["psnr"]

        assert psnr_at(1) == pytest.approx(record["psnr"], abs=1e-6)
        assert max(psnr_at(0.6), psnr_at(1.6)) < record["psnr"]


def test_a_setting_reaches_only_the_models_that_have_it(elastica):
    flags = "--alpha 0.04 --beta 0.002 --eta 2 --chroma 2 --boundary periodic --json"
    settings = settings_of(elastica(f"{COMPARE} {flags}"))
    assert [settings[model].get("beta") for model in MODELS] == [0.002, 0, None, None]
    assert [settings[model]["chroma"] for model in MODELS] == [2, 2, 1, 1]
    assert [settings[model]["eta"] for model in MODELS] == pytest.approx([2, 2, 2 / 3, 0.4], 1e-3)
    assert {own["boundary"] for own in settings.values()} == {"periodic"}


def test_the_papers_preset_gives_the_papers_comparison(elastica):
    run = elastica(f"{COMPARE} --preset paper-gaussian-006 --max-iter 3 --json")
    settings = settings_of(run)
    assert [settings[model]["solver"] for model in MODELS] == ["splitting"] * 2 + ["fast"] * 2
    assert [settings[model]["eta"] for model in MODELS] == [1, 1, 0.1667, 0.1]
    assert run.err.count("stopped at the cap") == 1


def test_a_kernel_compares_deblurring(elastica):
    elastica("addnoise clean.png -o a.png --overwrite --blur disk:2 --gaussian 0.01 --seed 1")
    blurred = elastica("energy a.png --reference clean.png --json").record["psnr"]
    line = f"{COMPARE} --kernel disk:2 --alpha 0.001 --max-iter 25 --reference clean.png --json"
    run = elastica(line)
    assert {own["kernel"] for own in settings_of(run).values()} == {"disk:2"}
    assert min(record["psnr"] for record in run.records) > blurred + 3


def test_results_are_like_the_input(elastica):
    pages = np.random.default_rng(0).normal(30000, [[[900]], [[4000]]], (2, 9, 70))
    tifffile.imwrite("a.tif", pages.astype(np.uint16), photometric="minisblack")
    run = elastica("compare a.tif -o out -j 1")
    written = tifffile.imread("out/vtv.tif")
    assert (written.shape, written.dtype) == (pages.shape, np.uint16)
    # Each page has its own η.
    assert run.out.splitlines()[-1].split()[0] == "-"


def test_standard_input_and_a_dry_run(elastica, tree):
    line = "compare - -o out --format jpg -j 1 -q"
    assert "out/sheet.png" in elastica(f"{line} --dry-run").out
    assert not Path("out").exists()
    assert elastica(line, stdin=Path("a.png").read_bytes()).err == ""
    assert tree("out")["ctv.jpg"].startswith(b"\xff\xd8")


def test_the_sheet_zooms_into_the_detail_without_smoothing(elastica, pixels):
    scene = np.full((120, 200, 3), 0.5)
    scene[70:100, 150:180] = np.random.default_rng(0).random((30, 30, 3))
    np.save("$a_$.npy", scene)
    assert elastica("compare $a_$.npy -o out -j 1 --max-iter 2").code == 0
    colours, counts = np.unique(pixels("out/sheet.png").view(np.uint32), return_counts=True)
    expected = np.dstack([scene * 255, np.full((120, 200), 255)]).astype(np.uint8)
    assert np.isin(expected[71:99, 151:179].copy().view(np.uint32), colours[counts >= 36]).all()


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        (f"{COMPARE} --reference clean.png --eta 1", 2, ["--eta", "--reference"]),
        (f"{COMPARE} --reference clean.png --strength 2", 2, ["--strength", "--reference"]),
        (f"{COMPARE} --reference small.png", 1, ["small.png", "8×8"]),
        (f"{COMPARE} --model vtv", 2, ["--model"]),
        (f"{COMPARE} --preset vtv.yaml", 2, ["vtv", "all four"]),
        (f"{COMPARE} --solver splitting --chroma 2", 2, ["chroma"]),
        (f"{COMPARE} --kernel disk:40", 2, ["larger than"]),
        (f"{COMPARE} --format jpg --depth 16", 2, ["JPEG"]),
        ("compare gone.png -o out", 1, ["gone.png", "no such file"]),
        ("compare . -o out", 2, ["one image"]),
        ("compare - -o out", 2, ["--format"]),
        ("compare a.png -o b.png", 2, ["folder"]),
        ("compare a.png -o -", 2, ["-o"]),
        ("compare a.png -o vtv.yaml", 2, ["not a folder"]),
        ("compare a.png -o old", 2, ["sheet.png exists", "--overwrite"]),
        ("compare old/sheet.png -o old --overwrite", 2, ["is read by this run"]),
    ],
)
def test_refusals_come_before_any_work(elastica, image, tree, line, code, words):
    image("small.png", size=(8, 8))
    image("old/sheet.png")
    Path("vtv.yaml").write_text("model: vtv")
    before = tree()
    assert elastica(line).refused(code, *words)
    assert tree() == before


def test_overwrite_and_the_bar(launch, image, pixels):
    termios = pytest.importorskip("termios")
    image("out/sheet.png")
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    assert launch(f"{COMPARE} --overwrite", stderr=terminal).wait() == 0
    assert b"%|" in os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
    assert pixels("out/sheet.png").shape[1] > 1000


@pytest.mark.parametrize("peak", [0.01, 0.5, 1, 1.3, 40])
def test_the_search_finds_a_lopsided_peak_in_few_solves(peak):
    tried = []

    def solve(settings):
        tried.append(settings.eta)
        ratio = settings.eta / peak
        error = 1e-3 * math.sqrt(ratio**2 + 2 / ratio)
        return SimpleNamespace(image=np.full((1, 1, 1), error), settings={"eta": settings.eta})

    best = at_best_eta(solve, Settings(eta=1), np.zeros((1, 1, 1)))
    assert best.settings["eta"] == pytest.approx(peak, rel=0.06)
    assert len(tried) <= (7 if 0.5 <= peak <= 2 else 14)


def test_crops_pass_over_noise_and_hidden_pixels():
    scene = np.random.default_rng(0).normal(0.5, 0.1, (100, 300, 3))
    scene[40:60, 20:40] += 1
    scene[40:60, 250:270] += 0.5
    visible = np.ones((100, 300), bool)
    visible[:, :100] = False
    for shown, column in ((None, 30), (visible, 260)):
        (rows, columns), _ = detailed_crops(scene, 48, 2, shown)
        assert rows.start < 50 < rows.stop
        assert columns.start < column < columns.stop
