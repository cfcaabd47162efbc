"""The task of `denoise`, `deblur` and `inpaint`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from elastica_cli.batch.jobs import Job, Outcome
from elastica_cli.batch.output.findings import explanation, findings, warnings
from elastica_cli.batch.output.plots import side_view, write_plot
from elastica_cli.batch.output.records import (
    Record,
    blur_record,
    energy_record,
    file_record,
    quality_record,
)
from elastica_cli.batch.tasks.image_io import ImageIO
from elastica_cli.errors import SettingsError
from elastica_cli.files.images import Picture
from elastica_cli.files.images.as_images import image_of, images_of
from elastica_cli.files.images.lazy_sequence import Item
from elastica_cli.files.images.samples.hyperstack import in_file_order
from elastica_cli.files.kernel_writing import write_kernel
from elastica_cli.files.logs import write_log
from elastica_cli.files.masks import made_opaque
from elastica_cli.files.presets import write_preset
from elastica_cli.image.image import Image
from elastica_cli.restore.degradations import Degradation
from elastica_cli.restore.execution import Execution, Progress
from elastica_cli.restore.marking import marked
from elastica_cli.restore.pipeline import plan_pages, restore_pages
from elastica_cli.restore.result import Result
from elastica_cli.restore.steps import Plan
from elastica_cli.settings import Settings


@dataclass(frozen=True)
class RestoreTask:
    """Reads a file, restores each of its pages, and writes the result with its side files."""

    solves: ClassVar[bool] = True

    image_io: ImageIO
    settings: Settings
    degradation: Degradation
    kernel_name: str | None = None
    """The shape or file as it was given, or `auto`, for the record."""
    explains: bool = False
    only_plans: bool = False
    folder: Path = field(default_factory=Path.cwd)
    """Where the command ran, which a cluster's worker must know to find the kernel's file."""

    @property
    def inpainting(self) -> bool:
        return self.degradation.keeps_known

    def run(self, job: Job, execution: Execution) -> Outcome:
        picture = self.image_io.read_input(job, takes_raw=True)
        references = self.image_io.read_partner(job.reference, picture)
        if job.preset is not None:
            check_one_preset_fits(self.settings, len(picture.pages), "pages")
        if job.reference is not None and picture.pages[0].sensor:
            raise SettingsError("--reference cannot score camera raw; compare developed pictures")
        masks = None
        if job.mask is not None:
            inverted = bool(self.settings.invert_mask)
            masks = self.image_io.read_masks(job.mask, picture, inverted=inverted)
        images = images_of(picture, masks)
        execution = replace(execution, scratch=job.output and _nearest_folder(job.output))
        if self.only_plans:
            outcome = _planned(list(self._by_page(plan_pages, images, execution)))
        else:
            results = self._by_page(restore_pages, images, execution)
            line = [images[0].numbers[number] for number in images[0].line_of(0)]
            shown = self._as_restored(picture, images, is_masked=masks is not None)
            outcome, _ = self.deliver(job, shown, results, references, line)
        lines, doubts = ((), ()) if masks is None else (masks.lines, tuple(masks.warnings))
        warnings = (*picture.notes, *doubts, *outcome.warnings)
        return replace(outcome, findings=(*lines, *outcome.findings), warnings=warnings)

    def _by_page(
        self, work: Callable[..., Iterator[Item]], images: Sequence[Image], execution: Execution
    ) -> Iterator[Item]:
        """What `work` gives for the pages of all images, in the order of the file."""
        progress = Progress(execution.on_progress, sum(map(len, images)))
        shares = (replace(execution, on_progress=progress.part(len(image))) for image in images)
        items = map(work, images, repeat(self.settings), repeat(self.degradation), shares)
        order = tuple(tuple(image.numbers) for image in images)
        return in_file_order(chain.from_iterable(items), order, execution.scratch)

    def _as_restored(
        self, picture: Picture, images: Sequence[Image], *, is_masked: bool
    ) -> Picture:
        """A mosaic gains colours, and what is filled in shows."""
        if (page := picture.pages[0]).sensor:
            samples = np.broadcast_to(page.samples, (*page.samples.shape[:2], 3))
            return replace(picture, pages=(replace(page, samples=samples, colour="rgb"),))
        if not (self.inpainting or is_masked):
            return picture
        pages = {
            number: partial(with_gaps.page, index)
            for with_gaps in (marked(x, self.settings, inpainting=self.inpainting) for x in images)
            for index, number in enumerate(with_gaps.numbers)
        }
        return made_opaque(picture, lambda number: pages[number]().gaps[0])

    def restore_page(self, picture: Picture, number: int, execution: Execution) -> Result:
        """By itself."""
        image = image_of(picture, [number], {})
        [result] = restore_pages(image, self.settings, self.degradation, execution)
        return result

    def deliver(
        self,
        job: Job,
        picture: Picture,
        solved: Iterable[Result],
        references: Sequence[NDArray | None],
        run: Sequence[int] = (),
    ) -> tuple[Outcome, list[Result]]:
        """Write the job's files, each page as it is solved, and say how it went.

        Of the results that are returned, only the first still has its image. A plot shows the
        pages of the `run` from the side.
        """
        results: list[Result] = []
        records: list[Record] = []
        rows: dict[int, NDArray] = {}

        def images() -> Iterator[NDArray]:
            for number, (result, reference) in enumerate(zip(solved, references, strict=True)):
                if job.plot is not None and len(run) > 1 and number in run:
                    rows[number] = np.atleast_3d(result.image)[len(result.image) // 2].copy()
                records.append(self._record(result, reference))
                results.append(
                    replace(result, image=np.empty(0), filled=None) if results else result
                )
                yield result.image

        def write_side_files() -> None:
            self._write_side_files(job, results, file_record(records))
            if job.plot is not None:
                side = side_view(picture, run, rows) if rows else None
                write_plot(job.plot, picture.pages[0], results[0], job.title(len(results)), side)

        losses = self.image_io.write(job, picture, images(), write_side_files)
        if self.inpainting and self.image_io.is_lossy(job, picture):
            losses.append(
                "lossy coding changes the whole picture a little; a PNG keeps the rest exactly"
            )
        outcome = Outcome(
            record=file_record(records),
            findings=tuple(findings(results, self.settings)),
            explanation=tuple(explanation([r.plan for r in results])) if self.explains else (),
            warnings=(*warnings(results, job, inpainting=self.inpainting), *losses),
        )
        return outcome, results

    def _record(self, result: Result, reference: NDArray | None) -> Record:
        kernel = {} if self.kernel_name is None else {"kernel": self.kernel_name}
        return {
            "iterations": int(result.iterations),
            "converged": bool(result.converged),
            "seconds": float(result.seconds),
            **energy_record(result.history[-1]),
            **quality_record(result.image, reference),
            **({} if result.noise is None else {"noise": result.noise.describe()}),
            **blur_record(result),
            **({"suspect_share": result.suspect_share} if result.suspect_share else {}),
            **({"filled_share": result.filled_share} if result.filled_share else {}),
            "plan": result.plan,
            "settings": result.settings | kernel,
        }

    def _write_side_files(self, job: Job, results: Sequence[Result], record: Record) -> None:
        if job.preset is not None:
            if "settings" not in record:
                raise SettingsError("--save-preset: the pages resolved to different settings")
            settings = record["settings"]
            if job.preset_kernel is not None:
                settings = settings | {"kernel": str(job.preset_kernel), "max_blur": None}
            write_preset(job.preset, settings, self.folder)
        for path in (job.kernel, job.preset_kernel):
            if path is not None and results[0].kernel is not None:
                write_kernel(path, results[0].kernel)
        if job.log is not None:
            write_log(job.log, [result.history for result in results])


def _planned(plans: Sequence[Plan]) -> Outcome:
    records = [plan.record() for plan in plans]
    return Outcome(
        "planned",
        file_record([{"plan": record} for record in records]),
        explanation=tuple(explanation(records)),
        warnings=tuple(dict.fromkeys(line for plan in plans for line in plan.warnings)),
    )


def _nearest_folder(path: Path) -> Path | None:
    folder = next((folder for folder in path.parents if folder.is_dir()), None)
    return folder if folder and os.access(folder, os.W_OK) else None


def check_one_preset_fits(
    settings: Settings, count: int, things: str, *, own_kernels: bool = False
) -> None:
    """Refuse to save one preset for several images or pages that each get their own settings."""
    uses_noise = (
        settings.refine or settings.noise == "poisson" or settings.noise_model == "measured"
    )
    if count > 1 and (
        own_kernels or not settings.by_hand or (uses_noise and settings.sigma is None)
    ):
        raise SettingsError(
            f"--save-preset holds one set of settings, but each of the {count} {things} gets its "
            "own; save it from a single image, or see --json"
        )
