import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import ndimage

from elastica_cli.compiled import store
from elastica_cli.compiled.layout import START_HALO, STRIP, new_canvas, picture_on
from elastica_cli.model.blur import Blur
from elastica_cli.model.differences import Spectral
from elastica_cli.model.elastica import regulariser_gradient
from elastica_cli.model.energy import EVERYWHERE, Model, energy
from elastica_cli.model.operators import Identity
from elastica_cli.solvers import start
from elastica_cli.solvers.canvases import Canvases
from elastica_cli.solvers.convolution import CompiledBlur
from elastica_cli.solvers.fast import Fast
from elastica_cli.solvers.heavy_ball import Ball, plain_step
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers

BOUNDARIES = ["reflect", "periodic"]
SHAPES = [(3, 1, 1), (1, 9, 1), (2, 1, 40), (3, 17, 33), (5, 6, 16), (3, 70, STRIP + 21)]


def on_canvas(planes):
    canvas = new_canvas(*planes.shape)
    picture_on(canvas, planes.shape[2])[:] = planes
    return canvas


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("stencil", ["forward", "symmetric"])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_sweep_has_the_energy_and_gradient_of_the_model(shape, stencil, boundary):
    u = np.random.default_rng(0).standard_normal(shape).astype(np.float32)
    model = Model(1, 0.5, 1, 1, stencil, boundary)
    with Workers(2) as workers:
        canvases = Canvases(shape, model, EVERYWHERE, workers)
        canvases.current, canvases.target = on_canvas(u), on_canvas(u)
        # So strong a data term drowns the curvature bound, and makes the step minus the gradient.
        sums = canvases.sweep(
            np.full(shape[0], 1e9, "f"), Ball(3e9, 1), at_rest=True, linearised=False
        )
    assert sums[:2] == pytest.approx(energy(u.astype(float), model)[:2], rel=1e-5)
    step = canvases.picture(canvases.following) - u
    assert np.allclose(-step, regulariser_gradient(u.astype(float), model), atol=2e-4)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("shape", SHAPES[:5])
def test_the_start_is_a_local_wiener_estimate(shape, boundary):
    f = np.random.default_rng(0).normal(0, 2, shape)
    model, result = Model(1, 0.5, 0.5, boundary=boundary), new_canvas(*shape)
    start.start_denoising(on_canvas(f), result, new_canvas(*shape), shape[2], model, Workers())
    mode = "wrap" if boundary == "periodic" else "reflect"
    for axis, plane in enumerate(f):
        width = start.COLOUR_BLUR if axis else start.BRIGHTNESS_BLUR
        detail = plane - ndimage.gaussian_filter(plane, width, mode=mode, radius=START_HALO)
        local = ndimage.gaussian_filter(
            detail**2, start.DETAIL_WINDOW, mode=mode, radius=START_HALO // 2
        )
        expected = (
            plane
            - detail * np.minimum(start.detail_threshold(model, axis) / (local + 1e-30), 1) ** 2
        )
        assert np.allclose(picture_on(result, shape[2])[axis], expected, atol=1e-4)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    ("kernel_shape", "shape"),
    [((1, 1), (1, 1)), ((4, 7), (30, 300)), ((45, 2), (500, 17)), ((19, 19), (19, 19))],
)
def test_the_compiled_data_term_matches_the_plain_blur(kernel_shape, shape, boundary):
    random = np.random.default_rng(0)
    kernel = random.random(kernel_shape, "f") / np.prod(kernel_shape, dtype="f")
    blur, f = Blur(kernel, shape, boundary), random.random((1, *shape), "f")
    scene = random.random((1, *blur.scene_shape(f.shape)), "f")
    u, target = (picture_on(on_canvas(scene), scene.shape[2])[0] for _ in range(2))
    compiled, residual = CompiledBlur(blur, f, -0.5), blur.apply(scene) - f
    compiled.compare(0, u)
    assert np.allclose(compiled.residual, residual, atol=1e-5)
    compiled.back_project(0, u, target)
    assert np.allclose(2 * (u - target), blur.adjoint(residual)[0], atol=1e-5)


class Dimmed(Identity):
    """An operator that the solver has never heard of."""

    is_pointwise = False

    def smooth_inverse(self, observed, stiffness):
        spectral = Spectral(observed.shape, "reflect")
        return spectral.solve(1 + stiffness * spectral.minus_laplacian, observed)

    def apply(self, scene):
        return 0.5 * scene + 0.5 * np.roll(scene, 1, axis=2)

    def adjoint(self, observed):
        return 0.5 * observed + 0.5 * np.roll(observed, -1, axis=2)


@pytest.mark.parametrize(
    ("boundary", "stencil"), [("reflect", "symmetric"), ("periodic", "forward")]
)
@pytest.mark.parametrize("weighting", ["none", "even", "pixels", "samples", "floor", "ground"])
@pytest.mark.parametrize("operator", ["identity", "blur", "other"])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_the_fast_solver_takes_the_steps_of_its_twin(
    channels, operator, weighting, boundary, stencil
):
    random = np.random.default_rng(0)
    f = random.normal(0.5, 0.1, (channels, 13, 21))
    blur = Blur(np.float32([[1, 2, 0], [0, 3, 2]]) / 8, f.shape, boundary)
    weights = {
        "even": random.uniform(0.5, 2, f[:1].shape),
        "pixels": random.uniform(-1, 2, f[:1].shape).clip(0),
        "samples": random.uniform(-1, 2, f.shape).clip(0),
    }.get(weighting)
    scene = blur.scene_shape(f.shape) if operator == "blur" else f.shape[1:]
    ground = random.uniform(0.4, 0.5, (channels, *scene))
    problem = Problem(
        f,
        Model(0.01, 0.004, 0.3, 2.5, stencil, boundary),
        {"identity": Identity(), "blur": blur, "other": Dimmed()}[operator],
        None if weights is None else weights.astype("f"),
        {"floor": np.full((channels, 1, 1), 0.48), "ground": ground}.get(weighting),
    )
    solver = Fast(problem, channels, Workers(), nonmonotone=True)
    previous = u = solver.scene()
    for _ in range(4):
        residual = problem.counted(problem.residual(u))
        assert solver.energy() == pytest.approx(energy(u, problem.model, residual), rel=1e-4)
        previous, u = u, plain_step(problem, u, previous, solver.ball, solver.data_term.curvature)
        solver.step()
        assert np.allclose(solver.scene(), u, atol=2e-5)
        assert solver.change("l2") == pytest.approx(np.linalg.norm(u - previous), rel=1e-2)


def test_a_routine_is_compiled_once_and_then_loads_without_numba(tmp_path):
    code = (
        "import sys; from elastica_cli.compiled.loader import load_routine;"
        "load_routine('start', lambda: print('compiling')); print('numba' in sys.modules)"
    )
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    environment |= {"NUMBA_DISABLE_JIT": "1", "NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0"}
    runs = [
        subprocess.check_output([sys.executable, "-c", code], env=environment) for _ in range(2)
    ]
    assert [run.split() for run in runs] == [[b"compiling", b"True"], [b"False"]]


def test_a_damaged_cache_entry_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    store.write("entry", b"machine code")
    assert store.read("entry") == b"machine code"
    path = tmp_path / "elastica" / "entry"
    path.write_bytes(path.read_bytes()[:-1])
    assert store.read("entry") is None


def test_the_cache_moves_to_a_private_folder_if_its_own_cannot_be_made(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    store.write("entry", b"machine code")
    assert store.read("entry") == b"machine code"
    next(tmp_path.glob("elastica-*")).chmod(0o777)
    assert store.read("entry") is None
