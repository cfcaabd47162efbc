"""`elastica energy`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import click

from elastica_cli.commands import options as shared
from elastica_cli.commands import setting_options
from elastica_cli.commands.help_page import GroupedCommand
from elastica_cli.commands.table import QUALITY, Table
from elastica_cli.errors import SettingsError

_TERMS = dict.fromkeys(("area", "elastica", "fidelity", "total"), ".8g")


@click.command(
    cls=GroupedCommand,
    epilog=shared.examples(
        "elastica energy clean.png --observed noisy.png --preset paper-gaussian-006",
        "elastica energy results --reference originals --json",
    ),
)
@shared.inputs
@shared.observed
@setting_options.kernel
@shared.reference
@setting_options.settings("energy")
@shared.batch
@shared.messages
def energy(**options: Any) -> int:
    """Print the terms of the energy of images.

    total = area + beta * elastica + fidelity, where fidelity is 0 without --observed. Settings
    that are not named take the paper's values.
    """
    from elastica_cli.batch.tasks.energy import EnergyTask
    from elastica_cli.commands import running
    from elastica_cli.files.kernels import load_kernel

    console = running.start(options)
    settings = setting_options.settings_of(options)
    if options["kernel"] is not None and options["observed"] is None:
        raise SettingsError("--kernel enters only the fidelity term; add --observed, or drop it")
    blur = None if options["observed"] is None else settings.kernel
    kernel = None if blur is None else load_kernel(blur)
    task = EnergyTask(running.image_io_of(options), replace(settings, kernel=None), kernel)
    table = Table(console, _TERMS if options["reference"] is None else _TERMS | QUALITY, "input")
    return running.execute(
        task, running.jobs_of(options, console), options, console, table.show_row
    )
