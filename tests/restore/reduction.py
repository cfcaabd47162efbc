"""An operator that changes the size, made by the recipe in `docs/code.md`: a module and a row."""

import math

import numpy as np

from elastica_cli.model.operators import Operator
from elastica_cli.model.resampling import halved
from elastica_cli.restore.degradations import Degradation


class Reduction(Operator):
    """Each observed sample is the mean of 2×2 pixels of the scene."""

    scale, log_width = 2, math.log(2)

    def apply(self, scene):
        return halved(scene)

    def adjoint(self, observed):
        return self.extend(observed) / 4

    def extend(self, observed):
        return observed.repeat(2, axis=1).repeat(2, axis=2)

    def power(self, spectral):
        return _passed(*spectral.frequencies) / 4

    def pseudo_inverse(self, observed, damping):
        return self.adjoint(observed) / (1 / 4 + damping)

    def noise_gain(self, side, damping):
        return 4 * _passed(np.fft.fftfreq(side), np.fft.rfftfreq(side)) / (1 + 4 * damping) ** 2


def _passed(down, along):
    return np.outer(np.cos(np.pi * down), np.cos(np.pi * along)) ** 2


REDUCTION = Degradation("deblur", {"alpha": 0.001, "beta": 0.0005, "eta": 0.05}, Reduction())
