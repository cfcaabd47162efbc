"""An array whose axes are named, as an image, and the results of its pages as one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from elastica_cli.api.arrays import Argument
from elastica_cli.errors import ImageError
from elastica_cli.files.images.samples.axes import parse_axes
from elastica_cli.image.image import Image, Meaning
from elastica_cli.restore.chunks.logs import Log, joined
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.pipeline import restore_pages
from elastica_cli.restore.result import Result
from elastica_cli.settings import Settings

_ORDER = "TZYXC"


def restore_stack(
    image: ArrayLike,
    mask: ArrayLike | None,
    axes: str,
    settings: Settings,
    degradation: Degradation,
    execution: Execution,
) -> Result:
    """Its `plan` and `noise` are the first page's."""
    array, letters = np.asanyarray(image), parse_axes(str(axes))
    if len(letters) != array.ndim or not array.size:
        raise ImageError(f"axes {axes!r} do not fit an array of shape {array.shape}")
    pages, marks = _in_order(array, letters), None if mask is None else np.asarray(mask)
    has_own_masks = marks is not None and marks.shape == array.shape

    def argument(number: int) -> Argument:
        place = divmod(number, pages.shape[1])
        own = _in_order(marks, letters)[place] if marks is not None and has_own_masks else marks
        return Argument.of(pages[place], -1, own)

    meaning = Meaning.guessed(pages.shape[-1], is_interleaved=letters.endswith("C"))
    sizes = dict(zip("TZ", pages.shape, strict=False))
    stack = Image(lambda number: argument(number).observation, sizes, meaning)
    output: NDArray = np.empty_like(array, stack.page(0).source.precision)
    results = []
    for number, result in enumerate(restore_pages(stack, settings, degradation, execution)):
        restored = argument(number).like_input(result.image, result.filled)
        _in_order(output, letters)[divmod(number, pages.shape[1])] = restored
        results.append(replace(result, image=np.empty(0), filled=None))
    seconds, norm = sum(result.seconds for result in results), settings.stop_norm or "rms"
    log = joined([Log(result.history, result.converged, norm, 1) for result in results], seconds)
    return replace(
        results[0],
        image=output,
        history=tuple(log.history),
        stop_reason="converged" if log.converged else "max_iter",
        settings=results[0].settings if len(results) == 1 else settings.named(),
        seconds=seconds,
        filled_share=float(np.mean([result.filled_share for result in results])),
        suspect_share=max(result.suspect_share for result in results),
        notes=tuple(dict.fromkeys(note for result in results for note in result.notes)),
    )


def _in_order(array: NDArray, letters: str) -> NDArray:
    """A view with all five axes."""
    present = array.transpose([letters.index(axis) for axis in _ORDER if axis in letters])
    return present[tuple(slice(None) if axis in letters else None for axis in _ORDER)]
