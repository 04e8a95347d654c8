"""What studies hold and foresee, and when they first tell of progress."""

import tracemalloc

import numpy as np
import pytest

import ghmaps
from core import studies
from core.quantities.bound import Quantities
from core.surrogate import model_of

WEIGHTS = np.random.default_rng(0).uniform(-1, 1, (12, 100))
CELLS = {f"q{cell}": {"reduce": "at", "probe": cell} for cell in range(100)}
FEW = {name: CELLS[name] for name in ("q0", "q1")}


@pytest.fixture(scope="module")
def plane():
    """Far from zero, and linear in twelve parameters."""
    rows = np.random.default_rng(1).uniform(0, 1, (60, 12))
    options = ghmaps.Options(effort="low", bounds={f"p{at}": (0, 1) for at in range(12)})
    return ghmaps.train(rows, 1e6 + rows @ WEIGHTS, "linear", options)


def test_indices_of_many_quantities_come_from_running_sums(plane):
    tracemalloc.start()
    found = ghmaps.statistics(plane, {"quantities": CELLS, "fields": False, "n_samples": 2**15})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 14 * 2**15 * 100 * 8 / 4  # of all the samples
    for name in ("first", "total"):
        np.testing.assert_allclose(
            found[f"quantity_sobol_{name}"], WEIGHTS**2 / (WEIGHTS**2).sum(0), atol=0.02
        )
    np.testing.assert_allclose(found["quantity_std"], np.linalg.norm(WEIGHTS, axis=0) / 12**0.5, 0.02)
    np.testing.assert_allclose(found["quantity_quantiles"][1] - 1e6, WEIGHTS.sum(axis=0) / 2, atol=0.03)


@pytest.mark.parametrize("more", [{}, {"sobol": False}, {"correlation": [["p0", "p1", 0.5]]}])
def test_statistics_foresee_their_predictions_and_show_progress_from_the_first(plane, monkeypatch, more):
    request = ghmaps.StatisticsRequest(quantities=FEW, fields=False, n_samples=4096, **more)
    cost, counts, told = studies.statistics_cost(model_of(plane), request), [], []
    values = Quantities.values
    monkeypatch.setattr(
        Quantities, "values", lambda self, rows: counts.append(len(rows)) or values(self, rows)
    )
    ghmaps.statistics(plane, request, lambda _, done: told.append(done))
    assert cost.predictions == pytest.approx(sum(counts), rel=0.15)
    assert told[0] == 0 < told[1] < 0.01
    assert told == sorted(told)
    assert told[-1] == pytest.approx(1)


def test_a_calibration_foresees_the_order_of_its_predictions(plane):
    fixed = {f"p{column}": {"type": "fixed", "value": 0.5} for column in range(2, 12)}
    measured = plane.predict(np.full(12, 0.5)).ravel()
    request = ghmaps.CalibrationRequest(measured=measured, noise=0.1, distributions=fixed)
    cost = studies.calibration_cost(model_of(plane), request)
    assert 1 / 3 < cost.predictions / ghmaps.calibrate(plane, request)["n_evaluations"] < 3
