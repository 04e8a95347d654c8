"""One optimisation, from its request to its arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ...support.arrays import Array
from ...support.progress import Report, silent
from ...support.requests import validated
from ...surrogate import AnyModel, model_of
from ..limits import margin
from .concerns import concerns
from .problem import OptimizationProblem, designed_model
from .request import OptimizationRequest
from .settling import Design, best_designs

REPORTED_DRAWS = 4096


def optimize(
    model: AnyModel, request: OptimizationRequest | Mapping[str, Any], progress: Report | None = None
) -> dict[str, Array]:
    """The best designs, or a Pareto front.

    Parameters
    ----------
    model : Surrogate
    request : OptimizationRequest or dict
    progress : callable, optional
        It is told the stage and the fraction done.

    Returns
    -------
    dict of arrays
        Check `feasible` first. `parameters` and `quantities` have the best design in their first row;
        docs/reference/optimize.md lists the rest.

    Examples
    --------
    >>> width = np.linspace(0, 2, 20)
    >>> model = ghmaps.train({"width": width}, 1 + (width[:, None] - [0.5, 1.5]) ** 2)
    >>> best = ghmaps.optimize(model, {"quantities": {"peak": {"reduce": "max"}}, "minimize": "peak"})
    >>> best["parameters"][0].round(2)
    array([1.])
    """
    request = validated(OptimizationRequest, request, "request")
    model, of_inputs = designed_model(model_of(model, request.drive), request)
    problem = OptimizationProblem(model, request)
    with threadpool_limits(1):
        designs = best_designs(problem, progress or silent)
        rows, quantities = problem.box.designs(np.array([one.place for one in designs])), problem.quantities
        by_design = {
            "parameters": rows,
            "quantities": quantities.values(rows),
            "quantity_std": quantities.std(rows),
            "outside": quantities.marks.outside(rows),
        }
        if problem.scatter.dimension:
            each = [_under_scatter(*pair) for pair in zip(designs, rows, strict=True)]
            by_design |= {key: np.array([one[key] for one in each]) for key in each[0]}
        warnings = of_inputs + concerns(model, designs, by_design)
    is_feasible = not designs[0].violation
    arrays = {
        "parameter_names": np.array(model.card.parameter_names),
        "quantity_names": np.array(quantities.names),
        "quantity_units": np.array([one.unit for one in quantities.variables], str),
        "goal_names": np.array(problem.objective_names),
        "constraint_names": np.array([one.label(name) for name, one in request.constraints.items()], str),
        "feasible": np.array(is_feasible),
        **{key: array[: len(rows) * is_feasible] for key, array in by_design.items()},
        "warnings": np.array(warnings, str),
    }
    closest = {f"closest_{key}": by_design[key][0] for key in ("parameters", "quantities")}
    return arrays if is_feasible else arrays | closest


def _under_scatter(design: Design, row: Array) -> dict[str, Array]:
    problem, request = design.problem, design.problem.request
    rows = problem.scatter.rows(row[None], problem.scatter.even_draws(REPORTED_DRAWS, request.seed))
    values, names = problem.quantities.values(rows), problem.quantities.names
    means, deviations = values.mean(axis=0), values.std(axis=0)
    probabilities = [
        allowance.probability
        if allowance.tails
        else np.nan
        if one.equals is not None
        else np.mean(margin(one.limit, values[:, names.index(name)]) >= 0)
        for (name, one), allowance in zip(request.constraints.items(), problem.allowances, strict=True)
    ]
    goals = [names.index(name) for name in problem.objective_names]
    return {
        "goals": means[goals] + request.deviations * problem.signs * deviations[goals],
        "scatter_outside_share": problem.quantities.marks.outside(rows).mean(),
        "scatter_mean": means,
        "scatter_std": deviations,
        "constraint_probability": np.array(probabilities),
    }
