"""`elastica energy`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import click

from elastica_cli.batch.console import Console
from elastica_cli.batch.jobs import Job
from elastica_cli.commands import options as shared
from elastica_cli.commands import setting_options
from elastica_cli.errors import SettingsError

_TERMS = {"area": "13.8g", "elastica": "13.8g", "fidelity": "13.8g", "total": "13.8g"}
_QUALITY = {"psnr": "13.2f", "ssim": "13.4f"}


@click.command(
    epilog=shared.examples(
        "elastica energy clean.png --observed noisy.png --preset paper-gaussian-006",
        "elastica energy results --reference originals --json",
    )
)
@shared.inputs
@shared.observed
@setting_options.kernel
@shared.reference
@setting_options.settings("model", "alpha", "beta", "eta", "chroma", "stencil", "boundary")
@shared.batch
@shared.messages
def energy(**options: Any) -> int:
    """Print the terms of the energy of images.

    total = area + beta * elastica + fidelity, where fidelity is 0 without --observed. Settings
    that are not named take the paper's values.
    """
    from elastica_cli.batch.measuring import EnergyTask
    from elastica_cli.commands import running
    from elastica_cli.files.kernels import load_kernel

    console = running.start(options)
    settings = setting_options.settings_of(options)
    if options["kernel"] is not None and options["observed"] is None:
        raise SettingsError("--kernel enters only the fidelity term; add --observed, or drop it")
    blur = None if options["observed"] is None else settings.kernel
    kernel = None if blur is None else load_kernel(blur)
    task = EnergyTask(running.codec_of(options), replace(settings, kernel=None), kernel)
    table = _Table(console, _TERMS if options["reference"] is None else _TERMS | _QUALITY)
    return running.execute(task, running.plan(options, console), options, console, table.show_row)


class _Table:
    """Rows appear as they are ready. The name comes last, so that its length shifts nothing."""

    def __init__(self, console: Console, columns: dict[str, str]) -> None:
        self._console, self._columns = console, columns
        self._has_heading = False

    def show_row(self, job: Job, record: dict[str, Any]) -> None:
        if not self._has_heading:
            self._console.result(" ".join(f"{key:>13}" for key in self._columns) + "  input")
            self._has_heading = True
        cells = " ".join(format(record[key], form) for key, form in self._columns.items())
        self._console.result(f"{cells}  {job.label}")
