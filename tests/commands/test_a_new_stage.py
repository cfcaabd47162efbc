"""The recipe of `docs/code.md`: one stage and one rule give a median over neighbouring pages."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

from elastica_cli.restore.chunks import grid, runner
from elastica_cli.restore.chunks.grid import Extent
from elastica_cli.restore.plan.rules import table
from elastica_cli.restore.plan.rules.case import Kind
from elastica_cli.restore.stages.stage import Stage
from elastica_cli.restore.steps import Step


class MedianOverPages(Stage):
    halo = Extent(pages=1)

    def apply(self, chunk):
        chunk.scene = ndimage.median_filter(chunk.scene, (1, 3, 1, 1), mode="nearest")


class MedianOfSamples(MedianOverPages):
    mends = True

    def apply(self, chunk):
        chunk.samples = ndimage.median_filter(chunk.samples, (1, 3, 1, 1), mode="nearest")


def median(case):
    yield Step(MedianOverPages(), "take the median of three pages", "it is a trial", "--pages")


@pytest.fixture
def hyperstack(random):
    stack = random.normal(0.5, 0.1, (2, 7, 2, 40, 50)).astype("f")
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    return stack


def along_z(stack):
    return ndimage.median_filter(stack, (1, 3, 1, 1, 1), mode="nearest")


@pytest.mark.parametrize("is_cut", [False, True])
def test_it_is_explained_and_runs_in_chunks_on_a_hyperstack(
    elastica, hyperstack, monkeypatch, is_cut
):
    line = f"denoise in.tif --eta 0.1 --explain --tile {20 if is_cut else 0} -o"
    elastica(line, "plain.tif")
    table.PASSES.insert(2, [table.Rule(median, Kind.DENOISE)])
    if is_cut:
        monkeypatch.setattr(grid, "_SLAB_PAGES", 2)
        monkeypatch.setattr(runner, "_MOST_HELD_SAMPLES", 0)
    try:
        assert "Take the median of three pages" in elastica(line, "out.tif").err
    finally:
        del table.PASSES[2]
    assert np.array_equal(tifffile.imread("out.tif"), along_z(tifffile.imread("plain.tif")))


def test_it_can_also_mend_the_samples_before_the_solve(elastica, hyperstack):
    tifffile.imwrite("mended.tif", along_z(hyperstack), imagej=True, metadata={"axes": "TZCYX"})
    elastica("denoise mended.tif --eta 0.1 -o expected.tif")
    table.PASSES.insert(0, [table.Rule(lambda _: [Step(MedianOfSamples())], Kind.DENOISE)])
    try:
        assert elastica("denoise in.tif --eta 0.1 -o out.tif").code == 0
    finally:
        del table.PASSES[0]
    assert np.array_equal(tifffile.imread("out.tif"), tifffile.imread("expected.tif"))
