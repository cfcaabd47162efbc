"""What all our figures share: Matplotlib in a known state, and images made fit to show."""

from __future__ import annotations

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from elastica_cli.files.atomic import atomic_write
from elastica_cli.files.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_TITLE = 110  # Characters that fit across a figure
# Matplotlib shares fonts and settings between threads, and a cluster's workers are threaded.
_DRAWING = threading.Lock()


@contextmanager
def drawing(path: Path, *, dpi: int = 110, **layout: Any) -> Iterator[Figure]:
    """A figure that is saved at the end, in the format that the suffix of `path` names."""
    # Its notes on building a font cache are of no use here.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from matplotlib import style
    from matplotlib.figure import Figure

    # A user's own style could hand a file name to TeX.
    with _DRAWING, style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(dpi=dpi, **layout)
        yield figure
        with atomic_write(path) as stream:
            figure.savefig(stream, format=path.suffix[1:].lower(), dpi=dpi)


def set_title(figure: Figure, text: str, **placement: Any) -> None:
    """Show `text` as it is, or its end, which says more of a path than its start."""
    text = printable(text)
    text = text if len(text) <= _LONGEST_TITLE else "…" + text[-_LONGEST_TITLE:]
    figure.suptitle(text, parse_math=False, **placement)


def as_rgb(image: NDArray, colour: str) -> NDArray:
    """Of other channel counts, the first channel is shown in grey."""
    if colour == "cmyk":
        return (1 - image[..., :3]) * (1 - image[..., 3:4])
    return image[..., :3] if colour == "rgb" else image[..., :1].repeat(3, axis=2)


def display_range(image: NDArray) -> tuple[float, float]:
    """Black and white: 0 and 1, unless the image is in other units or would be nearly black."""
    finite = image[np.isfinite(image)]
    if not finite.size:
        return 0, 1
    low, high = (float(level) for level in np.percentile(finite, (0.5, 99.5)))
    return (0, 1) if low == high or (low > -0.25 and 0.1 < high < 1.5) else (low, high)


def over_white(image: NDArray, opacity: NDArray | float) -> NDArray:
    return np.clip(opacity * image + (1 - opacity), 0, 1)
