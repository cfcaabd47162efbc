import csv
import subprocess
import sys
from pathlib import Path

import pytest
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def script(tmp_path):
    def run(line):
        command = [sys.executable, ROOT / "scripts" / "paper_experiments.py", *line.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return run


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_every_experiment_runs_on_a_folder(script, tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "$a_$.png").write_bytes((ROOT / "sample_images" / "signs.png").read_bytes())
    done = script("in -o out --crop 16 --solver fast -j 1")
    assert (done.returncode, done.stderr) == (0, "")
    out = tmp_path / "out"

    for table, cases in (("gaussian", 3), ("poisson", 2)):
        rows = rows_of(out / f"{table}.csv")
        assert [row["weights"] for row in rows] == ["paper", "best"] * 4 * cases
        for paper, best in zip(rows[::2], rows[1::2], strict=True):
            assert float(best["psnr"]) >= float(paper["psnr"]) > 15
    assert all(float(row["area_factor"]) > 1 for row in rows_of(out / "sensitivity-growth.csv"))
    assert all(float(row["psnr"]) > float(row["input_psnr"]) for row in rows_of(out / "deblur.csv"))
    counts = [len(rows_of(out / f"{table}.csv")) for table in ("convergence", "alpha", "beta")]
    assert counts == [4, 5, 4]
    figures = list(out.glob("*.png"))
    assert len(figures) == 11
    for path in figures:
        with Image.open(path) as figure:
            assert figure.convert("L").getextrema()[0] < 128


def test_the_curves_come_from_splitting_and_files_are_kept(script, tmp_path):
    line = f"{ROOT / 'sample_images' / 'balls.png'} -o out --crop 16 --only convergence -j 1"
    assert script(line).returncode == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "convergence-balls.png",
        "convergence.csv",
    ]
    assert all(int(row["iterations"]) > 20 for row in rows_of(tmp_path / "out/convergence.csv"))
    again = script(line)
    assert again.returncode == 2
    assert "--overwrite" in again.stderr
