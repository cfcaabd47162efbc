"""A flag for each setting, and the way from flags and a preset to `Settings`."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import click
from click.shell_completion import CompletionItem

from elastica_cli.batch.output.console import Console
from elastica_cli.commands.options import PATH, Decorator, together
from elastica_cli.descriptions import DESCRIPTIONS
from elastica_cli.files.presets import find_preset, read_preset, shipped_presets
from elastica_cli.settings import BLUR_KEYS, CHOICES, KEYS, SWITCHES, Settings

KERNEL_HELP = (
    "motion:LENGTH[,ANGLE], gaussian:SIGMA, disk:RADIUS, or an image, .npy, .txt or .csv file."
)
_METAVARS = {
    "max_iter": "N",
    "max_blur": "PIXELS",
    "grow": "PIXELS",
    "no_data": "VALUE",
    "roll": "ROLL",
}


def complete_preset(_context: object, _option: object, typed: str) -> list[CompletionItem]:
    """Shipped names, or else files."""
    names = [CompletionItem(name) for name in shipped_presets() if name.startswith(typed)]
    return names or [CompletionItem(typed, type="file")]


def setting(key: str) -> Decorator:
    """Numbers stay text here, so that flags and presets go through one parser."""
    flag, help = f"--{key.replace('_', '-')}", DESCRIPTIONS[key]
    if key in SWITCHES:
        return click.option(f"{flag}/--no-{flag[2:]}", default=None, help=help)
    if key in CHOICES:
        return click.option(flag, type=click.Choice(CHOICES[key], case_sensitive=False), help=help)
    return click.option(flag, metavar=_METAVARS.get(key, "NUMBER"), help=help)


def settings(*keys: str, without: Collection[str] = ()) -> Decorator:
    """`--preset` and the flags of these settings; all but the blur's if none is named."""
    preset = click.option(
        "--preset",
        metavar="NAME|FILE",
        shell_complete=complete_preset,
        help="A shipped preset or a YAML file. Flags beat it.",
    )
    keys = keys or tuple(key for key in DESCRIPTIONS if key not in (*without, *BLUR_KEYS))
    return together(preset, *map(setting, keys))


kernel = click.option("--kernel", type=PATH, metavar="KERNEL", help=f"The blur: {KERNEL_HELP}")
kernel_or_auto = click.option(
    "--kernel",
    type=PATH,
    metavar="KERNEL",
    help=f"The blur: auto, {KERNEL_HELP}  [default: auto, estimated from the image]",
)


def settings_of(options: Mapping[str, Any]) -> Settings:
    """Flags beat the preset."""
    flags = {key: options.get(key) for key in KEYS}
    if (name := options.get("preset")) is None:
        return Settings().overridden_by(flags)
    preset = read_preset(find_preset(name))
    settings = preset.settings.overridden_by(flags)
    if preset.is_version_1_record and settings.chosen_sigma and "sigma" in options:
        click.get_current_context().ensure_object(Console).warn(
            f"preset {name}: in version 1, sigma and strength do not steer the weights beside "
            "them; to change them use --sigma or --strength, or save the preset again"
        )
    return settings
