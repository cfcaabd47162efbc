from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from PIL import Image

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of public test data, which lies beside the checkout and is not part of it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public test data is not at ../shared/data")
    return folder


@pytest.fixture(scope="session")
def scene():
    """Reads a clean sample image as floats."""

    def read(name, rows=slice(None), columns=slice(None)):
        path = Path(__file__).resolve().parents[1] / "sample_images" / f"{name}.png"
        return np.asarray(Image.open(path))[rows, columns] / 255

    return read


@pytest.fixture
def random():
    return np.random.default_rng(0)
