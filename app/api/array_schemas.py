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
    scalars: list[Any] = _array("(rows, scalars), in the order of the card's `description.scalars`.")
    quantity_names: list[str] = _array("In the order of the arrays of quantities.")
    quantity_units: list[str] = _array("Empty where one is not known.")
    warnings: list[str] = _array("What a quantity or a derived component assumes, if anything.")
    quantities: list[Any] = _array("(rows, quantities)")
    quantity_std: list[Any] = _array("Their error bars.")
    quantity_jacobian: list[Any] = _array("(rows, parameters, quantities)")
    diffusion_coordinates: list[Any] = _array("(rows, coordinates)")
    input_gradient: list[Any] = _array(
        "(rows, the input's shape): the derivative of the field times `weights`. With several input fields, "
        "this name and the next two end in `_0`, `_1` and so on."
    )
    quantity_input_gradient: list[Any] = _array("(rows, quantities, the input's shape)")
    quantity_input_density: list[Any] = _array("The same per unit of length, area or volume.")
    u: list[Any] = _array("From `factors`: `u @ diag(s) @ v.T` is the field as a matrix.")
    s: list[Any] = _array("From `factors`, descending.")
    v: list[Any] = _array("From `factors`.")


class InputValues(_FromModel):
    """Of one input field, at the runs' points."""

    input_fields: list[Any] = Field(description="(rows, the input's shape), as predict takes them.")


class Simulation(_FromModel):
    """A driven model's response. Arrays start with the times, unless they say otherwise."""

    fields: list[Any] = _array("(times, the field's shape)")
    std: list[Any] = _array("The pointwise error bar of a free run, shaped like `fields`.")
    outside: list[bool] = Field(
        description="For each time: have the signals or the state left what was seen?"
    )
    state: list[float] = Field(description="At the last time. A later call goes on from it.")
    warnings: list[str] = _array("Why it is outside, and what a quantity assumes.")
    quantity_names: list[str] = _array("In the order of the arrays of quantities.")
    quantity_units: list[str] = _array("Empty where one is not known.")
    quantities: list[Any] = _array("(quantities), over all the times: a maximum is the peak over time.")
    quantity_std: list[Any] = _array("Their error bars.")
    quantity_history: list[Any] = _array("(times, quantities), each at every time.")
    quantity_history_std: list[Any] = _array("Their error bars.")


class Estimate(Simulation):
    """The field that fits some measurements. Of a static model, no array has an axis of times."""

    fields: Any = _array("From the measurements up to each time.")
    std: Any = _array("The pointwise error bar, shaped like `fields`.")
    outside: list[bool] | bool = Field(description="Does the estimate lie beyond what was seen?")  # type: ignore[assignment]
    state: list[float] = _array("Of the filter, at the last time. A later estimate goes on from it.")
    explained: bool = Field(description="False if the measurements do not fit the model.")
    misfit: Any = _array("About 1 where they fit, and far more where they do not.")
    signals: list[Any] = _array("(times, signals), as given or as estimated.")
    signal_std: list[Any] = _array("Their error bars.")
    parameters: list[float] = _array("Of a static model: those that fit best.")
    coordinates: list[Any] = _array("Where its shape varies: the places of its points at those parameters.")
    times: list[float] = _array("Likewise, where its times vary.")


class Sensors(_FromModel):
    """Places for sensors, the most useful first."""

    probes: list[Any] = _array("(sensors, the field's axes): indices, as estimate takes them.")
    points: list[Any] = _array("(sensors, 1 to 3), if the field has coordinates.")
    error: list[float] = _array("The share of the field's variation that the first 1, 2, ... leave unknown.")


class _Study(_FromModel):
    warnings: list[str] = _array("In words. Read them.")
    parameter_names: list[str] = _array("In the order of the arrays. Those hold a word as its position.")


class _OfQuantities(_Study):
    quantity_names: list[str] = _array("In the order of the arrays of quantities.")
    quantity_units: list[str] = _array("Empty where one is not known.")


