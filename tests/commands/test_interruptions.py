import io
import os
import signal
from pathlib import Path

import psutil
import pytest

LINE = "addnoise in --gaussian 0.1 --seed 1"


@pytest.fixture
def expected(elastica, image, tree):
    for seed, name in enumerate("abc"):
        image(f"in/{name}.png", seed)
    assert elastica(f"{LINE} -o expected -j 1").code == 0
    return tree("expected")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("send", "number", "code"),
    [
        (os.killpg, signal.SIGINT, 130),
        (os.kill, signal.SIGTERM, 143),
        (os.kill, signal.SIGKILL, -9),
    ],
)
def test_a_stopped_batch_leaves_no_worker_and_resumes(
    launch, elastica, stall, eventually, tree, expected, send, number, code
):
    reader_of_b = stall("in/b.png")
    process = launch(f"{LINE} -o out -j 1")
    reader_of_b(process)
    children = psutil.Process(process.pid).children(recursive=True)
    send(process.pid, number)
    assert process.wait() == code
    eventually(lambda: all(map(has_ended, children)))
    assert b"Traceback" not in process.stderr.read()
    assert list(tree("out")) == ["a.png"]

    assert elastica(f"{LINE} -o out --skip-existing").code == 0
    assert tree("out") == expected


def test_a_worker_that_dies_fails_only_its_own_file(launch, stall, tree, expected):
    reader_of_b = stall("in/b.png")
    process = launch(f"{LINE} -o out -j 1")
    os.kill(reader_of_b(process), signal.SIGKILL)
    err = process.communicate()[1].decode()
    assert process.returncode == 1
    assert "in/b.png: its worker died (signal 9)" in err
    assert tree("out") == {name: expected[name] for name in ("a.png", "c.png")}


def test_ctrl_c_stops_a_solve_that_would_not_end(launch, image, eventually, tree):
    image("a.png", size=(64, 64))
    process = launch("denoise a.png -o b.png --solver splitting --tol 0 --max-iter 1e9")
    eventually(lambda: psutil.Process(process.pid).cpu_times().user > 1)
    process.send_signal(signal.SIGINT)
    assert process.wait() == 130
    assert b"Traceback" not in process.stderr.read()
    assert list(tree()) == ["a.png"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize(
    ("flag", "name"),
    [
        ("-o", "c.npy"),
        ("-o", "c.tif"),
        ("--log", "c.csv"),
        ("--save-preset", "c.yaml"),
        ("--plot", "c.svg"),
        ("--save-kernel", "c.npy"),
        ("--save-kernel", "c.tif"),
    ],
)
def test_a_full_disk_names_the_file_and_replaces_nothing(
    elastica, image, tree, monkeypatch, flag, name
):
    image("a.png")
    for old in ("b.png", "b.png.csv", name):
        Path(old).write_text("old")
    before, opened = tree(), io.FileIO

    def on_a_full_disk(path, mode):
        return opened("/dev/full" if Path(path).name.startswith(f".{name}.") else path, mode)

    monkeypatch.setattr(io, "FileIO", on_a_full_disk)
    line = f"deblur a.png -o b.png --kernel disk:2 --eta 1 --max-iter 2 --overwrite {flag} {name}"
    assert elastica(line).refused(1, f"{name}: cannot be written: No space left")
    assert tree() == before


def test_a_job_that_met_a_full_disk_can_be_resumed(elastica, image, tree):
    resource = pytest.importorskip("resource")
    image("a.png", size=(64, 64))
    line = "denoise a.png -o out/b.npy --depth float --eta 1"
    # The solver is compiled and cached before there is a limit.
    assert elastica("denoise a.png -o - --eta 1").code == 0
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        run = elastica(line)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert run.refused(1, "a.png", "b.npy: cannot be written")
    assert tree("out") == {}
    assert elastica(f"{line} --skip-existing").code == 0
    assert list(tree("out")) == ["b.npy", "b.npy.csv"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("line", ["addnoise a.png --gaussian 0 -o -", "energy a.png --json"])
def test_a_full_disk_behind_standard_output(launch, image, line):
    image("a.png")
    with Path("/dev/full").open("wb") as full:
        [said] = launch(line, stdout=full).communicate()[1].decode().splitlines()
    assert "standard output: cannot be written: No space left" in said


def test_the_image_appears_only_after_its_log(elastica, image, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    image("a.png")
    monkeypatch.setattr("elastica_cli.batch.tasks.restore.write_log", fail)
    assert elastica("denoise a.png -o b.png").refused(1, "No space left")
    assert list(Path().iterdir()) == [Path("a.png")]
