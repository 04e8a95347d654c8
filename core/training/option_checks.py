"""Options against the runs that they are for, before any work is done."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

from numpy.typing import ArrayLike

from ..errors import InputError, listed
from ..names.matching import matches, spelling_of
from ..names.variables import Variable
from ..options import Method, Options
from ..parameters.declarations import Scale, check_values, declared
from ..parameters.space import ParameterSpace
from ..runs.checks import checked_names, distinct_points, parameter_table
from ..selection.estimators import MOST_FACTORED_RUNS
from ..support.arrays import Array
from ..support.requests import validated


def check_options(
    parameters: ArrayLike,
    method: Method,
    options: Options | Mapping[str, Any],
    parameter_names: Sequence[str] | None = None,
    *,
    input_names: Sequence[str] = (),
) -> None:
    """Refuse a method or options that these runs cannot satisfy, as `train` would, without the work.

    Parameters
    ----------
    parameters : array (N, Q)
    method, options
        As for `train`.
    parameter_names : list of str, optional
        Without them, options that name parameters are not checked against the runs.
    input_names : list of str, optional
        Those of any input fields.

    Raises
    ------
    InputError

    Examples
    --------
    >>> try:
    ...     ghmaps.check_options([3, 4.5], "auto", {"integer": ["fins"]}, ["fins"])
    ... except ghmaps.InputError as error:
    ...     print(error)
    A run has fins = 4.5, which is no whole number; correct it, or take fins out of `integer`.
    """
    options, rows = validated(Options, options, "options"), parameter_table(parameters)
    if method not in get_args(Method):
        raise InputError(f"There is no method {method!r}; choose from {listed(get_args(Method))}.")
    count = len(rows if input_names or options.shape_input or not rows.size else distinct_points(rows))
    if count > MOST_FACTORED_RUNS and method not in ("auto", "linear"):
        raise InputError(
            f"Method {method} takes at most {MOST_FACTORED_RUNS} runs, not {count}; use auto or linear."
        )
    for name, most in [("neighbours", count), ("coordinates", count - 1)]:
        if (wanted := getattr(options, name)) and wanted > most:
            raise InputError(
                f"Option {name} is {wanted}, but {count} distinct runs allow {most}; lower or omit it."
            )
    if reversed_ := [name for name, (low, high) in options.bounds.items() if low > high]:
        raise InputError(
            f"Option bounds has the low bound of {listed(reversed_)} above its high one; swap them."
        )
    if not isinstance(options.total, str) and not isinstance(options.component_sum, str):
        raise InputError("Options total and component_sum are both set, but a model keeps one sum; omit one.")
    if parameter_names is not None:
        options, _ = input_scales(options, input_names)
        labels = checked_names(parameter_names, rows.shape[1])
        declared_space(ParameterSpace.of(list(map(Variable.parse, labels)), labels), options, rows)
    if options.harmonics and options.bandwidth is None and method != "paper":
        raise InputError(
            "Option harmonics applies to a fixed bandwidth; set bandwidth too, or omit harmonics."
        )


def input_scales(options: Options, names: Sequence[str]) -> tuple[Options, list[Scale | None]]:
    """The options for the parameters alone, and the `scale` that they give each input field."""
    keys = list(options.scale)
    found = matches(list(map(spelling_of, names)), list(map(spelling_of, keys)))
    others = {key: options.scale[key] for at, key in enumerate(keys) if at not in found.values()}
    scales = [options.scale[keys[found[at]]] if at in found else None for at in range(len(names))]
    return options.model_copy(update={"scale": others}) if found else options, scales


def declared_space(space: ParameterSpace, options: Options, runs: Array) -> ParameterSpace:
    """With what the options say of the parameters, which the runs must bear out."""
    space = declared(space, options.bounds, options.scale, options.integer, options.periodic)
    check_values(space, runs)
    return space
