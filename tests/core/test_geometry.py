import numpy as np
import pytest
from scipy import linalg, stats

from core.geometry import grassmann
from core.geometry.diffusion import diffusion_coordinates, parsimonious_order
from core.geometry.kernels import binet_cauchy_kernel, composed_kernel, projection_kernel


@pytest.fixture(params=range(12))
def random(request):
    return np.random.default_rng(request.param)


def subspaces(random, count):
    p = random.integers(1, 6)
    return np.linalg.qr(random.standard_normal((count, random.integers(2 * p, 30), p))).Q


def rotated(random, points):
    return points @ np.linalg.qr(random.standard_normal((len(points), *[points.shape[2]] * 2))).Q


def test_angles_agree_with_scipy(random):
    point, other = subspaces(random, 2)
    expected = linalg.subspace_angles(point, other)[::-1]
    np.testing.assert_allclose(grassmann.principal_angles(point, other), expected, atol=1e-10)


def test_exp_inverts_log(random):
    point, other = subspaces(random, 2)
    tangent, rotation = grassmann.log_and_rotation(point, other)
    np.testing.assert_allclose(point.T @ tangent, 0, atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(tangent), grassmann.distance(point, other))
    np.testing.assert_allclose(grassmann.exp(point, tangent), other @ rotation, atol=1e-11)


def test_exp_agrees_with_the_matrix_exponential(random):
    point, other = subspaces(random, 2)
    tangent = 3 * grassmann.log(point, other)
    expected = linalg.expm(tangent @ point.T - point @ tangent.T) @ point
    np.testing.assert_allclose(grassmann.exp(point, tangent), expected, atol=1e-10)


def test_the_basis_does_not_matter(random):
    points = subspaces(random, 5)
    turned = rotated(random, points)
    np.testing.assert_allclose(grassmann.log(points[0], turned), grassmann.log(points[0], points), atol=1e-9)
    for kernel in (projection_kernel, binet_cauchy_kernel):
        np.testing.assert_allclose(kernel(turned), kernel(points), atol=1e-12)


def test_a_stack_equals_a_loop(random):
    points = subspaces(random, 4)
    each = [grassmann.log(points[0], point) for point in points]
    np.testing.assert_allclose(grassmann.log(points[0], points), each, atol=1e-13)


def test_kernels_are_functions_of_the_angles(random):
    left, right = subspaces(random, 4), subspaces(random, 4)
    cosines = [
        np.array([[np.cos(linalg.subspace_angles(a, b)) ** 2 for a in side] for b in side])
        for side in (left, right)
    ]
    for name, join in [("projection", np.sum), ("binet_cauchy", np.prod)]:
        first, second = (join(side, axis=2) for side in cosines)
        np.testing.assert_allclose(
            composed_kernel(left, right, None, name, "sum"), first + second, atol=1e-12
        )
        np.testing.assert_allclose(
            composed_kernel(left, right, None, name, "product"), first * second, atol=1e-12
        )


def test_the_karcher_mean_of_opposite_steps_is_their_origin(random):
    origin, *others = subspaces(random, 4)
    steps = 0.2 * grassmann.log(origin, np.array(others))
    points = rotated(random, grassmann.exp(origin, np.concatenate([steps, -steps])))
    assert grassmann.distance(grassmann.karcher_mean(points), origin) < 1e-8


@pytest.mark.parametrize("angle", [0, 1e-9, 0.7, np.pi / 2])
def test_tiny_and_right_angles_are_exact(angle):
    frame = stats.ortho_group.rvs(6, random_state=0)
    point = frame[:, :2]
    other = np.column_stack([frame[:, 0], np.cos(angle) * frame[:, 1] + np.sin(angle) * frame[:, 2]])
    assert grassmann.distance(point, other) == pytest.approx(angle, rel=1e-6, abs=2e-15)
    assert grassmann.distance(grassmann.exp(point, grassmann.log(point, other)), other) < 1e-12


def test_diffusion_coordinates_are_eigenvectors_of_the_walk():
    places = np.random.default_rng(0).random(30)
    kernel = np.exp(-(np.subtract.outer(places, places) ** 2) / 0.05)
    walk = kernel / np.sqrt(np.outer(kernel.sum(axis=1), kernel.sum(axis=1)))
    walk /= walk.sum(axis=1, keepdims=True)
    values = np.sort(np.linalg.eigvals(walk).real)[::-1][1:4]
    coordinates = diffusion_coordinates(kernel, 3)
    np.testing.assert_allclose(walk @ coordinates, coordinates * values, atol=1e-12)
    np.testing.assert_allclose(np.linalg.norm(coordinates, axis=0), values)


def test_parsimony_passes_over_harmonics():
    x, y = np.pi * np.random.default_rng(0).random((2, 200))
    order, count = parsimonious_order(np.cos([x, 2 * x, 3 * x, y, 4 * x]).T, most=4)
    assert order[:count].tolist() == [0, 3]
