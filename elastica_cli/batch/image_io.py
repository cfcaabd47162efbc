"""A job's images: reading the input and its partners, and writing the output last."""

from __future__ import annotations

import io
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from numpy.typing import NDArray

from elastica_cli.batch.jobs import Job
from elastica_cli.errors import ImageError
from elastica_cli.files.atomic import atomic_write
from elastica_cli.files.images import (
    OutputOptions,
    Picture,
    check_writable,
    read_image,
    write_image,
)


@dataclass(frozen=True)
class ImageIO:
    """How images are read and written."""

    max_pixels: int
    depth: str | None = None
    quality: int | None = None
    strip: bool = False

    def read_input(self, job: Job) -> Picture:
        """The input, once it is known that the output's format can hold it."""
        source = sys.stdin.buffer.read() if job.source is None else job.source
        picture = read_image(source, max_pixels=self.max_pixels, name=job.label)
        if job.output is not None or job.to_stdout:
            check_writable(picture, self._options(job, picture))
        return picture

    def read_partner(self, path: Path | None, picture: Picture) -> list[NDArray | None]:
        """The samples of a reference or an observed image for each page; Nones without one."""
        if path is None:
            return [None] * len(picture.pages)
        pages = read_image(path, max_pixels=self.max_pixels).pages
        if len(pages) != len(picture.pages):
            raise ImageError(f"{path} has {len(pages)} pages, but the input {len(picture.pages)}")
        for theirs, ours in zip(pages, picture.pages, strict=True):
            if theirs.samples.shape != ours.samples.shape:
                sizes = ("x".join(map(str, page.samples.shape)) for page in (theirs, ours))
                raise ImageError("{} is {}, but the input is {}".format(path, *sizes))
        return [page.samples for page in pages]

    def write(
        self,
        job: Job,
        picture: Picture,
        results: Sequence[NDArray],
        write_side_files: Callable[[], None] = lambda: None,
    ) -> list[str]:
        """Write the job's files, and return what the format could not hold.

        The image is encoded first and takes its name last. So an image that fails leaves no log,
        and an image that exists is a finished job.
        """
        for path in filter(None, (job.output, *job.side_files.values())):
            path.parent.mkdir(parents=True, exist_ok=True)
        options = self._options(job, picture)
        if job.output is None:
            encoded = io.BytesIO()
            losses = write_image(encoded, picture, results, options)
            write_side_files()
            sys.stdout.buffer.write(encoded.getbuffer())
            sys.stdout.buffer.flush()
        else:
            with atomic_write(job.output) as stream:
                losses = write_image(stream, picture, results, options)
                write_side_files()
        return losses

    def _options(self, job: Job, picture: Picture) -> OutputOptions:
        return OutputOptions(job.format or picture.format, self.depth, self.quality, self.strip)
