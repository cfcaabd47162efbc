"""What `denoise`, `deblur` and `inpaint` have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from elastica_cli.commands import options as shared
from elastica_cli.commands import setting_options
from elastica_cli.errors import SettingsError

restoring_options = shared.together(
    shared.encoding,
    shared.records,
    shared.reference,
    shared.existing_files,
    shared.batch,
    shared.tile,
    shared.messages,
)


def restore_files(options: Mapping[str, Any], command: str) -> int:
    from elastica_cli.batch.restore_task import RestoreTask, check_one_preset_fits
    from elastica_cli.commands import running
    from elastica_cli.files.kernels import load_kernel

    console = running.start(options)
    settings = setting_options.settings_of(options)
    kernel = settings.kernel
    if command == "deblur" and kernel is None:
        raise SettingsError(f"deblur needs --kernel: {setting_options.KERNEL_HELP.rstrip('.')}")
    if command != "deblur" and kernel is not None:
        origin = "--kernel" if options.get("kernel") else f"preset {options['preset']}: kernel"
        raise SettingsError(f"{origin} is for deblurring; use `elastica deblur`, or drop it")
    task = RestoreTask(
        running.image_io_of(options),
        replace(settings, kernel=None),
        kernel=None if kernel is None else load_kernel(kernel),
        kernel_name=kernel,
        inpainting=command == "inpaint",
    )
    jobs = running.plan(options, console, kernel=kernel, with_log=not options["no_log"])
    if options["save_preset"] is not None:
        check_one_preset_fits(settings, len(jobs), "images")
        if all(job.skip for job in jobs):
            console.warn("every output exists, so nothing is solved and no preset is saved")
    return running.execute(task, jobs, options, console)
