from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, ndimage, signal

from elastica_cli.model.blur import Blur, blur, transfer_function
from elastica_cli.model.differences import Spectral, divergence, gradient
from elastica_cli.model.elastica import regulariser_gradient
from elastica_cli.model.energy import Model, energy
from elastica_cli.model.metric import Metric, laplace_beltrami, mix_channels, opponent_axes
from elastica_cli.model.resampling import enlarged, enlarged_window, halved

boundaries = st.sampled_from(["reflect", "periodic"])
shapes = st.tuples(st.integers(1, 5), st.integers(1, 9), st.integers(1, 9))
models = st.builds(
    Model,
    alpha=st.floats(0.01, 1),
    beta=st.floats(0, 0.5),
    eta=st.floats(0.1, 2),
    chroma=st.sampled_from([1, 3.3]),
    stencil=st.sampled_from(["forward", "symmetric"]),
    boundary=boundaries,
)


def random(*shape, seed=0):
    return np.random.default_rng(seed).random(shape)


@given(shapes, boundaries)
def test_divergence_is_minus_the_transpose_of_the_gradient(shape, boundary):
    u, p = random(*shape), random(2, *shape, seed=1)
    assert np.vdot(gradient(u, boundary), p) == pytest.approx(-np.vdot(u, divergence(p, boundary)))


@given(shapes, boundaries)
def test_the_spectral_solve_inverts_the_laplacian(shape, boundary):
    u, spectral = random(*shape), Spectral(shape, boundary)
    right = u - 2 * divergence(gradient(u, boundary), boundary)
    assert np.allclose(spectral.solve(1 + 2 * spectral.minus_laplacian, right), u)


@given(boundaries, st.floats(0.001, 1))
def test_one_channel_reduces_to_the_grey_elastica(boundary, alpha):
    v = random(1, 6, 7)
    q = gradient(v, boundary)
    s = np.sqrt(alpha + (q**2).sum(axis=(0, 1)))
    assert np.allclose(Metric.induced(q, alpha).area(), np.sqrt(alpha) * s)
    assert np.allclose(laplace_beltrami(v, alpha, boundary), divergence(q / s, boundary) / s)


@given(shapes, models, st.floats(0.1, 300))
def test_the_energy_scales_with_the_square_of_the_image(shape, model, c):
    u, residual = random(*shape), random(*shape, seed=1)
    scaled = replace(model, alpha=c**2 * model.alpha, beta=c**2 * model.beta)
    expected = c**2 * energy(u, model, residual).total
    assert energy(c * u, scaled, c * residual).total == pytest.approx(expected)


@given(shapes, models)
def test_a_rotation_of_colour_space_changes_nothing_at_chroma_one(shape, model):
    u, model = random(*shape), replace(model, chroma=1)
    rotation = np.linalg.qr(random(shape[0], shape[0], seed=2))[0]
    assert energy(mix_channels(rotation, u), model) == pytest.approx(energy(u, model))


def test_chroma_stretches_colour_differences_and_leaves_brightness():
    u, model = random(3, 6, 7), Model(0.01, 0.005, 1)
    grey = u.mean(axis=0)
    expected = energy(grey + 3 * (u - grey), model)
    assert energy(u, replace(model, chroma=3)) == pytest.approx(expected)


@given(shapes, models)
def test_the_symmetric_stencil_does_not_care_which_way_is_up(shape, model):
    u, model = random(*shape), replace(model, stencil="symmetric")
    assert energy(u[:, ::-1, ::-1], model) == pytest.approx(energy(u, model))


@given(shapes, models)
def test_the_gradient_matches_finite_differences(shape, model):
    u, direction = random(*shape), random(*shape, seed=1) - 0.5
    ahead, behind = (energy(u + step * direction, model).total for step in (1e-6, -1e-6))
    slope = np.vdot(regulariser_gradient(u, model), direction)
    assert (ahead - behind) / 2e-6 == pytest.approx(slope, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("channels", [1, 2, 3, 8])
def test_opponent_axes_are_orthonormal_with_brightness_first(channels):
    axes = opponent_axes(channels)
    assert np.allclose(axes @ axes.T, np.eye(channels))
    assert np.allclose(axes[0], channels**-0.5)


@given(st.integers(1, 6), st.integers(1, 6), boundaries)
def test_blur_is_a_true_convolution_with_a_true_adjoint(height, width, boundary):
    kernel, image = random(height, width), random(9, 11, 1, seed=1)
    mode = "wrap" if boundary == "periodic" else "reflect"
    assert np.allclose(
        blur(image, kernel, boundary), ndimage.convolve(image, kernel[..., None], mode=mode)
    )
    operator = Blur(kernel, (9, 11), boundary)
    u, f = random(1, *operator.scene_shape((9, 11))), random(1, 9, 11, seed=2)
    assert np.vdot(operator.apply(u), f) == pytest.approx(np.vdot(u, operator.adjoint(f)))
    if boundary == "reflect":
        assert np.allclose(operator.apply(u)[0], signal.convolve2d(u[0], kernel, "valid"))


def test_total_variations_follow_their_definitions():
    u = random(3, 6, 7)
    jacobians = gradient(u, "reflect").transpose(2, 3, 1, 0)
    assert energy(u, Model(0, 0, 1, name="vtv")).total == pytest.approx(
        np.linalg.norm(jacobians, 2, axis=(2, 3)).sum()
    )
    per_channel = np.linalg.norm(jacobians, axis=3).sum(axis=(0, 1))
    assert energy(u, Model(0, 0, 1, name="ctv")).total == pytest.approx(
        np.sqrt((per_channel**2).sum())
    )


@pytest.mark.parametrize("shape", [(1, 1), (2, 7), (9, 12)])
def test_enlarging_a_window_is_enlarging_the_whole(random, shape):
    small, columns = halved(random.random((2, *shape))), slice(shape[1] // 3, None)
    window = enlarged_window(small, shape, slice(None), columns)
    assert np.allclose(enlarged(small, shape)[..., columns], window)


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
@pytest.mark.parametrize("shape", [(7,), (4, 5, 6), (1, 5, 1)])
def test_differences_work_along_any_number_of_axes(shape, boundary, random):
    u, flux = random.random(shape), random.random((len(shape), *shape))
    slopes = gradient(u, boundary, u.ndim)
    for axis, own in enumerate(slopes):
        beyond = u.take([0 if boundary == "periodic" else -1], axis)
        assert np.array_equal(own, np.diff(u, axis=axis, append=beyond))
    assert np.vdot(slopes, flux) == pytest.approx(-np.vdot(u, divergence(flux, boundary)))
    spectral = Spectral(shape, boundary, u.ndim)
    right = u - divergence(slopes, boundary)
    assert np.allclose(spectral.solve(1 + spectral.minus_laplacian, right), u)


@pytest.mark.parametrize("sides", [(4, 3), (3, 2, 5)])
def test_the_transfer_function_convolves_along_any_number_of_axes(sides, random):
    kernel, u = random.random(sides), random.random(np.add(sides, 3))
    blurred = fft.irfftn(fft.rfftn(u) * transfer_function(kernel, u.shape), u.shape)
    assert np.allclose(blurred, ndimage.convolve(u, kernel, mode="wrap"))
