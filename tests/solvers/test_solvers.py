import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, signal

from elastica_cli import add_noise, deblur, denoise, energy
from elastica_cli.model.differences import to_planes
from elastica_cli.model.elastica import regulariser_gradient
from elastica_cli.model.energy import Model
from elastica_cli.model.metric import Metric
from elastica_cli.model.quality import psnr
from elastica_cli.solvers.newton import minimise_pointwise

BOUNDARIES = ["reflect", "periodic"]
LOPSIDED = np.array([[0, 0, 0, 0, 1], [0, 0, 0, 1, 2], [0, 0, 3, 0, 0], [1, 1, 0, 0, 0]]) / 9


@pytest.fixture(scope="module")
def clean(scene):
    return scene("signs", slice(60, 108), slice(50, 114))


@pytest.fixture(scope="module")
def noisy(clean):
    return add_noise(clean, gaussian=0.06, seed=0)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(("chroma", "stencil"), [(1, "forward"), (3, "symmetric")])
def test_the_fast_solver_descends_to_a_stationary_point(noisy, chroma, stencil, boundary):
    settings = {"eta": 0.6, "chroma": chroma, "stencil": stencil, "boundary": boundary}
    result = denoise(noisy, tol=1e-7, **settings)
    totals = np.array([row.total for row in result.history])
    assert result.converged
    assert (np.diff(totals) <= 1e-6 * totals[0]).all()
    assert result.history[-1].total == pytest.approx(
        energy(result.image, noisy, **settings).total, rel=1e-5
    )
    pull = to_planes(result.image - noisy) / 0.6
    force = regulariser_gradient(to_planes(result.image), Model(0.01, 0.005, **settings)) + pull
    assert force.std() < 0.01 * pull.std()


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("init", ["observed", "zero"])
def test_splitting_ends_near_the_minimum(noisy, init, boundary):
    split = denoise(noisy, solver="splitting", init=init, boundary=boundary, tol=5e-5)
    direct = denoise(noisy, eta=1, boundary=boundary)
    assert split.converged
    assert (split.history[0].fidelity == 0) == (init == "observed")
    assert direct.history[-1].total < split.history[-1].total < 1.02 * direct.history[-1].total
    assert psnr(split.image, direct.image) > 36


def test_newton_solves_the_pointwise_problem():
    random = np.random.default_rng(0)
    p, load = random.normal(0, 0.1, (2, 3, 4, 5)), random.random((4, 5)) * 1e-4

    def cost(q):
        root = Metric.induced(q.reshape(p.shape), 0.01).area()
        return ((q - p.ravel()) ** 2).sum() / 0.1 + (root + load / root).sum()

    expected = optimize.minimize(cost, p.ravel()).x
    assert np.allclose(minimise_pointwise(p, load, 0.01, 0.05).ravel(), expected, atol=1e-5)


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize(
    "settings",
    [{"eta": 0.05}, {"solver": "splitting", "max_iter": 60}, {"model": "vtv", "eta": 0.003}],
)
def test_deblurring_gains_and_shifts_nothing(clean, settings, boundary):
    blurred = add_noise(clean, blur=LOPSIDED, gaussian=0.005, seed=0, boundary=boundary)
    image = deblur(blurred, LOPSIDED, boundary=boundary, **settings).image
    assert psnr(image, clean) > psnr(blurred, clean) + 4
    shifts = [(down, along) for down in (-1, 0, 1) for along in (-1, 0, 1)]
    assert max(shifts, key=lambda shift: psnr(np.roll(image, shift, (0, 1)), clean)) == (0, 0)


def test_real_borders_do_not_ring(scene):
    photo = scene("signs", slice(40, 140), slice(40, 160))
    blurred = signal.fftconvolve(photo, np.full((1, 11, 1), 1 / 11), "valid")
    blurred, photo = add_noise(blurred, gaussian=0.005, seed=0), photo[:, 5:-5]
    frame = np.s_[:, np.r_[:8, -8:0]]
    real, wrapped = (deblur(blurred, np.ones((1, 11)), boundary=rule).image for rule in BOUNDARIES)
    assert psnr(real[frame], photo[frame]) > psnr(blurred[frame], photo[frame]) + 2
    assert psnr(real[frame], photo[frame]) > psnr(wrapped[frame], photo[frame]) + 5


@pytest.mark.parametrize("model", ["polyakov", "ctv", "vtv"])
def test_each_rival_reaches_its_own_minimum(noisy, model):
    settings = {"model": model, "eta": 0.1}
    result, further = denoise(noisy, **settings), denoise(noisy, tol=0, max_iter=600, **settings)
    reached = energy(result.image, noisy, **settings).total
    assert result.converged
    assert result.history[-1].total == pytest.approx(reached, rel=1e-5)
    assert reached == pytest.approx(further.history[-1].total, rel=1e-3)
    for other in (
        noisy,
        denoise(noisy, model=model, eta=0.08).image,
        denoise(noisy, model=model, eta=0.12).image,
    ):
        assert reached < energy(other, noisy, **settings).total


@pytest.mark.parametrize(
    "settings", [{"eta": 1}, {"solver": "splitting"}, {"model": "vtv", "eta": 0.1}]
)
def test_the_logged_change_is_the_chosen_norm_of_the_last_step(noisy, settings):
    before = denoise(noisy, max_iter=2, **settings).image
    for norm, measure in {
        "rms": lambda d: np.sqrt(np.mean(d**2)),
        "l2": np.linalg.norm,
        "max": np.max,
    }.items():
        result = denoise(noisy, max_iter=3, stop_norm=norm, **settings)
        assert (result.iterations, result.stop_reason) == (3, "max_iter")
        assert result.history[-1].change == pytest.approx(
            measure(np.abs(result.image - before)), rel=1e-3
        )


@given(st.floats(-8, 2), st.floats(-8, 1), st.floats(-6, 4), st.integers(1, 4), st.integers(0, 99))
def test_the_fast_solver_is_safe_for_any_weights(alpha, beta, eta, channels, seed):
    image = np.random.default_rng(seed).integers(0, 2, (9, 11, channels)).astype(float)
    result = denoise(image, alpha=10**alpha, beta=10**beta, eta=10**eta, max_iter=40)
    assert np.isfinite(result.image).all()
    assert result.history[-1].total <= result.history[0].total * (1 + 1e-5)
