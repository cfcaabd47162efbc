"""What `denoise`, `deblur` and `inpaint` have in common."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from elastica_cli.commands import options as shared
from elastica_cli.commands import setting_options
from elastica_cli.settings import AUTO_KERNEL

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
    from elastica_cli.restore.degradations import GAPS, NOISE, UNKNOWN_BLUR, blurring

    console = running.start(options)
    settings = setting_options.settings_of(options)
    name = settings.kernel or (AUTO_KERNEL if command == "deblur" else None)
    settings.check_task(command, options["preset"])
    degradation = {"denoise": NOISE, "deblur": UNKNOWN_BLUR, "inpaint": GAPS}[command]
    if name != AUTO_KERNEL and (blur := running.given_kernel(settings, console)) is not None:
        spacing = voxel_of_kernel(str(name)) if blur.ndim == 3 else None
        degradation = replace(blurring(blur), psf_spacing=spacing)
    task = RestoreTask(
        running.image_io_of(options),
        replace(settings, kernel=None),
        degradation,
        kernel_name=name,
        explains=options["explain"],
        only_plans=options["dry_run"],
    )
    jobs = running.jobs_of(options, console, kernel=name, with_log=not options["no_log"])
    if options["save_preset"] is not None:
        check_one_preset_fits(settings, len(jobs), "images", own_kernels=name == AUTO_KERNEL)
        if all(job.skip for job in jobs):
            console.warn("every output exists, so nothing is solved and no preset is saved")
    return running.execute(task, jobs, options, console)
