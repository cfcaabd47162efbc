"""`elastica deblur`."""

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
        "elastica deblur shaken.jpg -o sharp.jpg --kernel motion:15,30",
        "elastica deblur scans -o sharp --kernel psf.npy --preset paper-deblur",
    ),
)
@shared.inputs
@shared.destination
@setting_options.kernel
@shared.mask
@setting_options.settings()
@restoring_options
def deblur(**options: Any) -> int:
    """Undo a known blur, and remove noise.

    INPUT is an image, a folder of images, or - for standard input. The kernel comes from
    --kernel or the preset. Sizes are in pixels, and ANGLE in degrees anticlockwise as shown.
    """
    return restore_files(options, "deblur")
