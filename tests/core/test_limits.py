"""Statistics of quantities, against closed forms."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import ghmaps
from tests.support import sheet

NORMAL = {f"p{at}": {"type": "normal", "mean": 0, "std": 1} for at in range(3)}
SUM, PRODUCT = ({"reduce": "at", "probe": at} for at in range(2))


@cache
def wide():
    return sheet.trained(lambda a, b, c: np.array([20 + a + 2 * b + 2 * c, 50 + a + a * b]), [(-6, 6)] * 3)


def study(model, **request):
    return ghmaps.statistics(model, ghmaps.StatisticsRequest(fields=False, **request))


def test_moments_quantiles_and_sobol_indices():
    found = study(wide(), distributions=NORMAL, quantities={"sum": SUM, "product": PRODUCT})
    np.testing.assert_allclose(found["quantity_mean"], [20, 50], atol=0.01)
    np.testing.assert_allclose(found["quantity_std"], [3, np.sqrt(2)], 0.02)
    np.testing.assert_allclose(
        found["quantity_quantiles"][:, 0], stats.norm(20, 3).ppf([0.05, 0.5, 0.95]), 0.01
    )
    np.testing.assert_allclose(
        found["quantity_sobol_first"].T, [[1 / 9, 4 / 9, 4 / 9], [0.5, 0, 0]], atol=0.02
    )
    np.testing.assert_allclose(
        found["quantity_sobol_total"].T, [[1 / 9, 4 / 9, 4 / 9], [1, 0.5, 0]], atol=0.02
    )
    assert "mean" not in found


@pytest.mark.parametrize("exact", [0.2, 1e-2, 1e-4, 1e-6])
def test_probabilities_down_to_one_in_a_million(exact):
    reach = stats.norm(0, 3).isf([exact, exact / 2])
    limits = {"one": {"above": 20 + reach[0]}, "both": {"above": 20 + reach[1], "below": 20 - reach[1]}}
    found = study(
        wide(), distributions=NORMAL, quantities=dict.fromkeys(limits, SUM), limits=limits, sobol=False
    )
    assert (np.abs(found["limit_probability"] - exact) < 4 * found["limit_sampling_error"]).all()
    assert (found["limit_sampling_error"] < 0.15 * exact).all()
    assert (found["limit_model_error"] < 0.02 * exact).all()


@pytest.mark.slow
def test_a_corner_of_a_uniform_box_and_a_limit_that_is_never_passed():
    limits = {"corner": {"above": 49}, "never": {"above": 51}, "always": {"above": -99, "below": 99}}
    found = study(wide(), quantities=dict.fromkeys(limits, SUM), limits=limits, sobol=False, n_samples=1024)
    np.testing.assert_allclose(found["limit_probability"], [1 / (6 * 4 * 12**3), 0, 1], 0.25)


def test_the_models_own_error_brackets_the_true_probability():
    model = sheet.trained(lambda a, b: np.array([3 + np.sin(5 * a) * np.cos(3 * b) + a]), [(0, 1)] * 2, 14)
    a, b = np.random.default_rng(0).random((2, 10**6))
    exact = np.mean(3 + np.sin(5 * a) * np.cos(3 * b) + a > 4.4)
    found = study(model, quantities={"q": SUM}, limits={"q": {"above": 4.4}})
    [[low, high]] = found["limit_model_range"]
    assert low < exact < high
    assert found["limit_model_error"][0] > 3 * found["limit_sampling_error"][0]


def test_a_probability_from_beyond_the_runs_is_warned_of():
    normal = {"a": {"type": "normal", "mean": 1.5, "std": 0.2}, "b": {"type": "fixed", "value": 1}}
    found = study(sheet.model(), distributions=normal, limits={"lift": {"above": 0.7}})
    assert found["limit_probability"][0] == pytest.approx(stats.norm.sf(3.5), rel=0.25)
    assert found["limit_outside_share"][0] == pytest.approx(1)
    assert "lift above 0.7 comes from outside" in " ".join(found["warnings"])


def test_own_samples_are_only_counted():
    rows = [[1.1, 1.2], [1.9, 0.6], [1.8, 0.7], [1.2, 1.4]]
    found = study(sheet.model(), samples=rows, limits={"lift": {"above": 0}})
    assert found["limit_probability"][0] == 0.5


def test_a_limit_on_nothing_is_refused():
    with pytest.raises(ghmaps.InputError, match=r"`limits`: There is no quantity 'mass'.*drag and lift"):
        study(sheet.model(), limits={"mass": {"above": 0}})
