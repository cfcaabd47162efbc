"""A flag for each setting, and the way from flags and a preset to `Settings`."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import click
from click.shell_completion import CompletionItem

from elastica_cli.batch.output.console import Console
from elastica_cli.commands.options import PATH, Decorator, together
from elastica_cli.files.presets import find_preset, read_preset, shipped_presets
from elastica_cli.settings import DECLARED, Settings, flag_of
from elastica_cli.settings.values import Choice, parse_switch

KERNEL_HELP = (
    "motion:LENGTH[,ANGLE], gaussian:SIGMA, disk:RADIUS, or an image, .npy, .txt or .csv file."
)


def complete_preset(_context: object, _option: object, typed: str) -> list[CompletionItem]:
    """Shipped names, or else files."""
    names = [CompletionItem(name) for name in shipped_presets() if name.startswith(typed)]
    return names or [CompletionItem(typed, type="file")]


def setting(key: str) -> Decorator:
    """Numbers stay text here, so that flags and presets go through one parser."""
    flag, declared = flag_of(key), DECLARED[key]
    help = declared.description
    if declared.parse is parse_switch:
        return click.option(f"{flag}/--no-{flag[2:]}", default=None, help=help)
    if isinstance(declared.parse, Choice):
        return click.option(flag, type=click.Choice(declared.parse, False), help=help)
    kind = PATH if key == "kernel" else None
    return click.option(flag, type=kind, metavar=declared.metavar, help=help)


def settings(task: str, without: Collection[str] = ()) -> Decorator:
    """`--preset` and the flags of the task's settings."""
    preset = click.option(
        "--preset",
        metavar="NAME|FILE",
        shell_complete=complete_preset,
        help="A shipped preset or a YAML file. Flags beat it.",
    )
    keys = [key for key in DECLARED if task in DECLARED[key].tasks and key not in without]
    return together(preset, *map(setting, keys))


kernel = click.option("--kernel", type=PATH, metavar="KERNEL", help=f"The blur: {KERNEL_HELP}")


def settings_of(options: Mapping[str, Any]) -> Settings:
    """Flags beat the preset."""
    flags = {key: options.get(key) for key in DECLARED}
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
