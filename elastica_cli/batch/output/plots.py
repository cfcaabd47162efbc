"""One picture of a run: input, result and removed part, above the curves and the noise."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from elastica_cli.files.drawing import as_rgb, display_range, drawing, over_white, set_title
from elastica_cli.image.source import split_mosaic
from elastica_cli.model.differences import to_planes
from elastica_cli.model.samples import to_fractions

if TYPE_CHECKING:
    from elastica_cli.files.images import Page, Picture
    from elastica_cli.restore.diagnose.noise.profile import NoiseProfile
    from elastica_cli.restore.result import Result

PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")

_LONGEST_SIDE = 1000
# A section through a stack, before and after: pages × width × channels.
SideView = tuple[NDArray, NDArray]


def side_view(picture: Picture, run: Sequence[int], rows: Mapping[int, NDArray]) -> SideView:
    """From the middle row of each of these pages' results."""
    given = (picture.pages[number].samples for number in run)
    before = np.stack([to_fractions(samples[len(samples) // 2]) for samples in given])
    return before, np.stack([rows[number] for number in run])


def write_plot(
    path: Path, page: Page, result: Result, title: str, side: SideView | None = None
) -> None:
    """Draw the run in the format that the suffix of `path` names."""
    height, width = page.samples.shape[:2]
    heights = [min(max(4 * height / width, 1.5), 5.5) + 0.4, *([2.6] if side else []), 3.2]
    with drawing(path, figsize=(12.6, sum(heights) + 0.4), layout="constrained") as figure:
        rows = figure.add_gridspec(len(heights), 1, height_ratios=heights)
        above, *middle, below = (figure.add_subfigure(rows[n]) for n in range(len(heights)))
        _draw_images(above.subplots(1, 3), page, result)
        if side:
            _draw_side(middle[0].subplots(1, 2), side, page)
        curves = below.subplots(1, 2 + bool(result.noise) + (result.kernel is not None))
        _draw_curves(curves[:2], result)
        if result.noise:
            _draw_noise(curves[2], result, result.noise)
        if result.kernel is not None:
            _draw_kernel(curves[-1], result.kernel, result.verdict)
        set_title(figure, title)


def _draw_images(axes: Any, page: Page, result: Result) -> None:
    # Skipping pixels, unlike averaging them, leaves the noise as strong as it is.
    step = math.ceil(max(page.samples.shape[:2]) / _LONGEST_SIDE)
    before = to_fractions(page.samples[::step, ::step])
    after = np.atleast_3d(result.image)[::step, ::step]
    if (missing := page.missing) is not None:
        before[missing[::step, ::step]] = np.nan
        filled = False if result.filled is None else result.filled[::step, ::step]
        after = np.where(missing[::step, ::step] > filled, np.nan, after)
    if sensor := page.sensor:
        sites = np.ix_(
            *(np.arange(0, n, step) % len(sensor.pattern) for n in page.samples.shape[:2])
        )
        before = (before - sensor.black) * sensor.gains[sensor.pattern[sites], None]
        before, after = (
            x.clip(0, 1) ** 0.45 for x in (before, (after - sensor.black) * sensor.gains)
        )
    before, after = as_rgb(before, page.colour), as_rgb(after, page.colour)
    opacity = 1.0 if page.alpha is None else to_fractions(page.alpha[::step, ::step, None])
    low, high = display_range(after)
    before, after = np.nan_to_num([before, after], nan=low, posinf=high, neginf=low)
    before, after = (before - low) / (high - low), (after - low) / (high - low)
    removed = before - after
    largest = float(np.percentile(np.abs(removed) * opacity, 99.5))
    gain = min(max(round(0.5 / largest), 1), 100) if largest > 1e-9 else 1
    change = "Removed" if result.filled is None and result.kernel is None else "Changed"
    change = "Filled in" if result.filled is not None and not result.noise else change
    panels = {"Input": before, "Result": after, f"{change}, ×{gain}": 0.5 + gain * removed}
    for axis, (name, image) in zip(axes, panels.items(), strict=True):
        axis.imshow(over_white(image, opacity), interpolation="nearest")
        axis.set_title(name)
        axis.set_axis_off()


def _draw_side(axes: Any, side: SideView, page: Page) -> None:
    before, after = (as_rgb(np.nan_to_num(each), page.colour) for each in side)
    low, high = display_range(after)
    for axis, name, image in zip(axes, ("Input", "Result"), (before, after), strict=True):
        axis.imshow(((image - low) / (high - low)).clip(0, 1), interpolation="none", aspect="auto")
        axis.set_title(f"{name} from the side, through the middle row")
        axis.set_axis_off()


def _draw_noise(axis: Any, result: Result, noise: NoiseProfile) -> None:
    step = math.ceil(max(result.image.shape[:2]) / _LONGEST_SIDE)
    image = np.atleast_3d(result.image)
    if result.settings.get("mosaic") == "bayer":
        image = split_mosaic(image[..., 0])
    deviations = noise.white * noise.deviations(np.nan_to_num(to_planes(image[::step, ::step])))
    shown = axis.imshow(deviations, cmap="magma", vmin=0, vmax=1.15 * deviations.max())
    axis.figure.colorbar(shown, ax=axis, shrink=0.8)
    axis.set_title("Noise: sigma" if noise.white == 1 else f"Noise: sigma, of {noise.white:.0f}")
    axis.set_axis_off()


def _draw_kernel(axis: Any, kernel: NDArray, verdict: str | None) -> None:
    size = "×".join(map(str, kernel.shape[::-1]))
    if kernel.ndim == 3:
        kernel, verdict = kernel[:, kernel.shape[1] // 2], "from the side"
    axis.imshow(kernel, cmap="gray", vmin=min(kernel.min(), 0), interpolation="nearest")
    axis.set_title(f"Kernel: {size}, {verdict}" if verdict else f"Kernel: {size}")
    axis.set_axis_off()


def _draw_curves(axes: Any, result: Result) -> None:
    from matplotlib.ticker import MaxNLocator

    energy, change = axes
    history, settings = result.history, result.settings
    steps = [row.iteration for row in history]
    marker = "." if len(history) < 60 else None
    energy.plot(steps, [row.total for row in history], marker=marker)
    energy.set_title(f"Energy: {history[-1].total:.7g}")

    changes = [row.change if row.change > 0 else math.nan for row in history]
    change.plot(steps, changes, marker=marker)
    if any(value > 0 for value in changes):
        change.set_yscale("log")
    if settings.get("tol"):
        change.axhline(settings["tol"], color="grey", linestyle="--", label="tol")
        change.legend()
    ending = "converged" if result.converged else "stopped at the cap"
    change.set_title(f"Change ({settings.get('stop_norm', 'rms')}): {ending}")
    for axis in axes:
        axis.set_xlabel("Iteration")
        axis.xaxis.set_major_locator(MaxNLocator(integer=True))
        axis.grid(alpha=0.3)
