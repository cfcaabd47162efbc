import csv
import io
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage.metrics import peak_signal_noise_ratio

LOG_COLUMNS = ["iteration", "total", "area", "elastica", "fidelity", "change", "seconds"]
VERSION_1 = Path(__file__).parent / "version1"


def read_log(name):
    with Path(name).open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    return {key: [float(row[key]) for row in rows] for key in rows[0]}


@pytest.fixture
def stack(image):
    pages = [image("page.png", seed, noise=noise) for seed, noise in enumerate((6, 20))]
    Path("page.png").unlink()
    tifffile.imwrite("stack.tif", np.stack(pages), photometric="rgb")
    return pages


def test_the_image_the_log_and_the_json_agree(elastica, image, pixels):
    noisy, clean = image("a.png"), image("clean.png", noise=0)
    record = elastica("denoise a.png -o b.png --eta 1 --json --reference clean.png").record
    measured = peak_signal_noise_ratio(clean, pixels("b.png"))
    assert measured > peak_signal_noise_ratio(clean, noisy) + 5
    assert record["psnr"] == pytest.approx(measured, abs=0.1)
    assert 0.9 < record["ssim"] < 1
    assert (record["input"], record["output"], record["status"]) == ("a.png", "b.png", "ok")
    assert record["converged"] is True
    terms = record["area"] + record["settings"]["beta"] * record["elastica"] + record["fidelity"]
    assert record["total"] == pytest.approx(terms, rel=1e-5)

    log = read_log("b.png.csv")
    assert list(log) == LOG_COLUMNS
    assert log["iteration"] == list(range(record["iterations"] + 1))
    assert log["total"][-1] == record["total"]


def test_automatic_settings_are_announced_unless_quiet(elastica, image):
    image("a.png", size=(48, 48))
    run = elastica("denoise a.png -o b.png")
    assert run.out == ""
    assert run.err.splitlines()[0] == "a.png: found noise of about 12 in 255"
    assert elastica("denoise a.png -o c.png -q").err == ""
    assert "found" not in elastica("denoise a.png -o d.png --eta 1").err


def test_stopping_at_the_cap_is_a_warning(elastica, image):
    image("a.png")
    run = elastica("denoise a.png -o b.png --eta 1 --max-iter 2 --json")
    assert (run.record["iterations"], run.record["converged"]) == (2, False)
    assert "--max-iter" in run.err
    assert "--max-iter" in run.record["warnings"][0]


@pytest.mark.parametrize(
    ("flags", "files"),
    [
        ("-o b.png --no-log", {"b.png"}),
        ("-o b.png --log deep/run", {"b.png", "deep/run"}),
        ("-o b.png --log logs/", {"b.png", "logs/b.png.csv"}),
        ("-o out", {"out/a.png", "out/a.png.csv"}),
        ("-o out.png/ --no-log", {"out.png/a.png"}),
        ("-o out --format .TIF", {"out/a.tif", "out/a.tif.csv"}),
        ("-o -", set()),
        ("-o - --log run.csv", {"run.csv"}),
    ],
)
def test_where_files_go(elastica, image, tree, flags, files):
    image("a.png")
    assert elastica(f"denoise a.png --eta 1 {flags}").code == 0
    assert tree().keys() - {"a.png"} == files


def test_encoding_flags(elastica, image):
    samples = image("a.png")
    exif = Image.Exif()
    exif[315] = "An Artist"
    Image.fromarray(samples).save("a.jpg", exif=exif)
    assert elastica("denoise a.png -o b.tif --depth 16").code == 0
    assert tifffile.imread("b.tif").dtype == np.uint16
    kept = elastica("denoise a.jpg -o -").stdout
    small = elastica("denoise a.jpg -o - --quality 20").stdout
    assert len(small) < len(kept)
    assert b"An Artist" in kept
    assert b"An Artist" not in elastica("denoise a.jpg -o - --strip").stdout
    piped = elastica("denoise - -o - --format bmp", stdin=Path("a.png").read_bytes())
    assert Image.open(io.BytesIO(piped.stdout)).format == "BMP"


def test_a_kept_name_keeps_the_format_of_the_content(elastica, image):
    image("a.jpg", format="PNG")
    assert elastica("denoise a.jpg -o out").code == 0
    assert Path("out/a.jpg").read_bytes().startswith(b"\x89PNG")


