from pathlib import Path

import numpy as np
import pytest
import tifffile

from elastica_cli import denoise


def test_explain_prints_what_json_and_python_hold(elastica, image):
    samples = image("a.png", size=(48, 48))
    run = elastica("denoise a.png -o b.png --explain --json")
    plan = run.record["plan"]
    assert plan == denoise(samples).plan
    assert plan == elastica("denoise a.png -o c.png --json").record["plan"]
    said = run.err.lower()
    assert all(finding.lower() in said for finding in plan["found"])
    assert all(
        step[key].lower() in said for step in plan["steps"] for key in ("action", "reason", "flag")
    )
    assert "Why:" not in elastica("denoise a.png -o d.png").err


@pytest.mark.parametrize("line", ["denoise", "deblur", "inpaint --mask m.npy"])
def test_a_dry_run_stops_at_the_plan(elastica, image, tree, line):
    image("in/a.png", size=(48, 48)), image("in/b.png", size=(48, 48), seed=1)
    np.save("m.npy", np.eye(48))
    before = tree()
    dry = elastica(f"{line} in -o out --explain --dry-run --json -j 1")
    assert tree() == before
    assert not Path("out").exists()
    assert dry.err.count("Minimise") >= 2
    assert [record["status"] for record in dry.records] == ["planned"] * 2
    done = elastica(f"{line} in -o out --json -j 1")
    assert [record["plan"] for record in dry.records] == [record["plan"] for record in done.records]


def test_pages_with_one_plan_are_explained_once(elastica):
    pages = np.random.default_rng(0).normal(2000, 100, (5, 48, 48)).astype("u2")
    tifffile.imwrite("a.tif", pages, photometric="minisblack")
    said = elastica("denoise a.tif -o b.tif --explain --dry-run").err
    assert "pages 1 to 5:" in said
    assert said.count("Minimise") == 1


@pytest.mark.parametrize(
    ("dtype", "options", "scale"),
    [("u2", {}, " in 65535"), ("u2", {"bitspersample": 12}, " in 4095"), ("f4", {}, "")],
)
def test_levels_are_in_the_files_own_units(elastica, dtype, options, scale):
    tifffile.imwrite(
        "a.tif", np.random.default_rng(0).normal(2000, 120, (96, 96)).astype(dtype), **options
    )
    line = elastica("denoise a.tif -o b.tif").err.splitlines()[0]
    assert line == f"a.tif: found noise of about 120{scale}"
    if scale:
        refusal = elastica("denoise a.tif -o c.tif --sigma 120")
        assert refusal.refused(2, f"write 120/{scale.split()[1]}")
