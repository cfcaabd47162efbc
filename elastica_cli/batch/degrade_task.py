"""The task of `addnoise`."""

from __future__ import annotations

import hashlib
import os
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.batch.image_io import ImageIO
from elastica_cli.batch.jobs import Job, Outcome
from elastica_cli.batch.records import Record, file_record, quality_record
from elastica_cli.restore.degrade import degrade
from elastica_cli.restore.execution import Execution


def random_seed() -> int:
    """Small enough to pass through any JSON reader unchanged."""
    return int.from_bytes(os.urandom(6))


@dataclass(frozen=True)
class DegradeTask:
    image_io: ImageIO
    kernel: NDArray | None
    kernel_name: str | None
    boundary: str
    poisson: float | None
    gaussian: float | None
    seed: int
    seed_by_name: bool
    """Off for a single named output, which then has the noise of `add_noise` with that seed."""

    def run(self, job: Job, execution: Execution) -> Outcome:
        picture = self.image_io.read_input(job)
        references = self.image_io.read_partner(job.reference, picture)
        random = self._generator(job)
        images = [
            degrade(
                page.samples,
                kernel=self.kernel,
                poisson=self.poisson,
                gaussian=self.gaussian,
                seed=random,
                boundary=self.boundary,
            )
            for page in picture.pages
        ]
        record = file_record(list(map(quality_record, images, references))) if job.reference else {}
        losses = self.image_io.write(job, picture, images)
        return Outcome(
            record=record | {"settings": self._settings()}, warnings=(*picture.notes, *losses)
        )

    def _generator(self, job: Job) -> np.random.Generator:
        if not self.seed_by_name:
            return np.random.default_rng(self.seed)
        name = hashlib.sha256(os.fsencode(job.name)).digest()
        return np.random.default_rng([self.seed, int.from_bytes(name)])

    def _settings(self) -> Record:
        blur = {"blur": self.kernel_name, "boundary": self.boundary} if self.kernel_name else {}
        noise = {"poisson": self.poisson, "gaussian": self.gaussian, "seed": self.seed}
        return blur | {key: value for key, value in noise.items() if value is not None}
