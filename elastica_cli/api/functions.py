"""The Python interface. Images are H×W or H×W×C arrays; integers are scaled to their type's range.

Settings have the names of the command's flags. Nothing here prints, but a mended or doubtful
kernel gets a `UserWarning`, as does a result that fails its check. Bad settings and bad images
raise a `ValueError` whose message names the cause.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike, NDArray

from elastica_cli.api.arrays import Argument
from elastica_cli.api.keywords import showing_settings
from elastica_cli.api.stacks import restore_stack
from elastica_cli.errors import SettingsError
from elastica_cli.experiments.add_noise import degrade
from elastica_cli.experiments.energy import evaluate
from elastica_cli.files.kernels import kernel_to_use, load_kernel
from elastica_cli.files.presets import find_preset, read_preset
from elastica_cli.model.energy import Energy
from elastica_cli.restore.degradations import GAPS, NOISE, UNKNOWN_BLUR, Degradation, blurring
from elastica_cli.restore.execution import Execution, available_cores
from elastica_cli.restore.pipeline import restore
from elastica_cli.restore.result import Result
from elastica_cli.settings import Settings, is_auto_kernel, parse_number

Kernel = str | PathLike | ArrayLike


@showing_settings
def denoise(
    image: ArrayLike,
    *,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: str | None = None,
    preset: str | PathLike | None = None,
    tile: int | None = None,
    jobs: int | None = None,
    **settings: Any,
) -> Result:
    """Remove noise. With no settings, the noise is measured and the weights follow from it.

    `mask` is H×W or of the image's shape, and whatever it marks is filled in. NaN, infinity and
    the masked samples of a masked array carry no weight, and come back as they were. The channels
    are the last axis, unless `channel_axis` names another. `axes`, such as "ZYX" or "TCYX", names
    those of a stack.

    `preset` is a shipped name or a YAML file, which the keywords override. `jobs` is the number of
    threads and `tile` the side of a tile, 0 for none.

    >>> clean = denoise(noisy, refine=True).image
    """
    chosen = _settings(preset, settings)
    chosen.check_task("denoise", preset)
    return _restore(image, mask, channel_axis, axes, chosen, NOISE, tile, jobs)


@showing_settings
def deblur(
    image: ArrayLike,
    kernel: Kernel | None = None,
    *,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: str | None = None,
    preset: str | PathLike | None = None,
    tile: int | None = None,
    jobs: int | None = None,
    **settings: Any,
) -> Result:
    """Undo a blur. `kernel` is an array, a file, a shape such as "motion:15,30", or "auto".

    Without one it is the preset's, or else estimated from the image. The result has the `kernel`
    that was used. A 3-D kernel is the PSF of a stack, whose `axes` must be named. The other
    arguments are those of `denoise`.

    >>> sharp = deblur(shaken).image
    """
    chosen, degradation = _settings(preset, settings), UNKNOWN_BLUR
    kernel = chosen.kernel if kernel is None else kernel
    if kernel is not None and not is_auto_kernel(kernel):
        given, notes = kernel_to_use(kernel, chosen)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        degradation = blurring(given)
    return _restore(image, mask, channel_axis, axes, chosen, degradation, tile, jobs)


@showing_settings
def inpaint(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    axes: str | None = None,
    preset: str | PathLike | None = None,
    tile: int | None = None,
    jobs: int | None = None,
    **settings: Any,
) -> Result:
    """Fill in the samples at which `mask` is not 0, and return all others exactly.

    Without a mask, it fills NaN, infinity, and what is masked or fully transparent. The other
    arguments are those of `denoise`.

    >>> whole = inpaint(scratched, scratches).image
    """
    chosen = _settings(preset, settings)
    chosen.check_task("inpaint", preset)
    return _restore(image, mask, channel_axis, axes, chosen, GAPS, tile, jobs)


def add_noise(
    image: ArrayLike,
    *,
    blur: Kernel | None = None,
    poisson: float | str | None = None,
    gaussian: float | str | None = None,
    seed: int | None = None,
    boundary: str = "reflect",
    channel_axis: int | None = None,
) -> NDArray:
    """Blur, then add Poisson noise (photons at full scale), then Gaussian noise (its deviation).

    Returns unclipped floats, with full scale at 1.
    """
    argument = Argument.of(image, channel_axis)
    noisy = degrade(
        argument.observation.samples,
        kernel=None if blur is None else load_kernel(blur),
        poisson=poisson,
        gaussian=gaussian,
        seed=seed,
        boundary=boundary,
    )
    return argument.like_input(noisy)


@showing_settings
def energy(
    image: ArrayLike,
    observed: ArrayLike | None = None,
    kernel: Kernel | None = None,
    *,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    preset: str | PathLike | None = None,
    **settings: Any,
) -> Energy:
    """The sums `area`, `elastica`, `fidelity` and `total`. Unnamed weights are the paper's.

    The fidelity leaves out what `mask` marks in `observed`.
    """
    chosen = _settings(preset, settings)
    kernel = chosen.kernel if kernel is None else kernel
    return evaluate(
        Argument.of(image, channel_axis).observation.samples,
        chosen,
        None if observed is None else Argument.of(observed, channel_axis, mask).observation,
        None if kernel is None else load_kernel(kernel),
    )


def _restore(
    image: ArrayLike,
    mask: ArrayLike | None,
    channel_axis: int | None,
    axes: str | None,
    settings: Settings,
    degradation: Degradation,
    tile: int | None,
    jobs: int | None,
) -> Result:
    execution = _execution(tile, jobs)
    if axes is None:
        argument = Argument.of(image, channel_axis, mask, inverted=bool(settings.invert_mask))
        result = restore(argument.observation, settings, degradation, execution=execution)
        result = replace(result, image=argument.like_input(result.image, result.filled))
    elif channel_axis is None:
        result = restore_stack(image, mask, axes, settings, degradation, execution)
    else:
        raise SettingsError("channel_axis: axes names the channels too, as C; drop one of the two")
    advice = result.advice and result.advice.replace("--pages joint", 'pages="joint"')
    for warning in filter(None, (*result.warnings, advice)):
        warnings.warn(warning, stacklevel=3)
    return result


def _settings(preset: str | PathLike | None, keywords: Mapping[str, Any]) -> Settings:
    base = Settings() if preset is None else read_preset(find_preset(str(preset))).settings
    return base.overridden_by(keywords)


def _execution(tile: int | None, jobs: int | None) -> Execution:
    threads = available_cores() if jobs is None else _whole_number("jobs", jobs, 1)
    return Execution(threads, None if tile is None else _whole_number("tile", tile, 0))


def _whole_number(name: str, value: object, least: int) -> int:
    number = parse_number(name, value)
    if number < least or not number.is_integer():
        raise SettingsError(f"{name}: must be a whole number, {least} or more, not {number:g}")
    return int(number)