class Statistics(_OfQuantities):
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
    quantity_mean: list[Any] = _array("(quantities)")
    quantity_std: list[Any] = _array("Their standard deviations.")
    quantity_mean_error: list[Any] = _array("The sampling error of `quantity_mean`.")
    quantity_model_error: list[Any] = _array("The usual size of each one's error bar.")
    quantity_quantiles: list[Any] = _array("(levels, quantities)")
    quantity_sobol_first: list[Any] = _array("(parameters, quantities)")
    quantity_sobol_total: list[Any] = _array("(parameters, quantities)")
    quantity_sobol_error: list[Any] = _array("The sampling error of those.")
    quantity_shapley: list[Any] = _array(
        "(parameters, quantities): shares of the variance, under correlation."
    )
    quantity_shapley_error: list[Any] = _array("The sampling error of those.")
    quantity_histogram_counts: list[Any] = _array("(quantities, bins)")
    quantity_histogram_edges: list[Any] = _array("(quantities, bins + 1)")
    quantity_input_gradient: list[Any] = _array(
        "(quantities, the input field's shape): the mean derivative. Several inputs add _0, _1 and so on."
    )
    quantity_input_gradient_std: list[Any] = _array("Its standard deviation among the samples.")
    quantity_input_density: list[Any] = _array("The mean derivative per unit of length, area or volume.")
    limit_names: list[str] = _array("Each limit in words, in the order of the request.")
    limit_quantities: list[int] = _array("Which of the quantities each is on.")
    limit_ends: list[Any] = _array("(limits, 2): its `above` and its `below`.")
    limit_probability: list[float] = _array("(limits)")
    limit_probability_any: float = Field(0, description="The chance that at least one limit is passed.")
    limit_any_sampling_error: float = Field(0, description="Its standard error from sampling.")
    limit_sampling_error: list[float] = _array("The standard error of each, from sampling.")
    limit_model_error: list[float] = _array("Its standard error from the model's own error.")
    limit_model_range: list[Any] = _array("(limits, 2): where the model's error leaves it, with 95% chance.")
    limit_outside_share: list[float] = _array("The share of it that lies beyond the training data.")


class Evaluation(_OfQuantities):
    """A model against test runs. With `against`, the other model's figures follow under `against_...`."""

    verdict: str = Field(description="Whether the card held, in a sentence.")
    held: bool
    mean_error: float = Field(description="Of the runs that are inside, and were not trained on.")
    card_error: float = Field(description="What the card says of that.")
    coverage: float = Field(description="The share of those runs' values within ±1.96 `std`.")
    errors: list[float] = _array("The relative error of each run.")
    run_labels: list[str] = _array("The own name of each run, or else its number from 0.")
    run_coverage: list[float] = _array("(runs)")
    outside: list[bool] = _array("(runs)")
    seen: list[bool] = _array("For each run: was the model trained on it?")
    parameters: list[Any] = _array("(runs, parameters)")
    component_names: list[str] = _array("In the order of `component_errors`.")
    component_errors: list[Any] = _array("(runs, components), each against its own size.")
    quantities: list[Any] = _array("As predicted: (runs, quantities).")
    quantity_actual: list[Any] = _array("As the runs have them.")
    quantity_errors: list[Any] = _array("Predicted less actual.")
    quantity_std: list[Any] = _array("The error bars.")
    quantity_mean_error: list[Any] = _array("(quantities), in their own units.")
    quantity_coverage: list[Any] = _array("(quantities)")
    comparison: str = Field("", description="With `against`: which model is better, in a sentence.")
    against_errors: list[float] = _array("The other model's `errors`.")


class Calibration(_Study):
    """The parameters that explain some measurements."""

    samples: list[Any] = _array("Of the posterior: (samples, parameters).")
    best: list[float] = _array("The best fit.")
    interval: list[Any] = _array("(2, parameters): each lies between these with 90% chance.")
    r_hat: list[float] = _array("(parameters); near 1 once the sampler's walkers agree.")
    ess: list[float] = _array("The effective sample size of each parameter.")
    converged: bool
    spread_kept: list[float] = _array("The share of its prior's spread that each parameter keeps.")
    undetermined: list[bool] = _array("For each parameter: do the measurements say little of it?")
    modes: list[Any] = _array("(modes, parameters): the best fit of each separate solution.")
    mode_shares: list[float] = _array("Their shares of the posterior.")
    explained: bool = Field(description="False if no parameters fit the measurements.")
    misfit: float = Field(description="χ² for each degree of freedom; about 1 for a good fit.")
    measured: Any = _array("As they were understood.")
    fitted: Any = _array("What the best fit predicts for them.")
    fitted_std: Any = _array("The model's error there.")
    noise: Any = _array("As given, or as estimated.")
    outside_share: float = Field(description="The share of samples beyond the training data.")
    n_evaluations: int
    experiment: list[int] = _array(
        "With `experiments`, `measured` and its like are flat: whose each value is."
    )
    input_mean: list[Any] = _array("Of a recovered input field. Several inputs add _0, _1 and so on.")
    input_std: list[Any] = _array("Its standard deviation.")
    input_best: list[Any] = _array("The best fit.")
    input_interval: list[Any] = _array("(2, its shape): each value lies between these with 90% chance.")
    input_spread_kept: list[Any] = _array("The share of its prior's spread that each value keeps.")
    input_samples: list[Any] = _array("(samples, its shape): those that go with the first of `samples`.")
    input_r_hat: float = Field(1, description="The largest, with input fields.")
    input_ess: float = Field(0, description="The smallest, with input fields.")
    informed_directions: float = Field(0, description="How many numbers the measurements determine.")
    predicted_names: list[str] = _array("Those of `predict`, in the order of their arrays.")
    predicted_units: list[str] = _array("Empty where one is not known.")
    predicted_samples: list[Any] = _array("(samples, predicted): their values at the `samples`.")
    predicted_model_error: list[Any] = _array("The usual size of each one's error bar.")
    predicted_interval: list[Any] = _array("(2, predicted): of 90%, with the model's own error.")


