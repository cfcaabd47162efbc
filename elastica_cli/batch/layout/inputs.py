"""From files, folders and patterns on the command line to a list of images."""

from __future__ import annotations

import glob
import os
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path, PurePosixPath

from elastica_cli.batch.jobs import Job
from elastica_cli.batch.layout.raw_files import can_read_raw, has_raw_suffix
from elastica_cli.errors import ImageError, SettingsError
from elastica_cli.files.images.catalogue import FOREIGN_SUFFIXES, IMAGE_SUFFIXES, suffix_of
from elastica_cli.files.images.codecs import INSTALLING

PIPE = "-"


def has_image_suffix(name: str | Path) -> bool:
    return suffix_of(name) in IMAGE_SUFFIXES


def is_one_file(arguments: Sequence[str], jobs: Sequence[Job]) -> bool:
    """Whether the inputs are a single file, as opposed to a folder that holds one."""
    return len(jobs) == 1 and not any(_is_folder(argument) for argument in arguments)


def find_inputs(
    arguments: Sequence[str],
    *,
    recursive: bool,
    avoid: Collection[Path],
    warn: Callable[[str], None],
    takes_raw: bool = False,
) -> list[Job]:
    """One job per image, in a stable order. Sub-folders in `avoid` are not entered."""
    if PIPE in arguments:
        if len(arguments) > 1:
            raise SettingsError("standard input (-) cannot be combined with other inputs")
        return [Job(None, PIPE)]
    if "" in arguments:
        raise SettingsError("an input's name is empty")
    avoided = {folder.resolve() for folder in avoid}
    jobs: dict[Path | None, Job] = {}
    reads_raw = takes_raw and can_read_raw()
    for path in (path for argument in arguments for path in _expand(argument, reads_raw)):
        if _is_folder(path):
            files = list(_walk(path, recursive, avoided))
            found = [job for job in files if job.fault or _is_taken(job.name, reads_raw)]
            hints = list(_passed_over(files, takes_raw))
            if not found:
                hints = hints or ([] if recursive else ["-r looks in sub-folders too"])
                raise SettingsError("; ".join([f"{path}: the folder holds no image", *hints]))
            for hint in hints:
                warn(f"{path}: {hint}")
        else:
            fault = None if os.path.lexists(path) else "no such file or folder"
            found = [Job(path, path.name, fault=fault)]
        for job in found:
            jobs.setdefault(job.source and job.source.absolute(), job)
    return list(jobs.values())


class Partners:
    """The file that goes with each input: one for all, or its namesake in a folder."""

    def __init__(self, flag: str, path: Path) -> None:
        if not os.path.lexists(path):
            raise SettingsError(f"{flag} {path}: no such file or folder")
        self._flag, self._path = flag, path
        self._by_stem: dict[Path, dict[str, list[Path]]] = {}

    def of(self, job: Job) -> Path:
        if not self._path.is_dir():
            return self._path
        name = PurePosixPath(job.name)
        if os.path.lexists(self._path / name) and not has_raw_suffix(job.name):
            return self._path / name
        namesakes = self._images_in(self._path / name.parent).get(name.stem, [])
        if len(namesakes) != 1:
            count = "several images" if namesakes else "no image"
            raise ImageError(f"{self._flag} {self._path} holds {count} named {name.stem}")
        return namesakes[0]

    def _images_in(self, folder: Path) -> dict[str, list[Path]]:
        if folder not in self._by_stem:
            self._by_stem[folder] = defaultdict(list)
            for path in (each for each in folder.glob("*") if _is_taken(each, False)):
                self._by_stem[folder][path.stem].append(path)
        return self._by_stem[folder]


def _is_folder(path: str | Path) -> bool:
    # Unlike Path.is_dir, this does not raise for a name that is too long or out of reach.
    return path != PIPE and os.path.isdir(path)  # noqa: PTH112


def _is_taken(name: str | Path, reads_raw: bool) -> bool:
    return reads_raw if has_raw_suffix(name) else has_image_suffix(name)


def _expand(argument: str, reads_raw: bool) -> list[Path]:
    """A pattern that the shell left alone, as Windows shells do, is expanded here."""
    if os.path.lexists(argument) or glob.escape(argument) == argument:
        return [Path(argument)]
    matches = [Path(match) for match in sorted(glob.glob(argument, recursive=True))]  # noqa: PTH207
    return [path for path in matches if _is_taken(path, reads_raw)] or matches or [Path(argument)]


def _passed_over(files: list[Job], takes_raw: bool) -> Iterator[str]:
    """Other files are passed over in silence, except for images that cannot be read."""
    suffixes = Counter(suffix_of(job.name) for job in files)
    if raw := sum(has_raw_suffix(job.name) for job in files):
        if not takes_raw:
            yield f"passed over {raw}, as camera raw is only for denoise, deblur and inpaint"
        elif not can_read_raw():
            yield f"passed over {raw}, as camera raw needs rawpy; {INSTALLING}"
    if foreign := sorted(suffixes.keys() & FOREIGN_SUFFIXES):
        counts = ", ".join(f"{suffixes[suffix]} {suffix}" for suffix in foreign)
        yield f"passed over {counts}, which are not read; convert them to TIFF first"


def _walk(root: Path, recursive: bool, avoided: set[Path]) -> Iterator[Job]:
    unreadable: list[OSError] = []
    for parent, folders, files in os.walk(root, onerror=unreadable.append):
        folders[:] = [
            name
            for name in sorted(folders)
            if recursive
            and not name.startswith(".")
            and Path(parent, name).resolve() not in avoided
        ]
        for name in sorted(files):
            if not name.startswith("."):
                path = Path(parent, name)
                yield Job(path, path.relative_to(root).as_posix())
    for error in unreadable:
        path = Path(error.filename)
        yield Job(path, path.name, fault=f"the folder cannot be read: {error.strerror}")
