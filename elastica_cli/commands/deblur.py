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
        "elastica deblur shaken.jpg -o sharp.jpg",
        "elastica deblur shaken.jpg -o sharp.jpg --max-blur 40 --save-kernel kernel.png",
        "elastica deblur panned.jpg -o sharp.jpg --kernel motion:15,30",
        "elastica deblur scans -o sharp --kernel psf.npy --preset paper-deblur",
    ),
)
@shared.inputs
@shared.destination
@shared.mask
@setting_options.settings("deblur")
@restoring_options
@shared.save_kernel
def deblur(**options: Any) -> int:
    """Undo camera shake, softness or another blur, and remove noise.

    INPUT is an image, a folder of images, or - for standard input. The blur is estimated from
    each image, unless --kernel or the preset gives it. Sizes are in pixels, and ANGLE in
    degrees anticlockwise as shown.
    """
    return restore_files(options, "deblur")
