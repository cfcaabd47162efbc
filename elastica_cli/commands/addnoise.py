"""`elastica addnoise`."""

from __future__ import annotations

from typing import Any

import click

from elastica_cli.commands import options as shared
from elastica_cli.commands.help_page import GroupedCommand
from elastica_cli.commands.setting_options import KERNEL_HELP, setting
from elastica_cli.errors import SettingsError


@click.command(
    cls=GroupedCommand,
    epilog=shared.examples(
        "elastica addnoise clean.png -o noisy.png --gaussian 15/255 --seed 1",
        "elastica addnoise photos -o blurred --blur motion:15,30 --poisson 500",
    ),
)
@shared.inputs
@shared.destination
@click.option("--blur", type=shared.PATH, metavar="KERNEL", help=KERNEL_HELP)
@setting("boundary")
@click.option("--poisson", metavar="PHOTONS", help="Photons at full scale; fewer is noisier.")
@click.option("--gaussian", metavar="SD", help="A fraction of full scale: 0.06 or 15/255.")
@shared.seed
@shared.encoding
@shared.reference
@shared.existing_files
@shared.batch
@shared.messages
def addnoise(**options: Any) -> int:
    """Add blur, then Poisson noise, then Gaussian noise.

    INPUT is an image, a folder of images, or - for standard input. In a folder, each file's noise
    follows from the seed and its name. Integer outputs are clipped; use --depth float to avoid it.
    """
    from elastica_cli.batch.layout.paths import names_one_output
    from elastica_cli.batch.tasks.addnoise import DegradeTask, random_seed
    from elastica_cli.commands import running
    from elastica_cli.experiments.add_noise import noise_levels
    from elastica_cli.files.kernels import load_kernel

    console = running.start(options)
    blur, seed = options["blur"], options["seed"]
    poisson, gaussian = noise_levels(options["poisson"], options["gaussian"])
    if blur is None and poisson is None and gaussian is None:
        raise SettingsError("nothing to add; give --gaussian, --poisson or --blur")
    if blur is None and options["boundary"] is not None:
        raise SettingsError("--boundary belongs to --blur; add that, or drop --boundary")
    kernel = None if blur is None else load_kernel(blur)
    jobs = running.jobs_of(options, console, kernel=blur)
    task = DegradeTask(
        running.image_io_of(options),
        kernel=kernel,
        kernel_name=blur,
        boundary=options["boundary"] or "reflect",
        poisson=poisson,
        gaussian=gaussian,
        seed=random_seed() if seed is None else seed,
        seed_by_name=len(jobs) > 1 or not names_one_output(options["destination"]),
    )
    return running.execute(task, jobs, options, console)
