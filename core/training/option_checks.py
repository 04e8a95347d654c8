"""Options against the runs that they are for, before any work is done."""

from collections.abc import Sequence
from typing import get_args

from numpy.typing import ArrayLike

from ..errors import InputError, listed
from ..fields.variables import Variable
from ..options import Method, Options
from ..runs.checks import distinct_points, parameter_table
from ..selection.estimators import MOST_FACTORED_RUNS


def check_options(
    parameters: ArrayLike, method: Method, options: Options, parameter_names: Sequence[str] | None = None
) -> None:
    """Refuse a method or options that these runs cannot satisfy."""
    if method not in get_args(Method):
        raise InputError(f"There is no method {method!r}; choose from {listed(get_args(Method))}.")
    count = len(distinct_points(parameter_table(parameters)))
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
        declared_bounds(options, parameter_names)
    if options.harmonics and options.bandwidth is None and method != "paper":
        raise InputError(
            "Option harmonics applies to a fixed bandwidth; set bandwidth too, or omit harmonics."
        )


def declared_bounds(options: Options, names: Sequence[str]) -> dict[int, tuple[float, float]]:
    """By the parameter's position. A name may leave out its unit."""
    columns = {Variable.parse(name).name: at for at, name in enumerate(names)} | {
        name: at for at, name in enumerate(names)
    }
    if unknown := [name for name in options.bounds if name not in columns]:
        raise InputError(f"Option bounds names {listed(unknown)}; choose from {listed(names)}.")
    return {columns[name]: bounds for name, bounds in options.bounds.items()}