class Optimization(_OfQuantities):
    """The best designs, best first, or a Pareto front in the order of its first goal."""

    feasible: bool = Field(description="If false, the arrays of designs have no rows.")
    goal_names: list[str] = _array("Those to minimise, then those to maximise.")
    parameters: list[Any] = _array("(designs, parameters)")
    quantities: list[Any] = _array("(designs, quantities)")
    quantity_std: list[Any] = _array("Their error bars.")
    outside: list[bool] = _array("(designs)")
    constraint_names: list[str] = _array("Each constraint in words, in the order of the request.")
    goals: list[Any] = _array("Under scatter: (designs, goals), each its mean with any `deviations`.")
    scatter_mean: list[Any] = _array("Under scatter: (designs, quantities).")
    scatter_std: list[Any] = _array("Their standard deviations.")
    constraint_probability: list[Any] = _array(
        "Under scatter: (designs, constraints), the chance that it holds."
    )
    scatter_outside_share: list[float] = _array("The share of each design's samples beyond the runs.")
    closest_parameters: list[float] = _array("If none is feasible: the design that misses by least.")
    closest_quantities: list[Any] = _array("Its quantities.")


class Diagnostics(_FromModel):
    """Arrays for judging a model."""

    runs: list[int] = _array("The number of each training run.")
    parameters: list[Any] = _array("(runs, parameters)")
    diffusion_coordinates: list[Any] = _array("(runs, coordinates)")
    errors: list[float | None] = _array("Each run's held-out error; null if it was not held out.")
    worst_runs: list[int] = _array("The numbers of the few runs with the largest errors.")
    worst_fields: list[Any] = _array("Their true fields.")
    worst_predictions: list[Any] = _array("Their held-out predictions.")
    held_out_actual: list[Any] = _array("A sample of the values of held-out runs, and their scalars.")
    held_out_predicted: list[Any] = _array("What was predicted for each.")
    held_out_outputs: list[int] = _array("Which of `held_out_names` each is a value of.")
    held_out_names: list[str] = _array("Those of the scalars and the components, with their units.")


class RunGeometry(BaseModel):
    """Points and cells in VTK's form. `axis_0` and so on hold the values of the description's `axes`."""

    coordinates: list[Any] = _array("(points, 1 to 3)")
    cell_points: list[int] = _array("The points of one cell after another.")
    cell_offsets: list[int] = _array("Where each cell ends in `cell_points`.")
    cell_types: list[int] = _array("VTK's number for each cell's shape.")


class Geometry(RunGeometry, _FromModel):
    """The same for a model. Where the shape or the times vary, they are the mean ones."""


class RunSurface(BaseModel):
    """What can be seen of a mesh. `axis_0` and so on hold the values of the `axes`, or nothing if unknown."""

    coordinates: list[Any] = _array("(points, 1 to 3)")
    points: list[int] = _array("The numbers of those points in the mesh.")
    triangles: list[Any] = _array("(triangles, 3): positions in `points`. A mesh without faces has none.")
    sites: list[int] = _array("The value that each point shows; or each triangle, if values lie on cells.")
    thinned: list[int] = _array("One number: 1 if the finest cells were merged, or points left out.")


class Surface(RunSurface, _FromModel):
    """The same for a model."""
