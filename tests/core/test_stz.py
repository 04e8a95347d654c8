"""The physics of the shear-band example."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from core.examples import stz

PAPER_POINT = [530.1748, 0.0792]


@pytest.fixture(scope="module")
def banded():
    return stz.solve(np.array([PAPER_POINT]))[0]


def test_it_is_elastic_below_yield(banded):
    assert banded.shape == (1024, 101)
    assert not banded[:, 20e9 * stz.STRAINS <= 0.7e9].any()
    assert banded[:, -1].mean() > 0.4


@pytest.mark.parametrize("mean", [500.0, 700.0])
def test_a_uniform_field_follows_its_ode(mean):
    def slope(strain, state):
        plastic, temperature = state
        stress = max(20e9 * (strain - plastic), 0.7e9)
        bias = np.cosh(349e-30 * 0.333 * stress / (1.38e-23 * 97))
        rate = np.exp(-21000 / temperature - 7948 / 97) * bias * (1 - 0.7e9 / stress) / 1e-13
        flow = 2 * rate / 1e8
        return flow, flow * stress / 0.7e9 * (1050.6 - temperature) / 0.414

    exact = solve_ivp(slope, (0, 0.5), (0, mean), "Radau", stz.STRAINS, rtol=1e-9, atol=1e-12, max_step=1e-3)
    field = stz.solve(np.array([[mean, 0.0]]))[0]
    np.testing.assert_allclose(field, np.broadcast_to(exact.y[0], field.shape), atol=1e-4)


def test_a_shear_band_forms_along_the_shear(banded):
    final = banded[:, -1].reshape(32, 32)
    layers = final.mean(axis=1)
    assert np.sort(layers)[-4:].sum() > 0.9 * layers.sum()
    assert final[layers.argmax()].min() > 10 * final.mean()


def test_the_mean_stress_peaks_then_softens_and_stays_above_yield(banded):
    stress = 20e9 * (stz.STRAINS - banded.mean(axis=0))
    assert stress.max() > 1.05 * stress[-1] > 0.7e9


def test_a_shorter_step_changes_little(banded):
    finer = stz.solve(np.array([PAPER_POINT]), step=stz.STEP / 3)[0]
    assert np.linalg.norm(finer - banded) < 3e-4 * np.linalg.norm(finer)


def test_a_run_is_smooth_in_its_parameters_and_ignores_its_batch(banded):
    below, same, above = stz.solve(PAPER_POINT + np.outer([-1, 0, 1], [0.01, 1e-5]))
    np.testing.assert_array_equal(same, banded)
    assert np.linalg.norm(above - 2 * same + below) < 0.02 * np.linalg.norm(above - below)
