"""The JSON form of replies that hold arrays. These only describe it: the writers work from the arrays."""

from typing import Any

from pydantic import BaseModel, Field


def _array(description: str) -> Any:
    """An array that not every reply holds."""
    return Field(default_factory=list, description=description)


class _FromModel(BaseModel):
    model: str
    version: int


class Prediction(_FromModel):
    """Every array starts with the batch axis. A complex value is a last axis of 2."""

    outside: list[bool] = Field(description="For each row: is it beyond the training data?")
    reasons: list[str] = _array("With `explain`: why each row is outside; empty for one that is not.")
    fields: list[Any] = _array("(rows, the field's shape)")
    std: list[Any] = _array("The pointwise error bar, shaped like `fields`.")
    jacobian: list[Any] = _array("(rows, parameters, the field's shape)")
    coordinates: list[Any] = _array("Where the mesh's points lie: (rows, points, 1 to 3).")
    times: list[Any] = _array("The values of the axis of time or frequency: (rows, times).")
    diffusion_coordinates: list[Any] = _array("(rows, coordinates)")
    u: list[Any] = _array("From `factors`: `u @ diag(s) @ v.T` is the field as a matrix.")
    s: list[Any] = _array("From `factors`, descending.")
    v: list[Any] = _array("From `factors`.")


class Statistics(_FromModel):
    """The field under uncertain parameters. Arrays have the field's shape, unless they say otherwise."""

    mean: Any = _array("The mean.")
    std: Any = _array("The standard deviation.")
    mean_error: Any = _array("The sampling error of `mean`.")
    std_error: Any = _array("The sampling error of `std`.")
    quantiles: list[Any] = _array("(levels, the field's shape)")
    quantile_levels: list[float] = _array("(levels)")
    sobol_first: list[Any] = _array("First-order Sobol' indices: (parameters, the field's shape).")
    sobol_total: list[Any] = _array("Total Sobol' indices: (parameters, the field's shape).")
    sobol_first_aggregate: list[float] = _array("One first-order index a parameter, for the whole field.")
    sobol_total_aggregate: list[float] = _array("One total index a parameter, for the whole field.")
    sobol_error: list[float] = _array("The sampling error of each parameter's aggregate indices.")
    exceedance: Any = _array("The probability of a value above `threshold`.")
    coordinates: list[Any] = _array("Where the shape varies: the mean place of each point.")
    times: list[float] = _array("Where the times vary: the mean of each.")
    masked_share: Any = _array("Where a mask moves: the share of samples in which it hides each value.")
    histogram_counts: list[Any] = _array("(probes, bins)")
    histogram_edges: list[Any] = _array("(probes, bins + 1)")
    outside_share: float = Field(0, description="The share of samples beyond the training data.")
    n_samples: int = Field(0, description="How many samples were drawn.")


class Diagnostics(_FromModel):
    """Arrays for judging a model."""

    runs: list[int] = _array("The number of each training run.")
    parameters: list[Any] = _array("(runs, parameters)")
    diffusion_coordinates: list[Any] = _array("(runs, coordinates)")
    errors: list[float | None] = _array("Each run's held-out error; null if it was not held out.")
    worst_runs: list[int] = _array("The numbers of the few runs with the largest errors.")
    worst_fields: list[Any] = _array("Their true fields.")
    worst_predictions: list[Any] = _array("Their held-out predictions.")


class Geometry(_FromModel):
    """The points and cells that came with the runs, in VTK's form."""

    coordinates: list[Any] = _array("(points, 1 to 3)")
    cell_points: list[int] = _array("The points of one cell after another.")
    cell_offsets: list[int] = _array("Where each cell ends in `cell_points`.")
    cell_types: list[int] = _array("VTK's number for each cell's shape.")
