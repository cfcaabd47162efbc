"""Several versions of one image side by side, each above the same zoomed crops."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import NDArray

from elastica_cli.experiments.comparison import detailed_crops
from elastica_cli.files.drawing import as_rgb, display_range, drawing, over_white, set_title
from elastica_cli.model.samples import to_fractions

if TYPE_CHECKING:
    from elastica_cli.files.images import Page

# In pixels of the sheet:
_CELL = 288  # Both sides of a crop divide it, so that the zoom is a whole number.
_GAP = 8  # Between panels
_TITLE = 36  # One line of text
_LABEL = 62  # A name, and two lines of figures
_DPI = 100  # Per inch, which sizes the text
# In pixels of the image:
_CROP_SIDE = 48
_LARGE_CROP_SIDE = 96
_LARGE_IMAGE = 1000  # From this shorter side on, a small crop would show too little.
_CROP_COLOURS = ("#ffb000", "#00c8ff")
_CAPTION = (
    {"eta": "η {:.3g}", "iterations": "{} iterations"},
    {"psnr": "{:.2f} dB", "ssim": "SSIM {:.4f}"},
)


class _Column(NamedTuple):
    """One result on the sheet: the whole picture and its crops."""

    name: str
    caption: str
    panels: list[NDArray]


class Sheet:
    """Keeps only what it will show of each version, so a large image costs little."""

    def __init__(self, page: Page, clean: NDArray | None = None) -> None:
        self._page = page
        self._columns: list[_Column] = []
        height, width = page.samples.shape[:2]
        guide = page.samples if clean is None else clean
        side = _LARGE_CROP_SIDE if min(height, width) >= _LARGE_IMAGE else _CROP_SIDE
        self._crops = detailed_crops(guide, side, len(_CROP_COLOURS), page.visible)
        # Skipping pixels, unlike averaging them, leaves the noise as strong as it is.
        every = slice(None, None, math.ceil(max(height, width) / (2 * _CELL)))
        self._windows = [(every, every), *self._crops]
        self._range = display_range(as_rgb(to_fractions(guide[every, every]), page.colour))

    def add(self, name: str, image: NDArray, figures: Mapping[str, Any]) -> None:
        """Add a column. Its caption gives whichever of η, iterations, PSNR and SSIM there are."""
        caption = "\n".join(
            ", ".join(form.format(figures[key]) for key, form in line.items() if key in figures)
            for line in _CAPTION
        )
        panels = [self._panel(image, window) for window in self._windows]
        self._columns.append(_Column(name, caption, panels))

    def write(self, path: Path, title: str) -> None:
        rows, columns = self._page.samples.shape[:2]
        heights = [max(round(_CELL * min(rows / columns, 1.5)), _GAP)] + [_CELL] * len(self._crops)
        width = len(self._columns) * (_CELL + _GAP) + _GAP
        height = _TITLE + _LABEL + sum(heights) + _GAP * len(heights)
        with drawing(path, dpi=_DPI, figsize=(width / _DPI, height / _DPI)) as figure:
            set_title(figure, title, y=1 - _GAP / height)
            for number, column in enumerate(self._columns):
                left, bottom = _GAP + number * (_CELL + _GAP), height - _TITLE - _LABEL
                middle, top = (left + _CELL / 2) / width, 1 - _TITLE / height
                label: dict[str, Any] = {"ha": "center", "va": "top", "parse_math": False}
                figure.text(middle, top, column.name, weight="bold", size=11, **label)
                figure.text(middle, top - 22 / height, column.caption, size=10, **label)
                axes = []
                for tall in heights:
                    box = (left / width, (bottom - tall) / height, _CELL / width, tall / height)
                    axes.append(figure.add_axes(box, xticks=[], yticks=[]))
                    bottom -= tall + _GAP
                self._draw(axes, column.panels)

    def _panel(self, image: NDArray, window: tuple[slice, slice]) -> NDArray:
        (low, high), alpha = self._range, self._page.alpha
        shown = (as_rgb(to_fractions(image[window]), self._page.colour) - low) / (high - low)
        return over_white(shown, 1.0 if alpha is None else to_fractions(alpha[window][..., None]))

    def _draw(self, axes: list[Any], panels: list[NDArray]) -> None:
        from matplotlib.patches import Rectangle

        height, width = self._page.samples.shape[:2]
        overview, *zooms = axes
        overview.imshow(panels[0], extent=(0, width, height, 0), interpolation="nearest")
        overview.set_axis_off()
        for axis, panel, crop, colour in zip(
            zooms, panels[1:], self._crops, _CROP_COLOURS, strict=False
        ):
            corner, side = (crop[1].start, crop[0].start), len(panel)
            overview.add_patch(Rectangle(corner, side, side, fill=False, color=colour, lw=1.5))
            axis.imshow(panel, interpolation="nearest")
            axis.spines[:].set(color=colour, linewidth=2)
