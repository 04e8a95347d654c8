"""Optimisation, against optima in closed form."""

from functools import cache

import numpy as np
import pytest

import ghmaps
from tests.support import sheet

NAMED = {name: {"reduce": "at", "probe": at} for at, name in enumerate(["left", "right", "sum", "wavy"])}


def outputs(a, b):
    return 1 + np.array(
        [
            (a - 0.2) ** 2 + (b - 0.3) ** 2,
            (a - 0.8) ** 2 + (b - 0.3) ** 2,
            a + b,
            2 + np.sin(10 * a) - a / 2 + (b - 0.5) ** 2,
        ]
    )


@cache
def bowls():
    return sheet.trained(outputs, [(0, 1), (0, 1)], 80)


def optimize(model=None, **request):
    return ghmaps.optimize(model or bowls(), ghmaps.OptimizationRequest(**{"quantities": NAMED} | request))


@pytest.mark.parametrize(
    ("request_", "exact"),
    [
        ({"minimize": "left"}, [0.2, 0.3]),
        ({"minimize": "left", "constraints": {"sum": {"above": 2}}}, [0.45, 0.55]),
        ({"minimize": "left", "constraints": {"sum": {"above": 2, "below": 2.000001}}}, [0.45, 0.55]),
        ({"minimize": "left", "fixed": {"p1": 0.9}, "bounds": {"p0": [0.4, 0.6]}}, [0.4, 0.9]),
        ({"minimize": "left", "bounds": {"p0": 0.7, "p1": [0.1, 0.1]}}, [0.7, 0.1]),
        ({"minimize": "sum", "constraints": {"right": {"below": 1.0002}}}, [0.79, 0.29]),
    ],
)
def test_optima(request_, exact):
    found = optimize(**request_)
    np.testing.assert_allclose(found["parameters"][0], exact, atol=3e-3)
    missed = np.abs(found["quantities"][0] - outputs(*found["parameters"][0]))
    assert (missed < 4 * found["quantity_std"][0]).all()
    for name, limit in request_.get("constraints", {}).items():
        value = found["quantities"][:, list(NAMED).index(name)]
        assert ((limit.get("above", -np.inf) <= value) & (value <= limit.get("below", np.inf))).all()


def test_a_maximum_in_a_corner_beyond_every_run():
    found = optimize(maximize="sum")
    np.testing.assert_allclose(found["parameters"][0], [1, 1], atol=3e-3)
    np.testing.assert_allclose(found["quantities"][0], outputs(*found["parameters"][0]), rtol=3e-4)
    # No held-out run shows how large the error is there, but the bar must have grown.
    assert (found["quantity_std"][0] > 5 * optimize(minimize="left")["quantity_std"][0]).all()


def test_the_best_of_several_optima_comes_first():
    found = optimize(minimize="wavy")
    assert found["parameters"][0] == pytest.approx([(1.5 * np.pi + np.arcsin(0.05)) / 10, 0.5], abs=0.01)
    assert len(found["parameters"]) > 1
    assert (np.diff(found["quantities"][:, 3]) > 0).all()


def test_a_pareto_front_is_the_line_between_two_optima():
    a, b = optimize(minimize=["left", "right"], n_front=12)["parameters"].T
    assert len(a) == 12
    np.testing.assert_allclose([a[0], a[-1]], [0.2, 0.8], atol=0.01)
    np.testing.assert_allclose(b, 0.3, atol=0.01)
    assert 0 < np.diff(a).min() < np.diff(a).max() < 0.12


def test_no_feasible_design_is_an_answer():
    found = optimize(minimize="left", constraints={"sum": {"above": 3.5}})
    assert not found["feasible"]
    assert (found["parameters"].shape, found["quantities"].shape) == ((0, 2), (0, 4))
    np.testing.assert_allclose(found["closest_parameters"], [1, 1], atol=1e-3)
    assert "closest misses sum above 3.5 (it has 3)" in found["warnings"][0]


def test_it_stays_out_of_a_hole_unless_allowed():
    rows = ghmaps.design([(0, 1), (0, 1)], 150, 0)
    rows = rows[np.hypot(rows[:, 0] - 0.2, rows[:, 1] - 0.3) > 0.35]
    model = ghmaps.train(rows, [outputs(*row)[:3] for row in rows], "linear", sheet.QUICK)
    request = {"quantities": {"left": NAMED["left"]}, "minimize": "left"}
    careful, bold = optimize(model, **request), optimize(model, **request, allow_outside=True)
    assert not model.outside(careful["parameters"]).any()
    assert "where there are no runs" in careful["warnings"][0]
    np.testing.assert_allclose(bold["parameters"][0], [0.2, 0.3], atol=0.02)
    assert bold["outside"][0]


@pytest.mark.slow
def test_it_stays_on_a_tie_and_picks_a_word():
    shares = np.random.default_rng(0).dirichlet(np.ones(3), 60)
    rows = [[*own, ["steel", "brass"][at % 2]] for at, own in enumerate(shares)]
    fields = [[1 + np.sum((np.array(row[:3]) - [0.6, 0.4, 0.3]) ** 2) + (row[3] == "brass")] for row in rows]
    model = ghmaps.train(np.array(rows, object), fields, "linear", sheet.QUICK)
    request = {"quantities": {"left": NAMED["left"]}, "minimize": "left"}
    np.testing.assert_allclose(optimize(model, **request)["parameters"][0], [0.5, 0.3, 0.2, 1], atol=0.03)
    assert optimize(model, **request, fixed={"p3": "brass"})["parameters"][0, 3] == 0


@pytest.mark.parametrize(
    ("request_", "cause"),
    [
        ({"minimize": "mass"}, "`minimize`: There is no quantity 'mass'"),
        ({"minimize": "left", "constraints": {"mass": {"below": 1}}}, "`constraints`: There is no"),
        ({"minimize": "left", "fixed": {"c": 1}}, "`fixed`: The model has no parameter c"),
        ({"minimize": "left", "fixed": {"p0": 7}}, "`fixed.p0` lies beyond"),
        ({"minimize": "left", "bounds": {"p0": [1, 0]}}, "`bounds.p0` must be a low and a high"),
        ({"minimize": "left", "maximize": "left"}, "each goal once"),
        ({}, "give `minimize` or `maximize`"),
    ],
)
def test_refusals(request_, cause):
    with pytest.raises(ValueError, match=cause):
        optimize(**request_)


def test_a_parameter_that_spans_decades_is_searched_in_all_of_them():
    powers, other = ghmaps.design([(-7, 0), (0, 1)], 60).T
    fields = 1 + np.c_[(powers + 6) ** 2 + (other - 0.3) ** 2, other]
    model = ghmaps.train(np.c_[10**powers, other], fields, "linear", sheet.QUICK)
    found = optimize(model, quantities={"q": {"reduce": "at", "probe": 0}}, minimize="q")
    np.testing.assert_allclose(found["parameters"], [[1e-6, 0.3]], 0.03)
