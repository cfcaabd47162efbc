"""Decide every path before any work starts."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from elastica_cli.batch.jobs import Job
from elastica_cli.batch.layout import guards
from elastica_cli.batch.layout.companions import with_companions, with_world_files
from elastica_cli.batch.layout.inputs import (
    PIPE,
    Partners,
    find_inputs,
    has_image_suffix,
    is_one_file,
)
from elastica_cli.batch.layout.raw_files import has_raw_suffix, with_names_apart
from elastica_cli.batch.output.plots import PLOT_SUFFIXES
from elastica_cli.errors import ImageError, SettingsError
from elastica_cli.files.images.catalogue import FORMATS, IMAGE_SUFFIXES, format_of_suffix, suffix_of
from elastica_cli.files.kernel_writing import KERNEL_SUFFIXES

_LOG_SUFFIXES = (".csv", ".txt", ".log")


@dataclass(frozen=True)
class PathRequest:
    """The paths that were asked for, as typed: a trailing slash marks a folder."""

    inputs: Sequence[str]
    destination: str | None = None
    format: str | None = None
    depth: str | None = None
    with_log: bool = False
    log: str | None = None
    plot: str | None = None
    save_preset: str | None = None
    save_kernel: str | None = None
    reference: str | None = None
    observed: str | None = None
    mask: str | None = None
    takes_mask: bool = False
    takes_raw: bool = False
    kernel_file: str | None = None
    estimates_kernel: bool = False
    recursive: bool = False
    overwrite: bool = False
    skip_existing: bool = False
    dry_run: bool = False


def jobs_for(request: PathRequest, warn: Callable[[str], None]) -> list[Job]:
    """The jobs, or a `SettingsError` if they collide, would replace a file or cannot be written."""
    not_inputs = (request.destination, request.log, request.plot, request.save_kernel)
    compared = (request.reference, request.observed, request.mask)
    avoid = [Path(path) for path in (*not_inputs, *compared) if path]
    jobs = find_inputs(
        request.inputs,
        recursive=request.recursive,
        takes_raw=request.takes_raw,
        avoid=avoid,
        warn=warn,
    )
    one_file = is_one_file(request.inputs, jobs)
    for role in ("reference", "observed", "mask"):
        if (path := getattr(request, role)) is not None:
            partners = Partners(f"--{role}", Path(path))
            jobs = [_with_partner(job, role, partners) for job in jobs]
    if request.destination is None:
        return jobs

    if (
        len(request.inputs) > 1
        and request.destination != PIPE
        and names_one_output(request.destination)
    ):
        lacks_mask = request.takes_mask and request.mask is None
        hint = ", and a mask goes after --mask" if lacks_mask else ""
        raise SettingsError(
            f"-o {request.destination} names one image, but there are {len(request.inputs)} "
            f"inputs; a folder's name ends in /{hint}"
        )
    jobs = _with_outputs(jobs, request.destination, request.format, one_file)
    jobs = with_world_files(with_companions(jobs))
    _check_depth(jobs[0].format, request.depth)
    if request.log is not None:
        jobs = _with_side_files(jobs, "log", request.log, _LOG_SUFFIXES, ".csv", one_file)
    elif request.with_log:
        jobs = [replace(job, log=job.output and Path(f"{job.output}.csv")) for job in jobs]
    if request.plot is not None:
        jobs = _with_side_files(jobs, "plot", request.plot, PLOT_SUFFIXES, ".plot.png", one_file)
    if (typed := request.save_kernel) is not None:
        jobs = _with_side_files(jobs, "kernel", typed, KERNEL_SUFFIXES, ".kernel.npy", one_file)
    if request.skip_existing:
        jobs = [replace(job, skip=guards.is_done(job)) for job in jobs]
    if request.save_preset is not None:
        jobs = _with_preset(jobs, request.save_preset, request.estimates_kernel)

    _guard(jobs, request)
    return jobs


def comparison_job(request: PathRequest, models: Sequence[str], warn: Callable[[str], None]) -> Job:
    """One job that fills a folder: a result and a log for each model, a table and a sheet."""
    job, *others = jobs_for(replace(request, destination=None), warn)
    if not is_one_file(request.inputs, [job, *others]):
        raise SettingsError(f"{request.inputs[0]}: a comparison takes one image; name a file")
    folder = request.destination or ""
    _check_is_path("-o", folder)
    if names_one_output(folder):
        raise SettingsError(f"-o {folder}: a comparison writes several files; name a folder")
    if request.format is not None:
        suffix = _suffix_of_extension(request.format)
        job = replace(job, format=format_of_suffix(suffix))
        _check_depth(job.format, request.depth)
    elif job.source is None:
        raise SettingsError("standard input has no suffix to keep; add --format, such as png")
    else:
        suffix = job.source.name[len(job.source.name) - len(suffix_of(job.source)) :]
    names = {f"{model} result": f"{model}{suffix}" for model in models}
    names |= {f"{model} log": f"{model}{suffix}.csv" for model in models}
    names |= {"table": "table.csv", "sheet": "sheet.png"}
    job = replace(job, products=tuple((role, Path(folder, name)) for role, name in names.items()))
    _guard([job], request)
    return job


def _guard(jobs: Sequence[Job], request: PathRequest) -> None:
    guards.check_cameras_files(jobs)
    guards.check_collisions(jobs, request.kernel_file, overwrite=request.overwrite)
    if not (request.overwrite or request.skip_existing):
        guards.check_nothing_is_replaced(jobs, named_log=request.log is not None)
    guards.check_writable(jobs, probe=not request.dry_run)


def names_one_output(destination: str) -> bool:
    """Whether DEST stands for a single image, given a single input file."""
    return destination == PIPE or (has_image_suffix(destination) and not _is_folder(destination))


def _with_partner(job: Job, role: str, partners: Partners) -> Job:
    try:
        return job if job.fault else replace(job, **{role: partners.of(job)})  # type: ignore[arg-type]
    except ImageError as error:
        return replace(job, fault=str(error))


def _with_outputs(
    jobs: list[Job], destination: str, extension: str | None, one_file: bool
) -> list[Job]:
    suffix = None if extension is None else _suffix_of_extension(extension)
    chosen = None if suffix is None else format_of_suffix(suffix)
    if not destination:
        raise SettingsError("-o: the name is empty")
    if has_raw_suffix(destination) and not (
        has_image_suffix(destination) or _is_folder(destination)
    ):
        raise SettingsError(
            f"-o {destination}: of the raw formats only DNG is written; end it with .dng"
        )
    if destination == PIPE:
        if not one_file:
            raise SettingsError("-o - takes one input file; give a folder for several")
        return [replace(jobs[0], to_stdout=True, format=chosen, suffix=suffix or "")]
    if one_file and names_one_output(destination):
        named = format_of_suffix(suffix_of(destination))
        if chosen not in (None, named):
            raise SettingsError(f"--format {extension} contradicts the suffix of {destination}")
        return [replace(jobs[0], output=Path(destination), format=named)]
    if jobs[0].source is None:
        raise SettingsError("standard input has no name to keep; give -o a file such as out.png")
    outputs = (Path(destination, _renamed(job.name, suffix)) for job in jobs)
    pairs = zip(jobs, outputs, strict=True)
    return with_names_apart([replace(job, output=path, format=chosen) for job, path in pairs])


def _suffix_of_extension(extension: str) -> str:
    suffix = "." + extension.lower().lstrip(".")
    if suffix not in IMAGE_SUFFIXES:
        known = ", ".join(sorted(known[1:] for known in IMAGE_SUFFIXES))
        raise SettingsError(f"--format: {extension!r} is not one of {known}")
    return suffix


def _check_depth(format: str | None, depth: str | None) -> None:
    if format and depth and not FORMATS[format].has_depth(depth):
        raise SettingsError(f"{FORMATS[format].label} cannot hold --depth {depth}; write a TIFF")


def _renamed(name: str, suffix: str | None) -> str:
    if suffix is None and (not has_raw_suffix(name) or suffix_of(name) == ".dng"):
        return name
    has_suffix = has_image_suffix(name) or has_raw_suffix(name)
    return (name[: -len(suffix_of(name))] if has_suffix else name) + (suffix or ".dng")


def _with_side_files(
    jobs: list[Job], role: str, typed: str, suffixes: Sequence[str], ending: str, one_file: bool
) -> list[Job]:
    """Give one job the named file, or each job a file of its own in the named folder."""
    flag = "--save-kernel" if role == "kernel" else f"--{role}"
    _check_is_path(flag, typed)
    path = Path(typed)
    file_suffix = path.suffix.lower() in suffixes
    if _is_folder(typed) or not (file_suffix or one_file):
        paths = [path / f"{_output_name(job)}{ending}" for job in jobs]
    elif len(jobs) > 1:
        raise SettingsError(f"{flag} {typed} is one file for {len(jobs)} images; give a folder")
    elif role != "log" and not file_suffix:
        raise SettingsError(f"{flag} {typed}: end it with {', '.join(suffixes)}, or / for a folder")
    else:
        paths = [path]
    return [replace(job, **{role: path}) for job, path in zip(jobs, paths, strict=True)]  # type: ignore[arg-type]


def _output_name(job: Job) -> PurePosixPath:
    name = PurePosixPath("stdin" if job.source is None else job.name)
    return name if job.output is None else name.parent / job.output.name


def _with_preset(jobs: list[Job], typed: str, with_kernel: bool) -> list[Job]:
    """The first job that runs saves it. Its kernel is text, which no run takes for an input."""
    _check_is_path("--save-preset", typed)
    if _is_folder(typed):
        raise SettingsError(f"--save-preset {typed} is a folder; name a file")
    first = next((job for job in jobs if not job.skip and not job.fault), None)
    path = Path(typed)
    kernel = path.with_name(f"{path.stem}.kernel.txt") if with_kernel else None
    return [
        replace(job, preset=path, preset_kernel=kernel) if job is first else job for job in jobs
    ]


def _check_is_path(flag: str, typed: str) -> None:
    if typed in ("", PIPE):
        raise SettingsError(f"{flag} takes a path, not {typed!r}")


def _is_folder(typed: str) -> bool:
    return typed.endswith(("/", os.sep)) or Path(typed).is_dir()
