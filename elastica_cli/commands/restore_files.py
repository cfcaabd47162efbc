"""What `denoise`, `deblur` and `inpaint` have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from elastica_cli.commands import options as shared
from elastica_cli.commands import setting_options
from elastica_cli.errors import SettingsError
from elastica_cli.settings import AUTO_KERNEL, BLUR_KEYS

restoring_options = shared.together(
    shared.explain,
    shared.encoding,
    shared.records,
    shared.reference,
    shared.existing_files,
    shared.batch,
    shared.tile,
    shared.messages,
)


def restore_files(options: Mapping[str, Any], command: str) -> int:
    from elastica_cli.batch.tasks.restore import RestoreTask, check_one_preset_fits
    from elastica_cli.commands import running
    from elastica_cli.files.kernels import voxel_of_kernel

    console = running.start(options)
    settings = setting_options.settings_of(options)
    name = settings.kernel or (AUTO_KERNEL if command == "deblur" else None)
    for key in BLUR_KEYS:
        if command != "deblur" and key in settings.named():
            origin = f"--{key}" if options.get(key) else f"preset {options['preset']}: {key}"
            raise SettingsError(f"{origin} is for deblurring; use `elastica deblur`, or drop it")
    blur = None if name == AUTO_KERNEL else running.given_kernel(settings, console)
    task = RestoreTask(
        running.image_io_of(options),
        replace(settings, kernel=None),
        blur=blur,
        kernel_voxel=voxel_of_kernel(str(name)) if blur is not None and blur.ndim == 3 else None,
        kernel_name=name,
        inpainting=command == "inpaint",
        explains=options["explain"],
        only_plans=options["dry_run"],
    )
    jobs = running.jobs_of(options, console, kernel=name, with_log=not options["no_log"])
    if options["save_preset"] is not None:
        check_one_preset_fits(settings, len(jobs), "images", own_kernels=name == AUTO_KERNEL)
        if all(job.skip for job in jobs):
            console.warn("every output exists, so nothing is solved and no preset is saved")
    return running.execute(task, jobs, options, console)
