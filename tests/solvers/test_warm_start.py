from dataclasses import replace

import numpy as np
import pytest
from scipy import fft

from elastica_cli.model.blur import Blur, continued, transfer_function
from elastica_cli.model.differences import Spectral
from elastica_cli.model.energy import Model
from elastica_cli.model.kernels import kernel_of_shape
from elastica_cli.model.metric import mix_channels, stretch_matrix
from elastica_cli.solvers.admm import FIT_SHARE, FLOOR_SHARE, RELAXATION, Admm
from elastica_cli.solvers.extrapolation import extrapolate
from elastica_cli.solvers.fast import Fast
from elastica_cli.solvers.problem import Problem
from elastica_cli.solvers.threads import Workers
from elastica_cli.solvers.warm_start import admm_warm_start

KERNEL = np.float32([[1, 2, 0], [0, 3, 2]]) / 8


def shrunk(jacobians, stiffness, penalty):
    """By the singular values of each pixel's C×2 matrix."""
    left, values, right = np.linalg.svd(jacobians.transpose(2, 3, 1, 0), full_matrices=False)
    values[..., 0] = np.maximum(
        values[..., 0] * penalty / (penalty + stiffness), values[..., 0] - 1 / penalty
    )
    length = np.hypot(1, values[..., :1])
    values[..., 1:] = np.maximum(
        values[..., 1:] * penalty / (length + penalty + stiffness - 1),
        values[..., 1:] - length / penalty,
    )
    return (left * values[..., None, :] @ right).transpose(3, 2, 0, 1)


def plain_round(admm, model, penalty, rescale):
    """The next u, and the next states."""
    old, u, grid = admm.arrays, admm.u.astype(float), admm.u.shape[1:]
    stretch, unstretch = (stretch_matrix(len(u), model.chroma**power) for power in (1, -1))
    states = {"slopes": [], "fits": [], "bounded": []}

    def aim(name, original, state, prox):
        z = prox(q := RELAXATION * original + state)
        states[name].append((1 - RELAXATION) * z + rescale * (q - z))
        return 2 * z - q

    def mixed(matrix, jacobians):
        return np.stack([mix_channels(matrix, planes) for planes in jacobians])

    def area_prox(q):
        stiffness = 1 + 2 * model.beta / model.alpha
        return mixed(unstretch, shrunk(mixed(stretch, q), stiffness, penalty))

    def fit_prox(q):
        miss, clipped = old["observed"] - q, old["observed"] >= old["ceiling"][:, None, None]
        share = old["weights"] / (old["weights"] + FIT_SHARE * penalty)
        return q + share * np.where(clipped, miss.clip(0), miss)

    floor = old["floor"] if old["floor_step"] else old["floor"][:, :, :1]
    pull = FLOOR_SHARE * aim("bounded", u, old["bounded"], lambda q: np.maximum(q, floor))
    for d, state in zip((1, -1), old["slopes"].reshape(2, 2, *u.shape), strict=True):
        slopes = np.stack([np.roll(u, -d, axis) - u for axis in (1, 2)])
        fluxes = mixed(stretch @ stretch, aim("slopes", slopes, state, area_prox))
        pull += sum(np.roll(fluxes[i], d, i + 1) - fluxes[i] for i in (0, 1)) / 2
    transfer, fit = transfer_function(KERNEL, grid), FIT_SHARE / model.eta
    fitted = fft.rfft2(aim("fits", admm.blurred, old["fits"], fit_prox))
    right = fft.rfft2(pull) + fit * transfer.conj() * fitted
    matrix = np.multiply.outer(Spectral(grid, "periodic").minus_laplacian, stretch @ stretch)
    matrix += np.multiply.outer(fit * np.abs(transfer) ** 2 + FLOOR_SHARE, np.eye(len(u)))
    solved = np.linalg.solve(matrix, right.transpose(1, 2, 0)[..., None])[..., 0]
    return fft.irfft2(solved.transpose(2, 0, 1), grid), states


