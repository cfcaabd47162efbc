"""The task of `denoise`, `deblur` and `inpaint`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from elastica_cli.batch.jobs import Job, Outcome
from elastica_cli.batch.output.findings import explanation, findings, warnings
from elastica_cli.batch.output.records import (
    Record,
    blur_record,
    energy_record,
    file_record,
    quality_record,
)
from elastica_cli.batch.tasks.image_io import ImageIO
from elastica_cli.errors import SettingsError
from elastica_cli.files.images import Page, Picture
from elastica_cli.files.images.samples.geometry import Voxel
from elastica_cli.files.images.samples.hyperstack import in_file_order
from elastica_cli.files.kernel_writing import write_kernel
from elastica_cli.files.logs import write_log
from elastica_cli.files.masks import made_opaque
from elastica_cli.files.plots import side_view, write_plot
from elastica_cli.files.presets import write_preset
from elastica_cli.restore.degradations import (
    GAPS,
    NOISE,
    UNKNOWN_BLUR,
    Degradation,
    blurring_or_noise,
)
from elastica_cli.restore.diagnose.stack import Stack
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.marking import marked
from elastica_cli.restore.observation import Observation, Sensor, union
from elastica_cli.restore.pipeline import restore
from elastica_cli.restore.result import Result
from elastica_cli.restore.series import Series
from elastica_cli.restore.source import checked_samples
from elastica_cli.settings import AUTO_KERNEL, Settings


@dataclass(frozen=True)
class RestoreTask:
    """Reads a file, restores each of its pages, and writes the result with its side files."""

    solves: ClassVar[bool] = True

    image_io: ImageIO
    settings: Settings
    blur: NDArray | None = None
    kernel_name: str | None = None
    """The shape or file as it was given, for the record. `auto` asks for an estimate."""
    kernel_voxel: Voxel | None = None
    inpainting: bool = False
    explains: bool = False
    only_plans: bool = False
    folder: Path = field(default_factory=Path.cwd)
    """Where the command ran, which a cluster's worker must know to find the kernel's file."""

    @property
    def degradation(self) -> Degradation:
        if self.kernel_name == AUTO_KERNEL:
            return UNKNOWN_BLUR
        return GAPS if self.inpainting else blurring_or_noise(self.blur)

    def run(self, job: Job, execution: Execution) -> Outcome:
        picture = self.image_io.read_input(job, takes_raw=True)
        references = self.image_io.read_partner(job.reference, picture)
        if job.preset is not None:
            check_one_preset_fits(self.settings, len(picture.pages), "pages")
        count, masks = len(picture.pages), None
        if job.mask is not None:
            inverted = bool(self.settings.invert_mask)
            masks = self.image_io.read_masks(job.mask, picture, inverted=inverted)

        def page(number: int) -> Observation:
            given = observation_of(picture.pages[number], None if masks is None else masks[number])
            return marked(given, self.settings, inpainting=self.inpainting)

        if (sensor := picture.pages[0].sensor) is not None:
            outcome = self._of_mosaic(job, picture, page(0), sensor, execution)
        else:
            stack = Stack(count, page, [outline[:2] for outline in picture.outlines])
            series = Series(stack, picture.places, self.settings, self.degradation)
            fills = (self.inpainting or masks is not None) and not self.only_plans
            shown = made_opaque(picture, lambda number: page(number).gaps[0]) if fills else picture
            outcome = self._of_series(job, shown, series, references, execution)
        lines, doubts = ((), ()) if masks is None else (masks.lines, tuple(masks.warnings))
        warnings = (*picture.notes, *doubts, *self._voxel_warnings(picture), *outcome.warnings)
        return replace(outcome, findings=(*lines, *outcome.findings), warnings=warnings)

    def _of_series(
        self,
        job: Job,
        picture: Picture,
        series: Series,
        references: Sequence[NDArray | None],
        execution: Execution,
    ) -> Outcome:
        order, folder = (tuple(series.order),), job.output and _nearest_folder(job.output)
        if self.only_plans:
            records = (plan.record() for plan in series.plans(execution))
            return _planned(list(in_file_order(records, order, None)))
        advice, results = series.advice, in_file_order(series.results(execution), order, folder)
        outcome, _ = self.deliver(job, picture, results, references, series.runs[0].pages)
        return replace(outcome, findings=(*outcome.findings, *filter(None, [advice])))

    def _of_mosaic(
        self, job: Job, picture: Picture, page: Observation, sensor: Sensor, execution: Execution
    ) -> Outcome:
        from elastica_cli.restore.raw.pipeline import plan_mosaic, restore_mosaic

        if job.reference is not None:
            raise SettingsError("--reference cannot score camera raw; compare developed pictures")
        arguments = page, sensor, self.settings, self.degradation
        if self.only_plans:
            plan = plan_mosaic(*arguments).record()
            if self.degradation is not NOISE:
                plan["found"].append(f"{self.degradation.name} is planned only after these steps")
            return _planned([plan])
        samples = np.broadcast_to(page.samples, (*page.samples.shape[:2], 3))
        colour = replace(picture, pages=(replace(picture.pages[0], samples=samples, colour="rgb"),))
        return self.deliver(job, colour, [restore_mosaic(*arguments, execution)], [None])[0]

    def _voxel_warnings(self, picture: Picture) -> Iterator[str]:
        if picture.voxel and self.kernel_voxel and picture.voxel.differs_from(self.kernel_voxel):
            yield (
                f"its voxel size is {picture.voxel}, but the kernel's is {self.kernel_voxel}; "
                "resample the kernel, or the result will be wrong"
            )

    def restore_page(self, page: Page, execution: Execution) -> Result:
        return restore(observation_of(page), self.settings, self.degradation, execution=execution)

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


def _planned(plans: Sequence[Record]) -> Outcome:
    record = file_record([{"plan": plan} for plan in plans])
    return Outcome("planned", record, explanation=tuple(explanation(plans)))


def _nearest_folder(path: Path) -> Path | None:
    return next((folder for folder in path.parents if folder.is_dir()), None)


def observation_of(page: Page, mask: NDArray | None = None) -> Observation:
    no_data = None if page.no_data is None else page.missing
    no_data = union(no_data, None if page.valid is None else ~page.valid)
    return Observation(
        checked_samples(page.samples),
        mask,
        no_data,
        page.visible,
        page.quantisation,
        page.mosaic,
        page.storage.white,
        page.alpha,
    )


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
