import os
from pathlib import Path

import pytest

COPY = "addnoise --gaussian 0 -j 1"


@pytest.fixture
def folder(image):
    for seed, name in enumerate(("in/a.png", "in/b.png", "in/sub/c.png")):
        image(name, seed)


def test_what_is_no_image_is_passed_over(elastica, folder, tree):
    for name in ("notes.txt", "desktop.ini", ".DS_Store", "._a.png", "a.png.csv", "scan.dcm"):
        Path("in", name).write_text("not an image")
    run = elastica("denoise in -o out")
    assert run.code == 0
    assert list(tree("out")) == ["a.png", "a.png.csv", "b.png", "b.png.csv"]
    warning, summary = run.err.splitlines()
    assert "passed over 1 .dcm" in warning
    assert summary.endswith(": 2 ok")


def test_a_folder_with_no_image_is_an_error(elastica, image):
    image("in/sub/a.png")
    assert elastica("denoise in -o out").refused(2, "in", "no image", "-r")


def test_broken_and_missing_files_do_not_stop_the_rest(elastica, folder, tree):
    Path("in/ab.png").write_bytes(Path("in/a.png").read_bytes()[:200])
    run = elastica("denoise in gone.png -o out --json --no-log")
    assert run.code == 1
    assert [record["status"] for record in run.records] == ["ok", "failed", "ok", "failed"]
    assert run.records[1]["error"].startswith("in/ab.png: ")
    assert all(text in run.err for text in ("in/ab.png", "gone.png", "2 ok, 2 failed"))
    assert list(tree("out")) == ["a.png", "b.png"]


def test_the_pixels_do_not_depend_on_the_budget(elastica, folder, tree):
    line = "denoise --no-log --format npy --depth float"
    for jobs in (1, 5):
        assert elastica(f"{line} in -o out{jobs} -j {jobs}").code == 0
    elastica(f"{line} in/b.png -o alone")
    assert tree("out1") == tree("out5")
    assert tree("alone")["b.npy"] == tree("out1")["b.npy"]


@pytest.mark.parametrize(
    ("names", "flags", "words"),
    [
        (["in/a.jpg", "in/a.png"], "in -o out --format png", ["in/a.jpg", "in/a.png", "out/a.png"]),
        (["x/a.png", "y/a.png"], "x y -o out", ["x/a.png", "y/a.png"]),
        (["x/a.png", "y/A.PNG"], "x y -o out", ["letter case"]),
        (["x/a.png", "y/a.png/b.png"], "x y -r -o out", ["out/a.png", "folder"]),
        (["a.png"], "a.png -o b.png --plot b.png", ["output", "plot"]),
        (["a.png"], "a.png -o b.png --log p.txt --save-preset p.txt", ["log", "preset"]),
        (["a.png"], "a.png -o b.png --plot a.png --overwrite", ["a.png", "is read"]),
        (["a.png", "b.png"], "a.png -o b.png --reference b.png --overwrite", ["b.png", "is read"]),
        (["x/y/a.png", "x/y/y/a.png"], "x/y -r -o x --overwrite", ["x/y/a.png", "is read"]),
        (["a.png", "b.png"], "a.png b.png -o out --log all.csv", ["--log", "folder"]),
        (["a.png", "b.png"], "a.png b.png -o out --plot all.png", ["--plot", "folder"]),
        (["a.png", "b.png"], "a.png b.png -o out --save-preset p.yaml", ["2 images"]),
        (["a.png", "b.png"], "a.png b.png -o -", ["one input"]),
        (["a.png", "b.png"], "a.png -o b.png", ["b.png", "--overwrite"]),
        (["a.png", "b.png"], "a.png -o c.png --plot b.png", ["b.png", "--overwrite"]),
        (["a.png", "b.png", "out/b.png"], "a.png b.png -o out", ["--overwrite", "--skip-existing"]),
        (["a.png"], "a.png -o ./a.png", ["input itself", "--overwrite"]),
        (["a.png"], ". -o . --skip-existing", ["input itself", "--overwrite"]),
        (["a.png", "b.png"], "a.png -o b.png/sub", ["cannot be written", "not a folder"]),
        (["a.png", "out/a.png/b.png"], "a.png -o out --overwrite", ["not an ordinary file"]),
    ],
)
def test_a_bad_plan_is_refused_before_any_work(elastica, image, tree, names, flags, words):
    for name in names:
        image(name)
    before = tree()
    assert elastica(f"denoise {flags}").refused(2, *words)
    assert tree() == before


def test_the_input_is_recognised_through_a_link(elastica, folder):
    Path("link").symlink_to("in")
    assert elastica("denoise in -o link --skip-existing").refused(2, "input itself")


