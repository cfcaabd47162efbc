"""What every operator must do, by itself and under every solver."""

import numpy as np
import pytest
from reduction import REDUCTION
from scipy import ndimage

from elastica_cli.model.differences import Spectral, to_planes
from elastica_cli.restore.degradations import NOISE, blurring
from elastica_cli.restore.execution import Execution
from elastica_cli.restore.pipeline import restore
from elastica_cli.settings import Settings

ROWS = {
    "identity": NOISE,
    "blur": blurring(np.array([[1, 2, 0, 1], [0, 3, 2, 0], [0, 0, 1, 0]]) / 10),
    "reduction": REDUCTION,
}
SOLVERS = {
    "heavy-ball": {"eta": 0.1},
    "splitting": {"eta": 0.02, "solver": "splitting", "max_iter": 40},
    "primal-dual": {"eta": 0.004, "model": "vtv", "max_iter": 150},
    "with shares": {"eta": 0.004, "model": "ctv", "max_iter": 150},
    "automatic": {},
    "refined": {"refine": True},
}
SHAPE = (3, 37, 46)


@pytest.fixture(params=ROWS)
def degradation(request):
    return ROWS[request.param]


@pytest.fixture(params=["reflect", "periodic"])
def boundary(request):
    return request.param


@pytest.fixture
def operator(degradation, boundary):
    return degradation.operator.for_window(SHAPE, boundary, float)


def test_shapes_and_adjoint(operator, random):
    u, f = random.random((3, *operator.scene_shape(SHAPE))), random.random(SHAPE)
    damping = np.full((3, 1, 1), 0.01)
    assert operator.apply(u).shape == SHAPE
    scenes = [operator.adjoint(f), operator.extend(f)]
    scenes += [operator.pseudo_inverse(f, damping), operator.smooth_inverse(f, damping)]
    assert {scene.shape for scene in scenes} == {u.shape}
    assert operator.framed(u).shape[1:] == operator.picture_shape(SHAPE)
    assert np.vdot(operator.apply(u), f) == pytest.approx(np.vdot(u, operator.adjoint(f)))


def test_what_it_says_of_itself(operator, boundary, random):
    u = random.normal(size=(1, *operator.scene_shape(SHAPE)))
    assert np.linalg.norm(operator.apply(u)) <= operator.gain * np.linalg.norm(u) * (1 + 1e-9)
    assert np.allclose(operator.apply(operator.extend(np.ones(SHAPE))), 1)
    point = np.zeros((1, *SHAPE[1:]))
    point[0, 18, 20] = 1
    assert np.linalg.norm(operator.adjoint(point)) == pytest.approx(np.exp(-operator.log_width))
    assert operator.is_pointwise == (operator.log_width == 0)
    if operator.is_diagonalised:
        spectral = Spectral(u.shape, boundary)
        normal = u + operator.adjoint(operator.apply(u))
        assert np.allclose(spectral.solve(1 + operator.power(spectral), normal), u)


def test_noise_gain_is_that_of_the_pseudo_inverse(degradation, random):
    operator = degradation.operator.for_window((1, 128, 128), "periodic", float)
    damping = np.full((1, 1, 1), 0.05)
    variance = operator.pseudo_inverse(random.normal(size=(1, 128, 128)), damping).var()
    density = np.broadcast_to(operator.noise_gain(64, damping), (1, 64, 33))
    assert np.fft.irfft2(density)[0, 0, 0] == pytest.approx(variance, rel=0.05)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_recovers_the_picture_whole_and_in_tiles(
    degradation, operator, boundary, random, solver
):
    shapes = random.normal(size=(1, *operator.scene_shape(SHAPE)))
    shapes = ndimage.gaussian_filter(shapes, (0, 6, 6), mode="wrap")
    scene = 0.5 + np.tanh(2 * shapes / shapes.std()) * np.array([0.3, 0.25, 0.2])[:, None, None]
    observed = random.normal(operator.apply(scene), 0.02)
    settings = Settings(**SOLVERS[solver], boundary=boundary)
    whole, tiled = (
        restore(np.moveaxis(observed, 0, 2), settings, degradation, execution=Execution(1, side))
        for side in (0, 24)
    )
    picture, start = operator.framed(scene), operator.framed(operator.extend(observed))
    assert to_planes(whole.image).shape == to_planes(tiled.image).shape == picture.shape
    assert whole.history[-1].total < whole.history[0].total
    for result in (whole, tiled):
        assert np.std(to_planes(result.image) - picture) < np.std(start - picture)
    assert np.std(tiled.image - whole.image) < 0.004
