"""The task of `compare`. The models run one after another, so that their times can be compared."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

from numpy.typing import NDArray

from elastica_cli.batch.jobs import Job, Outcome
from elastica_cli.batch.output.records import Record, quality_record
from elastica_cli.batch.output.sheet import Sheet
from elastica_cli.batch.tasks.image_io import ImageIO
from elastica_cli.batch.tasks.restore import RestoreTask
from elastica_cli.experiments.comparison import at_best_eta
from elastica_cli.files.images import Picture
from elastica_cli.files.logs import write_table
from elastica_cli.restore.execution import Execution, part_of
from elastica_cli.restore.result import Result
from elastica_cli.settings import Settings

_COLUMNS = ("model", "eta", "iterations", "converged", "seconds")
_QUALITY = ("psnr", "ssim")
# How many solves a search takes as a rule, for the progress bar.
_USUAL_TRIALS = 6


@dataclass(frozen=True)
class CompareTask:
    """Restores one file with each model, and draws them side by side."""

    image_io: ImageIO
    tasks: Mapping[str, RestoreTask]

    def run(self, job: Job, execution: Execution) -> Outcome:
        jobs = [_job_of(model, job) for model in self.tasks]
        picture = self.image_io.read_input(jobs[0])
        references = self.image_io.read_partner(job.reference, picture)
        pages, reference = picture.pages, references[0]
        sheet = Sheet(pages[0], reference)
        sheet.add("Input", pages[0].samples, quality_record(pages[0].samples, reference))

        outcomes: dict[str, Outcome] = {}
        records = []
        steps = (part_of(execution, step, len(jobs) * len(pages)) for step in count())
        for (model, task), own_job in zip(self.tasks.items(), jobs, strict=True):
            solved = map(partial(_solve, task, picture), range(len(pages)), references, steps)
            outcome, results = task.deliver(own_job, picture, solved, references)
            outcomes[model] = outcome
            records.append(_record(model, own_job, outcome.record, results))
            first_page = outcome.record.get("pages", [outcome.record])[0]
            sheet.add(model, results[0].image, first_page | {"eta": results[0].settings["eta"]})
        if reference is not None:
            sheet.add("Reference", reference, {})

        columns = _COLUMNS if reference is None else _COLUMNS + _QUALITY
        write_table(job.side_files["table"], columns, records)
        sheet.write(job.side_files["sheet"], job.title(len(pages)))
        findings = _attributed({model: outcomes[model].findings for model in outcomes})
        warnings = _attributed({model: outcomes[model].warnings for model in outcomes})
        return Outcome(
            parts=tuple(records), findings=findings, warnings=(*picture.notes, *warnings)
        )


def _job_of(model: str, job: Job) -> Job:
    files = job.side_files
    return replace(job, output=files[f"{model} result"], log=files[f"{model} log"], products=())


def _solve(
    task: RestoreTask,
    picture: Picture,
    number: int,
    reference: NDArray | None,
    execution: Execution,
) -> Result:
    if reference is None:
        return task.restore_page(picture, number, execution)
    trials = count()

    def solve(settings: Settings) -> Result:
        trial = part_of(execution, min(next(trials), _USUAL_TRIALS - 1), _USUAL_TRIALS)
        return replace(task, settings=settings).restore_page(picture, number, trial)

    return at_best_eta(solve, task.settings, reference)


def _record(model: str, job: Job, figures: Record, results: Sequence[Result]) -> Record:
    etas = {result.settings["eta"] for result in results}
    shared_eta = {"eta": etas.pop()} if len(etas) == 1 else {}
    return {"output": str(job.output), "model": model, **shared_eta, **figures}


def _attributed(lines: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    """Each line once, after the models that it concerns unless it concerns all."""
    models_of: dict[str, list[str]] = {}
    for model, own_lines in lines.items():
        for line in own_lines:
            models_of.setdefault(line, []).append(model)
    return tuple(
        line if len(models) == len(lines) else f"{', '.join(models)}: {line}"
        for line, models in models_of.items()
    )
