"""A stack from Python: an array whose axes are named, restored as the pages of a file are."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.arrays import Argument
from elastica_cli.errors import ImageError
from elastica_cli.files.images.samples.axes import parse_axes
from elastica_cli.files.images.samples.stored_array import Axes
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.diagnose.stack import Stack
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.marking import marked
from elastica_cli.restore.observation import Observation
from elastica_cli.restore.result import Result
from elastica_cli.restore.series import Series
from elastica_cli.restore.tiles.grid import join_histories
from elastica_cli.settings import Settings


def restore_stack(
    image: ArrayLike,
    mask: ArrayLike | None,
    letters: str,
    settings: Settings,
    degradation: Degradation,
    execution: Execution,
) -> Result:
    """One result for all pages. Its `plan` and `noise` are the first page's."""
    array = np.asanyarray(image)
    axes = Axes(parse_axes(str(letters)), array.shape)
    if len(axes.letters) != array.ndim or not array.size:
        raise ImageError(f"axes {letters!r} do not fit an array of shape {array.shape}")
    marks = None if mask is None else np.asarray(mask)

    def argument(number: int) -> Argument:
        own, selector = marks, axes.selector(number)
        if marks is not None and marks.shape == array.shape:
            own = axes.as_image(marks[selector])
        return Argument.of(axes.as_image(array[selector]), -1, own)

    def page(number: int) -> Observation:
        return marked(argument(number).observation, settings, inpainting=degradation.keeps_known)

    series = Series(Stack(axes.pages, page), axes.places, settings, degradation)
    output: NDArray = np.empty_like(array, page(0).source.precision)
    results = []
    for number, result in zip(series.order, series.results(execution), strict=True):
        restored = argument(number).like_input(result.image, result.filled)
        place = output[axes.selector(number)]
        order = [axis for axis in axes.letters if axis in "YXC"]
        restored = restored if "C" in order else restored[..., 0]
        place[...] = restored.transpose(["YXC".index(axis) for axis in order])
        results.append(replace(result, image=np.empty(0), filled=None))
    if advice := series.advice:
        warnings.warn(advice.replace("--pages joint", 'pages="joint"'), stacklevel=4)
    first, seconds = results[0], sum(result.seconds for result in results)
    histories, norm = [result.history for result in results], settings.stop_norm or "rms"
    return replace(
        first,
        image=output,
        history=join_histories(histories, [1] * len(results), norm, seconds),
        stop_reason="converged" if all(result.converged for result in results) else "max_iter",
        settings=first.settings if len(results) == 1 else settings.named(),
        seconds=seconds,
        filled_share=float(np.mean([result.filled_share for result in results])),
        suspect_share=max(result.suspect_share for result in results),
    )
