"""`elastica compare`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import click

from elastica_cli.commands import options as shared
from elastica_cli.commands import setting_options
from elastica_cli.commands.help_page import GroupedCommand
from elastica_cli.commands.table import QUALITY, Table
from elastica_cli.errors import SettingsError

_EFFORT = {"eta": ".4g", "iterations": "d", "seconds": ".3f"}


@click.command(
    cls=GroupedCommand,
    epilog=shared.examples(
        "elastica compare noisy.png -o models",
        "elastica compare noisy.png -o models --reference clean.png --alpha 0.01 --beta 0.005",
        "elastica compare shaken.png -o models --kernel motion:15,30",
    ),
)
@click.argument("image", type=shared.PATH, metavar="INPUT")
@shared.folder
@shared.reference
@setting_options.kernel
@setting_options.settings("denoise", without=["model", "invert_mask", "grow", "holes_only"])
@shared.encoding
@shared.overwrite
@shared.dry_run
@shared.threads
@shared.reading
@shared.tile
@shared.messages
def compare(image: str, **options: Any) -> int:
    """Run the four models on one image.

    FOLDER gets the results of elastica, polyakov, ctv and vtv with their logs, sheet.png with
    zoomed crops, and table.csv. With --reference, each model gets the eta that gives it the
    highest PSNR. With --kernel, the models deblur.

    A setting reaches the models that have it. --eta is that of elastica and polyakov; ctv and vtv
    count on another scale, and get the matching value.
    """
    from elastica_cli.batch.layout.paths import comparison_job
    from elastica_cli.batch.tasks.compare import CompareTask
    from elastica_cli.batch.tasks.restore import RestoreTask
    from elastica_cli.commands import running
    from elastica_cli.experiments.comparison import MODELS, settings_by_model
    from elastica_cli.restore.degradations import blurring_or_noise

    options["inputs"] = (image,)
    console = running.start(options)
    searching = options["reference"] is not None
    for key in ("eta", "strength"):
        if searching and options[key] is not None:
            raise SettingsError(f"--{key} fixes eta, which --reference searches for; drop one")
    settings = setting_options.settings_of(options)
    blur = settings.kernel
    degradation = blurring_or_noise(running.given_kernel(settings, console))
    by_model = settings_by_model(replace(settings, kernel=None), degradation)
    image_io = running.image_io_of(options)
    tasks = {model: RestoreTask(image_io, by_model[model], degradation, blur) for model in MODELS}
    job = comparison_job(running.request_of(options, kernel=blur), MODELS, console.warn)
    table = Table(console, _EFFORT | QUALITY if searching else _EFFORT, "model")
    return running.execute(CompareTask(image_io, tasks), [job], options, console, table.show_row)
