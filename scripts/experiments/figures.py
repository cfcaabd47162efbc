"""What the experiments measure of a result, and how they draw it."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from elastica_cli.batch.output.records import quality_record
from elastica_cli.experiments.comparison import detailed_crops
from elastica_cli.files.drawing import as_rgb, drawing, set_title
from elastica_cli.restore.result import Result
from elastica_cli.solvers.loop import Iteration
from experiments.study import Row

_SURFACE_SIDE = 40


def scores(result: Result, clean: NDArray) -> Row:
    return {
        "eta": result.settings["eta"],
        **quality_record(result.image, clean),
        "iterations": result.iterations,
        "converged": result.converged,
        "seconds": result.seconds,
    }


def course(history: Sequence[Iteration]) -> Row:
    """When the energy has made 99% of its fall, and when it is within 0.1% of its last value."""
    first, last = history[0].total, history[-1].total

    def stays_within(margin: float) -> int:
        outside = (row.iteration for row in history if abs(row.total - last) > margin)
        return max(outside, default=-1) + 1

    return {
        "fallen_at": stays_within(0.01 * abs(first - last)),
        "settled_at": stays_within(0.001 * last),
        "rises": sum(after.total > before.total for before, after in pairwise(history)),
    }


def draw_curves(path: Path, title: str, histories: Mapping[str, Sequence[Iteration]]) -> None:
    with drawing(path, figsize=(10, 3.6), layout="constrained") as figure:
        energy, change = figure.subplots(1, 2)
        for label, history in histories.items():
            energy.plot([row.total / history[-1].total for row in history], label=label)
            change.plot([row.change or np.nan for row in history])
        energy.set(xlabel="Iteration", title="Energy over its last value")
        change.set(yscale="log", xlabel="Iteration", title="Change (l2)")
        energy.legend()
        set_title(figure, title)


def draw_surfaces(path: Path, title: str, versions: Mapping[str, NDArray], clean: NDArray) -> None:
    """The most detailed crop of each version, above its channels as surfaces."""
    (crop,) = detailed_crops(clean, _SURFACE_SIDE, 1)
    colours = ("red", "green", "blue") if clean.shape[2] == 3 else ("grey",)
    count = len(versions)
    with drawing(path, figsize=(2.6 * count, 5.4), layout="constrained") as figure:
        for number, (label, image) in enumerate(versions.items(), 1):
            patch = image[crop]
            above = figure.add_subplot(2, count, number, title=label, xticks=[], yticks=[])
            shown = as_rgb(patch, "rgb" if len(colours) == 3 else "grey")
            above.imshow(shown.clip(0, 1), interpolation="nearest")
            below: Any = figure.add_subplot(2, count, count + number, projection="3d")
            down, along = np.indices(patch.shape[:2])
            for channel, colour in enumerate(colours):
                below.plot_surface(along, -down, patch[..., channel], color=colour, alpha=0.75)
            below.set(xticks=[], yticks=[], zlim=(0, 1), zticks=(0, 0.5, 1))
        set_title(figure, title)
