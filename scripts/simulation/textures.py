"""Crops of photographs that are rich in texture, with white or photon noise.

Most random crops are smooth. Constants that are fitted on those alone wipe out grass and fur.
"""

from pathlib import Path

import numpy as np

from elastica_cli.image.observation import Observation
from elastica_cli.restore.degradations import NOISE
from elastica_cli.settings import Settings
from simulation import scenes
from simulation.cases import Case

SIDE, CANDIDATES = 128, 3
# Cameras and JPEG keep less detail in colour than in brightness.
SOFT_COLOUR_SHARE = 0.6


def textured_cases(folder: Path, count: int, *, photons: bool) -> list[Case]:
    photos, random = scenes.load_photos(folder), np.random.default_rng(1)
    settings, cases = Settings(refine=True), list[Case]()
    while len(cases) < count:
        crops = (
            scenes.crop(photos[index], SIDE, 1, random)
            for index in random.integers(len(photos), size=CANDIDATES)
        )
        clean = max(crops, key=lambda crop: np.median(np.abs(np.diff(crop.mean(axis=2)))))
        if random.random() < SOFT_COLOUR_SHARE:
            grey = clean.mean(axis=2, keepdims=True)
            clean = (grey + scenes.smoothed(clean - grey, 1)).clip(0, 1)
        sigma = scenes.log_uniform(random, 8, 60) / 255
        gain = 2 * sigma**2
        noisy = gain * random.poisson(clean / gain) if photons else random.normal(clean, sigma)
        if case := Case.of(clean, Observation(noisy.astype("f")), settings, NOISE):
            cases.append(case)
    return cases