def test_a_read_only_destination_is_said_before_solving(elastica, folder, monkeypatch):
    def refuse(**_):
        raise OSError(30, "Read-only file system")

    # Permission bits would not stop root.
    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    assert elastica("denoise in -o out").refused(2, "out cannot be written", "Read-only")


def test_overwrite_works_in_place(elastica, image, pixels):
    noisy = image("a.png")
    assert elastica("denoise a.png -o a.png --overwrite").code == 0
    assert pixels("a.png")[:, :10].std(axis=(0, 1)).max() < noisy[:, :10].std(axis=(0, 1)).min()


def test_a_tree_is_mirrored_and_outputs_are_not_taken_as_inputs(elastica, folder, tree):
    for _ in range(2):
        assert elastica(f"{COPY} in -r -o in/out --overwrite").code == 0
        assert list(tree("in/out")) == ["a.png", "b.png", "sub/c.png"]


def test_logs_plots_and_one_preset_for_a_batch(elastica, image, tree):
    image("in/a.png")
    image("in/sub/a.png")
    line = "denoise in -r -o out -j 1 --eta 1 --log logs --plot plots --save-preset p.yaml"
    assert elastica(line).code == 0
    assert list(tree("out")) == ["a.png", "sub/a.png"]
    assert list(tree("logs")) == ["a.png.csv", "sub/a.png.csv"]
    assert list(tree("plots")) == ["a.png.plot.png", "sub/a.png.plot.png"]
    assert "eta: 1" in Path("p.yaml").read_text()


def test_a_batch_tells_its_findings_only_when_verbose(elastica, folder):
    assert "found" not in elastica("denoise in -o quiet -j 1").err
    assert elastica("denoise in -o loud -j 1 -v").err.count("found") == 2


def test_references_are_matched_by_name(elastica, folder, image):
    image("clean/a.png", seed=0)
    image("clean/sub/c.bmp", seed=2)
    run = elastica("energy in -r --reference clean --json")
    assert [record.get("ssim") for record in run.records] == pytest.approx([1, None, 1])
    assert "no image named b" in run.records[1]["error"]


def test_a_dry_run_shows_the_plan_and_writes_nothing(elastica, folder):
    run = elastica("denoise in -r -o out --dry-run --format tif")
    assert run.code == 0
    assert run.out.splitlines()[2] == "in/sub/c.png -> out/sub/c.tif, log out/sub/c.tif.csv"
    assert elastica("denoise in/a.png -o out --dry-run --json").record["status"] == "planned"
    assert list(Path().iterdir()) == [Path("in")]


@pytest.mark.parametrize("flags", ["", "--log out"])
def test_a_resume_skips_finished_images_and_replaces_stale_logs(elastica, folder, image, flags):
    image("out/a.png", seed=9)
    finished = Path("out/a.png").read_bytes()
    Path("out/b.png.csv").write_text("stale")
    run = elastica(f"denoise in -o out --skip-existing --json {flags}")
    assert [record["status"] for record in run.records] == ["skipped", "ok"]
    assert Path("out/a.png").read_bytes() == finished
    assert Path("out/b.png.csv").read_text().startswith("iteration")


def test_patterns_that_the_shell_left_are_expanded(elastica, folder, tree):
    assert elastica(f"{COPY} in/*.png in/a.png -o out").code == 0
    assert list(tree("out")) == ["a.png", "b.png"]
    assert elastica(f"{COPY} in/*.jpg -o out").refused(1, "in/*.jpg")


def test_brackets_in_a_real_name_are_no_pattern(elastica, image, tree):
    image("a[1].png")
    image("a1.png")
    assert elastica(f"{COPY} a[1].png -o out").code == 0
    assert list(tree("out")) == ["a[1].png"]


@pytest.mark.parametrize("env", [{}, {"LC_ALL": "C", "PYTHONUTF8": "0"}])
def test_names_in_any_script_are_kept(launch, image, tree, env):
    names = ["b.png", "テスト ♥.PNG"]
    for name in names:
        image(f"zdjęcia/{name}")
    process = launch(f"{COPY} zdjęcia -o wyjście -v", env=env)
    err = process.communicate()[1]
    assert process.returncode == 0, err
    assert list(tree("wyjście")) == names


@pytest.mark.skipif(os.name == "nt", reason="needs named pipes")
def test_a_special_file_is_never_replaced(elastica, image):
    image("a.png")
    os.mkfifo("pipe")
    assert elastica("denoise a.png -o b.png --log pipe --overwrite").refused(2, "pipe", "ordinary")
