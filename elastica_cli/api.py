"""The Python interface. Images are H×W or H×W×C arrays; integers are scaled to their type's range.

Settings have the names of the command's flags. Nothing here prints. Bad settings and bad images
raise a `ValueError` whose message names the cause.
"""

from __future__ import annotations

from os import PathLike
from typing import Any

from numpy.typing import ArrayLike, NDArray

from elastica_cli.errors import SettingsError
from elastica_cli.files.kernels import load_kernel
from elastica_cli.files.presets import find_preset, read_preset
from elastica_cli.model.energy import Energy
from elastica_cli.restore.degrade import degrade
from elastica_cli.restore.evaluate import evaluate
from elastica_cli.restore.execution import Execution, available_cores
from elastica_cli.restore.pipeline import restore
from elastica_cli.restore.result import Result
from elastica_cli.settings import Settings, parse_number

Kernel = str | PathLike | ArrayLike


def denoise(
    image: ArrayLike,
    *,
    preset: str | PathLike | None = None,
    tile: int | None = None,
    jobs: int | None = None,
    **settings: Any,
) -> Result:
    """Remove noise. With no settings, the noise is measured and the weights follow from it.

    Naming `alpha` (α, space against colour), `beta` (β, the weight of curvature) or `eta` (η, more
    smooths more) sets the model by hand. `preset` is a shipped name or a YAML file, which the
    keywords override. `jobs` is the number of threads and `tile` the side of a tile, 0 for none.
    """
    chosen = _settings(preset, settings)
    if chosen.kernel is not None:
        raise SettingsError("kernel: denoise takes none; use deblur")
    return restore(image, chosen, execution=_execution(tile, jobs))


def deblur(
    image: ArrayLike,
    kernel: Kernel,
    *,
    preset: str | PathLike | None = None,
    tile: int | None = None,
    jobs: int | None = None,
    **settings: Any,
) -> Result:
    """Undo a known blur. `kernel` is an array, a file, or a shape such as "motion:15,30".

    The other arguments are those of `denoise`.
    """
    chosen = _settings(preset, settings)
    return restore(image, chosen, load_kernel(kernel), execution=_execution(tile, jobs))


def add_noise(
    image: ArrayLike,
    *,
    blur: Kernel | None = None,
    poisson: float | str | None = None,
    gaussian: float | str | None = None,
    seed: int | None = None,
    boundary: str = "reflect",
) -> NDArray:
    """Blur, then add Poisson noise (photons at full scale), then Gaussian noise (its deviation).

    Returns unclipped floats, with full scale at 1.
    """
    return degrade(
        image,
        kernel=None if blur is None else load_kernel(blur),
        poisson=poisson,
        gaussian=gaussian,
        seed=seed,
        boundary=boundary,
    )


def energy(
    image: ArrayLike,
    observed: ArrayLike | None = None,
    kernel: Kernel | None = None,
    *,
    preset: str | PathLike | None = None,
    **settings: Any,
) -> Energy:
    """The sums `area`, `elastica`, `fidelity` and `total`. Unnamed weights are the paper's."""
    chosen = _settings(preset, settings)
    kernel = chosen.kernel if kernel is None else kernel
    return evaluate(image, chosen, observed, None if kernel is None else load_kernel(kernel))


def _settings(preset: str | PathLike | None, keywords: dict[str, Any]) -> Settings:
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
