"""A flag for each setting, and the way from flags and a preset to `Settings`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import click
from click.shell_completion import CompletionItem

from elastica_cli.commands.options import PATH, Decorator, together
from elastica_cli.files.presets import find_preset, read_preset, shipped_presets
from elastica_cli.settings import CHOICES, KEYS, Settings

KERNEL_HELP = (
    "motion:LENGTH[,ANGLE], gaussian:SIGMA, disk:RADIUS, or an image, .npy, .txt or .csv file."
)

_HELP = {
    "strength": "Factor on the automatic smoothing.  [default: 1]",
    "refine": "Recover texture, with the elastica result as the guide.  [default: off]",
    "sigma": "Noise level as a fraction of full scale: 0.06 or 15/255.  [default: measured]",
    "noise": "The kind of noise.  [default: auto]",
    "model": "The regulariser.  [default: elastica]",
    "alpha": "Weight of space against colour in the metric.",
    "beta": "Weight of the curvature term.",
    "eta": "Larger smooths more. Naming alpha, beta or eta ends the automatic choice.",
    "chroma": "Weight of colour differences against brightness; 1 is the paper.",
    "stencil": "Finite differences; forward is the paper.",
    "boundary": "Beyond the borders; periodic is the paper.  [default: reflect]",
    "solver": "splitting is the paper's Algorithm 1.  [default: fast]",
    "tol": "Stop when the change of one iteration is below this.",
    "stop_norm": "How the change is measured.  [default: rms]",
    "max_iter": "Stop after this many iterations at the latest.",
    "tau": "For splitting: the time step.  [default: 0.05]",
    "gamma1": "For splitting: the speed of lambda.  [default: 1]",
    "gamma2": "For splitting: the speed of the metric.  [default: 3]",
    "init": "For splitting: the first image.  [default: observed]",
}


def complete_preset(_context: object, _option: object, typed: str) -> list[CompletionItem]:
    """Shipped names, or else files."""
    names = [CompletionItem(name) for name in shipped_presets() if name.startswith(typed)]
    return names or [CompletionItem(typed, type="file")]


def setting(key: str) -> Decorator:
    """Numbers stay text here, so that flags and presets go through one parser."""
    flag, help = f"--{key.replace('_', '-')}", _HELP[key]
    if key == "refine":
        return click.option("--refine/--no-refine", default=None, help=help)
    if key in CHOICES:
        return click.option(flag, type=click.Choice(CHOICES[key], case_sensitive=False), help=help)
    return click.option(flag, metavar="N" if key == "max_iter" else "NUMBER", help=help)


def settings(*keys: str, without: str | None = None) -> Decorator:
    """`--preset` and the flags of these settings; all but the kernel if none is named."""
    preset = click.option(
        "--preset",
        metavar="NAME|FILE",
        shell_complete=complete_preset,
        help="A shipped preset or a YAML file. Flags beat it.",
    )
    return together(preset, *(setting(key) for key in keys or _HELP if key != without))


kernel = click.option("--kernel", type=PATH, metavar="KERNEL", help=f"The blur: {KERNEL_HELP}")


def settings_of(options: Mapping[str, Any]) -> Settings:
    """Flags beat the preset."""
    name = options.get("preset")
    preset = Settings() if name is None else read_preset(find_preset(name)).settings
    return preset.overridden_by({key: options.get(key) for key in KEYS})
