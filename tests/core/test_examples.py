import numpy as np
from scipy import ndimage

import core


def test_the_cylinder_is_a_potential_with_a_uniform_field_inside():
    field, x = core.EXAMPLES["cylinder"].solve([0.4, 10])[0], np.linspace(-1, 1, 300)
    distance = np.hypot(x, x[:, None])
    np.testing.assert_allclose((field / x)[distance < 0.4], -10 * 2 / (3 + 1))
    assert np.abs(ndimage.laplace(field)[(distance > 0.42) & (distance < 0.98)]).max() < 1e-5


def test_points_on_the_cones_lie_at_their_distance():
    parameters, points = core.EXAMPLES["cones"].sample(50)
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), np.abs(parameters[:, 0]))
