"""A first design: where to run the simulation before there is any model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy  # its `stats` is slow to import, and loads on first use
from numpy.typing import ArrayLike

from ..errors import InputError
from ..names.variables import Variable
from ..support.arrays import Array
from .categories import worded_rows
from .declarations import Scale, declared
from .space import Parameter, ParameterSpace
from .stirring import stirring_signals

OPTIMISED_RUNS = 500  # a larger design is left as it was drawn, since improving it would take minutes
SPARES = 2**16  # points, beside 16 for each run, among which those that take the place of repeats are sought


def design(
    bounds: ArrayLike | Mapping[str, tuple[float, float] | Sequence[str]],
    n: int,
    seed: int = 0,
    *,
    scale: Mapping[str, Scale] | None = None,
    integer: Sequence[str] = (),
    periodic: Mapping[str, float] | None = None,
    times: ArrayLike | None = None,
) -> Array:
    """A space-filling design: SciPy's Latin hypercube, with its centred discrepancy lowered.

    Parameters
    ----------
    bounds : array (Q, 2) or dict
        A low and a high value for each parameter. A dict names them, and may give words in place of a pair.
    n : int
        How many runs.
    seed : int
        The same seed gives the same design.
    scale, integer, periodic : optional
        By name, as in `Options`. Without a dict the names are `p0`, `p1` and so on.
    times : array (T,), optional
        With it, the bounds are those of signals, and each run is a history that stirs a driven system: random
        levels, held for short and long times.

    Returns
    -------
    array (n, Q)
        Of floats, or of objects if a parameter has words. With `times`, it is (n, T, S).

    Examples
    --------
    >>> rows = ghmaps.design({"fins": (3, 6), "flow": (1, 1e4)}, 4, integer=["fins"], scale={"flow": "log"})
    >>> np.sort(rows[:, 0]), np.sort(np.log10(rows[:, 1]).astype(int))
    (array([3., 4., 5., 6.]), array([0, 1, 2, 3]))
    """
    if times is not None:
        if scale or integer or periodic:
            raise InputError("Signals have no scale, whole numbers or period; leave those out.")
        return stirring_signals(bounds, n, times, seed)  # type: ignore[arg-type]
    space = declared(_space(bounds), {}, scale or {}, integer, periodic or {})
    if n < 1:
        raise InputError(f"A design of {n} runs is empty; ask for at least 1.")
    optimised = 2 < n <= OPTIMISED_RUNS and len(space) > 1
    engine = scipy.stats.qmc.LatinHypercube(
        len(space), optimization="random-cd" if optimised else None, rng=seed
    )
    rows = space.spread(engine.random(n))
    rows = _without_repeats(space, rows, seed) if integer else rows
    words = [one.words for one in space.variables]
    return np.array(worded_rows(rows, words), object) if any(words) else rows


def _space(bounds: Any) -> ParameterSpace:
    try:
        named = (
            bounds
            if isinstance(bounds, Mapping)
            else {f"p{at}": one for at, one in enumerate(np.asarray(bounds))}
        )
        parameters = tuple(_parameter(str(label), values) for label, values in named.items())
    except (TypeError, ValueError):
        parameters = ()
    if not parameters:
        raise InputError("The bounds must be one finite (low, high) pair for each parameter.")
    return ParameterSpace(parameters)


def _parameter(label: str, values: Any) -> Parameter:
    variable = Variable.parse(label)
    if isinstance(values, list | tuple) and values and all(isinstance(one, str) for one in values):
        return Parameter(label, Variable(variable.name, variable.unit, tuple(values)))
    low, high = np.asarray_chkfinite(values, float).reshape(2).tolist()
    return Parameter(label, variable, (low, high))


def _without_repeats(space: ParameterSpace, rows: Array, seed: int) -> Array:
    """Whole numbers can bring two rows together, which would waste a run."""

    def distinct(table: Array) -> Array:
        return table[np.sort(np.unique(table, axis=0, return_index=True)[1])]

    if len(kept := distinct(rows)) < len(rows):
        spares = np.random.default_rng(seed).random((SPARES + 16 * len(rows), len(space)))
        kept = distinct(np.vstack([kept, space.spread(spares)]))
    if len(kept) < len(rows):
        raise InputError(
            f"These bounds allow about {len(kept)} different runs; ask for no more, or widen them."
        )
    return kept[: len(rows)]
