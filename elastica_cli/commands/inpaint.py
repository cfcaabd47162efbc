"""`elastica inpaint`."""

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
        "elastica inpaint scratched.png -o whole.png --mask scratches.png",
        "elastica inpaint scans -o mended --mask masks --refine",
        "elastica inpaint heights.tif -o filled.tif",
    ),
)
@shared.inputs
@shared.destination
@shared.mask
@setting_options.settings("inpaint")
@restoring_options
def inpaint(**options: Any) -> int:
    """Fill in scratches, lettering and missing samples.

    INPUT is an image, a folder of images, or - for standard input. Without --mask, the gaps are
    the NaN, no-data and fully transparent pixels. Every other sample comes back exactly,
    unless the output is a JPEG or in another lossy format.
    """
    return restore_files(options, "inpaint")
