"""The task of `energy`."""

from __future__ import annotations

from dataclasses import dataclass

from numpy.typing import NDArray

from elastica_cli.batch.jobs import Job, Outcome
from elastica_cli.batch.output.records import energy_record, file_record, quality_record
from elastica_cli.batch.tasks.image_io import ImageIO
from elastica_cli.experiments.energy import evaluate
from elastica_cli.restore.execution import Execution
from elastica_cli.settings import Settings


@dataclass(frozen=True)
class EnergyTask:
    """Sums the energy of a file."""

    image_io: ImageIO
    settings: Settings
    kernel: NDArray | None = None

    def run(self, job: Job, execution: Execution) -> Outcome:
        picture = self.image_io.read_input(job)
        observations = self.image_io.read_partner(job.observed, picture)
        references = self.image_io.read_partner(job.reference, picture)
        pages = [
            energy_record(evaluate(page.samples, self.settings, observed, self.kernel))
            | quality_record(page.samples, reference)
            for page, observed, reference in zip(
                picture.pages, observations, references, strict=True
            )
        ]
        return Outcome(record=file_record(pages), warnings=tuple(picture.notes))
