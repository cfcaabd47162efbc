"""`elastica denoise`."""

from __future__ import annotations

from typing import Any

import click

from elastica_cli.commands import options as shared
from elastica_cli.commands import setting_options
from elastica_cli.commands.help_page import GroupedCommand
from elastica_cli.commands.restore_files import restore_files, restoring_options


@click.command(
    cls=GroupedCommand,
    epilog=shared.examples(
        "elastica denoise noisy.png -o clean.png",
        "elastica denoise photos -r -o clean --preset photo --skip-existing",
        "elastica denoise noisy.png -o clean.png --preset paper-gaussian-006 --plot plot.png",
    ),
)
@shared.inputs
@shared.destination
@shared.mask
@setting_options.settings("denoise")
@restoring_options
# Accepted only to be refused with a pointer to `deblur`.
@click.option("--kernel", hidden=True)
def denoise(**options: Any) -> int:
    """Remove noise from images.

    INPUT is an image, a folder of images, or - for standard input. The noise is measured and
    the settings are chosen to suit it, unless you name --alpha, --beta or --eta.
    """
    return restore_files(options, "denoise")
