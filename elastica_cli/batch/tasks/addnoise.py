"""The task of `addnoise`."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from elastica_cli.batch.jobs import Job, Outcome
from elastica_cli.batch.output.records import Record, file_record, quality_record
from elastica_cli.batch.tasks.image_io import ImageIO
from elastica_cli.experiments.add_noise import degrade
from elastica_cli.files.images import Page
from elastica_cli.model.samples import to_fractions
from elastica_cli.restore.execution import Execution


def random_seed() -> int:
    """Small enough to pass through any JSON reader unchanged."""
    return int.from_bytes(os.urandom(6))


@dataclass(frozen=True)
class DegradeTask:
    """Blurs a file and adds noise to it."""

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
        qualities: list[Record] = []

        def images() -> Iterator[NDArray]:
            for page, reference in zip(picture.pages, references, strict=True):
                image = self._degraded(page, random)
                qualities.append(quality_record(image, reference))
                yield image

        losses = self.image_io.write(job, picture, images())
        record = file_record(qualities) if job.reference else {}
        return Outcome(
            record=record | {"settings": self._settings()}, warnings=(*picture.notes, *losses)
        )

    def _degraded(self, page: Page, random: np.random.Generator) -> NDArray:
        """Missing samples stay as they are, and a blur sees an ordinary value in their place."""
        samples, missing = page.samples, page.missing
        if missing is not None:
            usual = 0 if missing.all() else np.median(samples[~missing])
            samples = np.where(missing, np.array(usual).astype(samples.dtype), samples)
        image = degrade(
            samples,
            kernel=self.kernel,
            poisson=self.poisson,
            gaussian=self.gaussian,
            seed=random,
            boundary=self.boundary,
        )
        if missing is not None:
            image[missing] = to_fractions(page.samples[missing])
        return image

    def _generator(self, job: Job) -> np.random.Generator:
        if not self.seed_by_name:
            return np.random.default_rng(self.seed)
        name = hashlib.sha256(os.fsencode(job.name)).digest()
        return np.random.default_rng([self.seed, int.from_bytes(name)])

    def _settings(self) -> Record:
        blur = {"blur": self.kernel_name, "boundary": self.boundary} if self.kernel_name else {}
        noise = {"poisson": self.poisson, "gaussian": self.gaussian, "seed": self.seed}
        return blur | {key: value for key, value in noise.items() if value is not None}
