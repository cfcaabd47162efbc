"""The refusals that keep a batch from losing a file."""

from __future__ import annotations

import os
import tempfile
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from elastica_cli.batch.jobs import Job
from elastica_cli.batch.layout.raw_files import is_cameras_own
from elastica_cli.errors import SettingsError


def is_done(job: Job) -> bool:
    """Whether the image exists. It is written last and whole, so the job's other files do too."""
    return job.output is not None and job.fault is None and job.output.is_file()


def check_cameras_files(jobs: Sequence[Job]) -> None:
    for _, _, path in _targets(jobs):
        if is_cameras_own(path):
            raise SettingsError(
                f"{path} is a camera's own file, and is never replaced, even with --overwrite; "
                "give -o another name or folder"
            )


def check_collisions(jobs: Sequence[Job], kernel_file: str | None, *, overwrite: bool) -> None:
    """Refuse two files with one name, and any file that would replace something that is read."""
    read_by = _readers(jobs, kernel_file)
    claims: dict[str, tuple[Job, str, Path]] = {}
    for job, role, path in _targets(jobs):
        identity = _identity(path)
        if identity in read_by:
            if role != "output" or read_by[identity] != [job]:
                raise SettingsError(
                    f"{path} is read by this run, so it cannot be the {role} of {job.label}, "
                    "even with --overwrite"
                )
            if not overwrite:
                raise SettingsError(f"{path} is the input itself; --overwrite replaces it")
        if (key := _portable_name(path)) in claims:
            raise SettingsError(_collision(claims[key], (job, role, path)))
        claims[key] = job, role, path
    for folder in {folder for _, _, path in claims.values() for folder in path.parents}:
        if claim := claims.get(_portable_name(folder)):
            job, role, path = claim
            raise SettingsError(f"{path} would be both a folder and the {role} of {job.label}")


def check_nothing_is_replaced(jobs: Sequence[Job], *, named_log: bool) -> None:
    """Refuse existing files. A log that lies by default beside its image belongs to that image."""
    existing = [
        path
        for _, role, path in _targets(jobs)
        if (role != "log" or named_log) and os.path.lexists(path) and not path.is_dir()
    ]
    if not existing:
        return
    others = f" and {len(existing) - 1} more exist" if len(existing) > 1 else " exists"
    if len(jobs) == 1:
        mend = f"--overwrite replaces {'them' if len(existing) > 1 else 'it'}"
    else:
        mend = "--overwrite replaces files, and --skip-existing resumes"
    raise SettingsError(f"{existing[0]}{others}; {mend}")


def check_writable(jobs: Sequence[Job], *, probe: bool) -> None:
    """Refuse paths that cannot be written. `probe` tries it, since permissions can mislead."""
    paths = [path for job, _, path in _targets(jobs) if not job.skip]
    for path in paths:
        # Renaming over a device such as /dev/null would replace the device.
        if os.path.lexists(path) and path.exists() and not path.is_file():
            raise SettingsError(f"{path} cannot be written: it is not an ordinary file")
    for folder in dict.fromkeys(path.parent for path in paths):
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not nearest.is_dir():
            raise SettingsError(f"{folder} cannot be written: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise SettingsError(f"{folder} cannot be written: no permission in {nearest}")
        if probe:
            try:
                tempfile.TemporaryFile(dir=nearest).close()
            except OSError as error:
                raise SettingsError(f"{folder} cannot be written: {error.strerror}") from None


def _targets(jobs: Sequence[Job]) -> Iterator[tuple[Job, str, Path]]:
    for job in jobs:
        if job.fault is None:
            if job.output is not None:
                yield job, "output", job.output
            for role, path in job.side_files.items():
                yield job, role, path


def _readers(jobs: Sequence[Job], kernel_file: str | None) -> dict[object, list[Job | None]]:
    """The jobs that take each file as their input; None stands for any other use."""
    uses: list[tuple[Path | None, Job | None]] = [(job.source, job) for job in jobs]
    uses += [(path, None) for path in {p for job in jobs for p in (job.reference, job.mask)}]
    uses += [(Path(kernel_file), None)] if kernel_file else []
    readers: dict[object, list[Job | None]] = {}
    for path, job in uses:
        if path is not None and (identity := _identity(path)) is not None:
            readers.setdefault(identity, []).append(job)
    return readers


def _identity(path: Path) -> object:
    """The same for every name of one file, through links and in any letter case."""
    try:
        status = path.stat()
    except OSError:
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def _portable_name(path: Path) -> str:
    """Equal for names that Windows, macOS or a memory card would take for one file."""
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()


def _collision(*claims: tuple[Job, str, Path]) -> str:
    owners = " and ".join(f"the {role} of {job.label}" for job, role, _ in claims)
    first, second = (path for _, _, path in claims)
    if os.path.realpath(first) == os.path.realpath(second):
        return f"{owners} would both be {first}; rename one, or run them apart"
    return (
        f"{owners} would be {first} and {second}, which are one file where letter case "
        "is ignored; rename one, or run them apart"
    )