@pytest.mark.parametrize(("channels", "weighted"), [(1, 1), (3, 1), (3, 3), (4, 4)])
def test_a_round_is_that_of_its_twin(channels, weighted):
    random = np.random.default_rng(0)
    f = random.normal(0.5, 0.2, (channels, 13, 21)).astype("f")
    model = Model(0.001, 0.0004, 0.05, 2.5, "symmetric")
    weights = random.uniform(-1, 2, (weighted, 13, 21)).clip(0).astype("f")
    floor = random.uniform(
        0.2,
        0.4,
        (channels, 1, 1)
        if weighted == 1
        else (channels, 13 + len(KERNEL) - 1, 21 + KERNEL.shape[1] - 1),
    )
    bounds = floor, np.full(channels, 0.7)
    problem = Problem(f, model, Blur(KERNEL, f.shape, "reflect"), weights, *bounds)
    admm = Admm(problem, channels, Workers())
    for penalty in (0.1, 0.2, 0.4):
        u, states = plain_round(admm, model, penalty, 0.5)
        admm.step(penalty, 2 * penalty)
        assert np.allclose(admm.u, u, atol=0.01)
        for name, state in states.items():
            assert np.allclose(admm.arrays[name].ravel(), np.ravel(state), atol=0.01), name


def blurred_blocks(boundary):
    random = np.random.default_rng(0)
    scene = random.uniform(0.1, 0.9, (3, 6, 6)).astype("f").repeat(11, 1).repeat(11, 2)
    kernel = kernel_of_shape("motion:9,30").astype("f")
    f = Blur(kernel, scene.shape, "periodic").apply(scene)
    f += random.normal(0, 0.01, f.shape)
    f = f if boundary == "periodic" else f[:, 6:-6, 6:-6]
    model = Model(5e-4, 1.5e-4, 0.04, 2, "symmetric", boundary)
    return Problem(f, model, Blur(kernel, f.shape, boundary))


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
def test_the_warm_start_saves_many_steps(boundary):
    problem, start = admm_warm_start(blurred_blocks(boundary), 3, Workers(), lambda _: None)
    plain = Fast(problem, 3, Workers())
    scenes = [plain.step() or plain.scene() for _ in range(200)]
    assert np.std(start - scenes[-1]) < np.std(scenes[30] - scenes[-1])


def test_the_energy_lets_the_scene_exceed_clipped_samples():
    problem = replace(blurred_blocks("reflect"), ceiling=np.full(3, 0.6))
    scene = problem.first_scene() + 1
    residual = problem.residual(scene)
    assert np.array_equal(residual == 0, problem.observed >= 0.6)
    solver = Fast(problem, 3, Workers(), start=scene)
    expected = np.sum(residual**2) / (2 * problem.model.eta)
    assert solver.energy().fidelity == pytest.approx(expected, rel=1e-4)


def test_extrapolation_lessens_the_ringing_from_the_frame():
    grid, inside = (96, 96), np.pad(np.ones((64, 64), bool), 16)
    transfer = transfer_function(kernel_of_shape("motion:21,30"), grid)
    penalty = 0.01 * Spectral(grid, "periodic").minus_laplacian
    scene = np.random.default_rng(0).random((3, 12, 12)).repeat(8, 1).repeat(8, 2)
    whole = fft.rfft2(scene) * transfer
    guess = fft.rfft2(continued(fft.irfft2(whole)[:, 16:-16, 16:-16], grid, ((16, 16), (16, 16))))

    def ringing():
        sharpened = (guess - whole) * transfer.conj() / (np.abs(transfer) ** 2 + penalty)
        return np.std(fft.irfft2(sharpened)[:, inside])

    before = ringing()
    extrapolate(guess, transfer, penalty, inside)
    assert ringing() < 0.8 * before


def test_the_first_round_starts_from_the_extrapolated_picture(monkeypatch):
    scene = np.random.default_rng(0).random((3, 14, 14), "f").repeat(8, 1).repeat(8, 2)
    kernel = kernel_of_shape("motion:21,30").astype("f")
    blur = Blur(kernel, (112 - len(kernel) + 1, 112 - kernel.shape[1] + 1), "reflect")
    problem = Problem(blur.apply(scene), Model(5e-4, 1.5e-4, 0.01, 2, "symmetric"), blur)

    def error():
        admm = Admm(problem, 3, Workers())
        admm.step(0.12, 0.15)
        return np.std(blur.framed(admm.scene() - scene))

    extrapolated = error()
    monkeypatch.setattr("elastica_cli.solvers.admm.extrapolate", lambda *_: None)
    assert extrapolated < 0.97 * error()
