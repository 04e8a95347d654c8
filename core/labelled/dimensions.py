"""The names of the dimensions of every array that a model or a study gives."""

FIELD = "..."  # stands for the field's own
TIME = "time"  # the first of those, in a history

_ARRAYS = {
    ("run", FIELD): "fields",
    ("run", "parameter", FIELD): "jacobian",
    (FIELD,): "mean std mean_error std_error exceedance masked_share",
    ("level", FIELD): "quantiles",
    ("parameter", FIELD): "sobol_first sobol_total",
    ("worst", FIELD): "worst_fields worst_predictions",
    ("run",): "outside errors seen run_coverage runs against_errors against_outside against_seen "
    "scatter_outside_share",
    ("run", "parameter"): "parameters",
    ("run", "scalar"): "scalars",
    ("run", "component"): "component_errors",
    ("run", "diffusion_coordinate"): "diffusion_coordinates",
    ("run", "quantity"): "quantities quantity_std quantity_actual quantity_errors scatter_mean scatter_std",
    ("run", "parameter", "quantity"): "quantity_jacobian",
    ("run", "row", "rank"): "u",
    ("run", "rank"): "s",
    ("run", "column", "rank"): "v",
    ("worst",): "worst_runs",
    ("failure", "parameter"): "failed",
    ("parameter",): "parameter_names sobol_first_aggregate sobol_total_aggregate sobol_error best r_hat ess "
    "spread_kept undetermined closest_parameters",
    ("quantity",): "quantity_names quantity_mean quantity_mean_error quantity_model_error quantity_coverage "
    "quantity_units closest_quantities",
    ("component",): "component_names",
    ("level",): "quantile_levels",
    ("level", "quantity"): "quantity_quantiles",
    ("parameter", "quantity"): "quantity_sobol_first quantity_sobol_total quantity_sobol_error "
    "quantity_shapley quantity_shapley_error",
    ("probe", "bin"): "histogram_counts",
    ("probe", "edge"): "histogram_edges",
    ("quantity", "bin"): "quantity_histogram_counts",
    ("quantity", "edge"): "quantity_histogram_edges",
    ("limit",): "limit_names limit_quantities limit_probability limit_sampling_error limit_model_error "
    "limit_outside_share",
    ("limit", "end"): "limit_ends limit_model_range",
    ("sample", "parameter"): "samples",
    ("end", "parameter"): "interval",
    ("mode", "parameter"): "modes",
    ("mode",): "mode_shares",
    ("goal",): "goal_names",
    ("run", "goal"): "goals",
    ("constraint",): "constraint_names",
    ("run", "constraint"): "constraint_probability",
    ("predicted",): "predicted_names predicted_units predicted_model_error",
    ("sample", "predicted"): "predicted_samples",
    ("end", "predicted"): "predicted_interval",
    ("warning",): "warnings",
    ("held_out_value",): "held_out_actual held_out_predicted held_out_outputs",
    ("output",): "held_out_names",
    ("point", "coordinate"): "coordinates",
    ("corner",): "cell_points",
    ("cell",): "cell_offsets cell_types",
}
_OF_A_PREDICTION = {"std": ("run", FIELD)}
_OF_A_RESPONSE: dict[tuple[str, ...], str] = {
    (FIELD,): "fields std",
    ("quantity",): "quantities quantity_std",
    (TIME, "quantity"): "quantity_history quantity_history_std",
    (TIME, "signal"): "signals signal_std",
    ("state_number",): "state",
    ("parameter",): "parameters",
}
_OF_STATISTICS = {"quantity_std": ("quantity",)}
_BY_ARRAY = {name: dims for dims, names in _ARRAYS.items() for name in names.split()}

IN_FIELD_UNITS = (
    "fields",
    "std",
    "mean",
    "mean_error",
    "std_error",
    "quantiles",
    "worst_fields",
    "worst_predictions",
)
# The arrays whose values label a dimension.
LABELS = {"quantile_levels": "level"} | {
    f"{dim}_names": dim for dim in ("parameter", "quantity", "component", "limit", "constraint", "predicted")
}


def dimensions_of_a_response(is_driven: bool) -> dict[str, tuple[str, ...]]:
    """Of a simulation or an estimate, whose field is one history or one snapshot."""
    each_time = dict.fromkeys(("outside", "misfit"), (TIME,) * is_driven)
    return {name: dims for dims, names in _OF_A_RESPONSE.items() for name in names.split()} | each_time


def dimensions_of(name: str, is_statistics: bool) -> tuple[str, ...] | None:
    """None for an array whose axes depend on the request, such as the measurements of a calibration."""
    return (_OF_STATISTICS if is_statistics else _OF_A_PREDICTION).get(name) or _BY_ARRAY.get(name)
