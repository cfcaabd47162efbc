"""A job's images: reading the input and its partners, and writing the output last."""

from __future__ import annotations

import io
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

from numpy.typing import NDArray

from elastica_cli.batch.jobs import Job
from elastica_cli.batch.layout.companions import carry_sidecars
from elastica_cli.errors import ImageError
from elastica_cli.files.atomic import all_or_none, writing_to
from elastica_cli.files.images import (
    OutputOptions,
    Picture,
    check_writable,
    read_image,
    write_image,
)
from elastica_cli.files.images.catalogue import FORMATS, suffix_of
from elastica_cli.files.images.codecs import quieten_libraries
from elastica_cli.files.images.lazy_sequence import kinds_of
from elastica_cli.files.masks import Masks
from elastica_cli.files.pairing import paired_samples, read_beside
from elastica_cli.model.samples import size_in_words


@dataclass(frozen=True)
class ImageIO:
    """How images are read and written."""

    max_pixels: int
    depth: str | None = None
    quality: int | None = None
    strip: bool = False
    axes: str | None = None

    def read_input(self, job: Job, *, takes_raw: bool = False) -> Picture:
        """The input, once it is known that the output's format can hold it."""
        quieten_libraries()
        source = sys.stdin.buffer.read() if job.source is None else job.source
        picture = read_image(
            source, max_pixels=self.max_pixels, name=job.label, axes=self.axes, takes_raw=takes_raw
        )
        if job.output is not None or job.to_stdout:
            check_writable(picture, self._options(job, picture))
        has_partner = job.reference or job.observed
        is_used = picture.places or FORMATS[picture.format].holds("axes")
        if self.axes and not (has_partner or is_used):
            note = "--axes is for .npy and FITS files and stacks, and has no effect here"
            return replace(picture, notes=(*picture.notes, note))
        return picture

    def read_partner(self, path: Path | None, picture: Picture) -> Sequence[NDArray | None]:
        """The samples of a reference or an observed image for each page; Nones without one."""
        if path is None:
            return [None] * len(picture.pages)
        partner = read_beside(path, picture, self.max_pixels, self.axes)
        samples = paired_samples(path, partner, picture)
        pairs = zip(kinds_of(samples), picture.outlines, strict=True)
        for (_, ours), index in {pair: index for index, pair in enumerate(pairs)}.items():
            if samples[index].shape != ours.shape:
                sizes = (size_in_words(each.shape) for each in (samples[index], ours))
                raise ImageError("{} is {}, but the input is {}".format(path, *sizes))
        return samples

    def read_masks(self, path: Path, picture: Picture, *, inverted: bool) -> Masks:
        mask = read_beside(path, picture, self.max_pixels, self.axes)
        return Masks(path, mask, picture, inverted=inverted)

    def write(
        self,
        job: Job,
        picture: Picture,
        results: Iterable[NDArray],
        write_side_files: Callable[[], None] = lambda: None,
    ) -> list[str]:
        """Write the job's files, and return what the format could not hold.

        `results` are taken one by one, as the pages are written.
        The image is encoded first and takes its name last. So a job that fails replaces no file,
        and an image that exists is a finished job.
        """
        # A job that fails on its first page has not yet touched the disk.
        results = iter(results)
        results = chain(iter([next(results)]), results)
        for path in filter(None, (job.output, *job.side_files.values())):
            path.parent.mkdir(parents=True, exist_ok=True)
        options = self._options(job, picture)
        with all_or_none():
            if job.output is None:
                with writing_to("standard output"):
                    losses = write_image(encoded := io.BytesIO(), picture, results, options)
                    write_side_files()
                    sys.stdout.buffer.write(encoded.getbuffer())
                    sys.stdout.buffer.flush()
            else:
                losses = write_image(job.staged or job.output, picture, results, options)
                write_side_files()
                losses += carry_sidecars(job)
                if job.in_place:  # Windows cannot replace an input that is open.
                    picture.close()
        return losses

    def is_lossy(self, job: Job, picture: Picture) -> bool:
        """Whether the output's coding changes even the samples that were left alone."""
        return self._options(job, picture).is_lossy(was_lossy=picture.outlines[0].storage.lossy)

    def _options(self, job: Job, picture: Picture) -> OutputOptions:
        return OutputOptions(
            job.format or picture.format,
            self.depth,
            self.quality,
            self.strip,
            suffix=suffix_of(job.output) if job.output else job.suffix,
            name=job.output.name if job.output else None,
            renamed=job.renamed,
        )