def test_hidden_colour_stays_hidden_and_lost_alpha_is_reported(elastica, image, pixels):
    rgba = np.dstack([image("a.png"), np.full((20, 24), 255, np.uint8)])
    for name, hidden in (("dark.png", 0), ("light.png", 255)):
        rgba[:6] = hidden, hidden, hidden, 0
        Image.fromarray(rgba).save(name)
        assert elastica(f"denoise {name} -o out --eta 1").code == 0
    assert np.array_equal(pixels("out/dark.png")[6:], pixels("out/light.png")[6:])
    assert "alpha; the transparency" in elastica("denoise dark.png -o b.jpg").err


@pytest.mark.parametrize(
    "flags", ["", "--preset photo", "--eta 1/3 --model vtv", "--preset paper-gaussian-006"]
)
def test_a_saved_preset_gives_the_same_pixels(elastica, image, flags):
    image("a.png", size=(32, 32))
    line = "denoise a.png --depth float --json"
    first = elastica(f"{line} -o b.npy {flags} --save-preset saved.yaml").record
    second = elastica(f"{line} -o c.npy --preset saved.yaml").record
    assert first["settings"] == second["settings"]
    assert np.array_equal(np.load("b.npy"), np.load("c.npy"))


def test_flags_beat_the_preset(elastica, image):
    image("a.png")
    line = "denoise a.png -o b.png --json --preset paper-gaussian-015 --solver fast --eta 2"
    settings = elastica(line).record["settings"]
    assert (settings["solver"], settings["eta"], settings["beta"]) == ("fast", 2, 0.02)
    assert "tau" not in settings


def test_a_reference_of_another_size_fails_before_writing(elastica, image):
    image("a.png")
    image("clean.png", size=(8, 8))
    assert elastica("denoise a.png -o b.png --reference clean.png").refused(1, "clean.png", "8×8")
    assert not Path("b.png").exists()


def test_every_page_is_restored_and_logged(elastica, stack, pixels):
    record = elastica("denoise stack.tif -o out.tif --json").record
    for page, restored in zip(stack, tifffile.imread("out.tif"), strict=True):
        Image.fromarray(page).save("page.png")
        assert elastica("denoise page.png -o alone.png --overwrite").code == 0
        assert np.array_equal(restored, pixels("alone.png"))
    log = read_log("out.tif.csv")
    assert list(log) == [*LOG_COLUMNS, "page"]
    counts = [log["page"].count(number) - 1 for number in (1, 2)]
    assert counts == [page["iterations"] for page in record["pages"]]
    assert record["total"] == sum(page["total"] for page in record["pages"])
    assert "settings" not in record


def test_pages_share_a_preset_only_when_set_by_hand(elastica, stack):
    line = "denoise stack.tif -o out.tif --save-preset saved.yaml"
    assert elastica(line).refused(2, "--save-preset", "2 pages")
    assert elastica(f"{line} --eta 0.5").code == 0
    assert "eta: 0.5" in Path("saved.yaml").read_text()


def test_a_format_without_pages_is_refused(elastica, stack, tree):
    assert elastica("denoise stack.tif -o out.png").refused(1, "stack.tif", "2 pages")
    assert list(tree()) == ["stack.tif"]


def test_the_plot_shows_the_run_and_keeps_the_name_as_text(elastica, image):
    name = r"$\broken{$ テスト.png"
    image(name)
    run = elastica("denoise -o b.png --eta 1 --plot plot.svg", name)
    assert (run.code, len(run.err.splitlines())) == (0, 1)
    drawing = Path("plot.svg").read_text(encoding="utf-8")
    assert drawing.count("<image") == 3
    assert all(text in drawing for text in (name, "Input", "Removed", "Energy", "Change (rms)"))


@pytest.mark.parametrize(
    "samples", [np.zeros((1, 1), np.uint8), np.linspace(300, 900, 512).reshape(8, 8, 8)]
)
def test_unusual_images_can_be_plotted(elastica, pixels, recwarn, samples):
    np.save("a.npy", samples)
    assert elastica("denoise a.npy -o b.npy --plot plot.png").code == 0
    assert pixels("plot.png").std() > 10
    assert [str(warning.message) for warning in recwarn] == []


def test_version_1_presets_and_logs_keep_their_meaning(elastica, image):
    image("a.png")
    assert elastica("deblur a.png -o b.png --preset", VERSION_1 / "preset.yaml").code == 0
    old, new = read_log(VERSION_1 / "log.csv"), read_log("b.png.csv")
    assert list(new)[: len(old)] == list(old)
    for column in LOG_COLUMNS[:-1]:
        assert new[column] == pytest.approx(old[column], rel=1e-3, nan_ok=True)
