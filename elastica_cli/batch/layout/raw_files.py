"""What keeps a camera's files safe: they are never replaced, and their outputs clash with none."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from elastica_cli.batch.jobs import Job
from elastica_cli.errors import ImageError
from elastica_cli.files.images.catalogue import (
    HEAD_BYTES,
    OUR_SOFTWARE,
    RAW_SUFFIXES,
    identify,
    suffix_of,
)
from elastica_cli.files.images.metadata.ifd import DNG_VERSION, SOFTWARE, Dialect, DirectoryReader


def can_read_raw() -> bool:
    return find_spec("rawpy") is not None


def has_raw_suffix(name: str | Path) -> bool:
    return suffix_of(name) in RAW_SUFFIXES


def is_cameras_own(path: Path) -> bool:
    """Whether this is a raw file, by its name or its content, and no DNG that we wrote."""
    if not os.path.isfile(path):  # noqa: PTH113
        return False
    with suppress(OSError, ImageError), path.open("rb") as stream:
        if (kind := identify(head := stream.read(HEAD_BYTES))) != "tiff":
            return kind == "dng" or has_raw_suffix(path)
        reader = DirectoryReader(stream, Dialect("<" if head.startswith(b"II") else ">"))
        if DNG_VERSION in (tags := reader.read(reader.offset_at(4))[0]):
            return not (SOFTWARE in tags and tags[SOFTWARE].value.startswith(OUR_SOFTWARE.encode()))
    return has_raw_suffix(path)


def with_names_apart(jobs: Sequence[Job]) -> list[Job]:
    """Where two outputs would share a name, a raw file's keeps its suffix too: IMG.nef.jpg.

    A DNG that an earlier run wrote to the same place is an output again, and no input.
    """
    others = {_key(job.output) for job in jobs if _key(job.output) != _key(job.source)}
    jobs = [job for job in jobs if not (_key(job.source) in others and _is_our_dng(job.source))]
    claims = Counter(_key(job.output) for job in jobs)

    def apart(job: Job) -> Job:
        if job.output is None or claims[_key(job.output)] == 1 or not has_raw_suffix(job.name):
            return job
        if suffix_of(job.name) == (suffix := suffix_of(job.output)):
            return job
        return replace(job, output=job.output.with_name(Path(job.name).name + suffix))

    return list(map(apart, jobs))


def _is_our_dng(path: Path | None) -> bool:
    return path is not None and suffix_of(path) == ".dng" and not is_cameras_own(path)


def _key(path: Path | None) -> str:
    return str(path and path.absolute()).casefold()
