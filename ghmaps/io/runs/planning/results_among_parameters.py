"""Columns that look like results, by their names or because they follow from the columns before them."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from ghmaps.io._core import Variable
from ghmaps.io.names import plain
from ghmaps.io.runs.parameters import MOST_GUESSED

_LIKE_RESULT = re.compile(
    r"c[ldm]|(lift|drag)(force|coeff\w*)?|objective|(max|peak)\w*(stress|deflection|temperature)"
    r"|(cpu|wall|run|elapsed|solver?)(clock)?time|iterations|(final)?residual"
)
_JUDGED_RUNS = (8, 150)  # with fewer, chance would fit; more would only take longer
# Length scales in the unit cube, with their ridges. More would find more functions, and more by chance.
_KERNELS = [(0.7, 1e-4), (1.5, 1e-3), (1.5, 1e-6), (4, 1e-4), (4, 1e-8)]
_UNEXPLAINED = 0.1  # of a column's variance; a column that the others predict better than this is suspect


def likely_results(table: NDArray[np.float64], variables: Sequence[Variable]) -> list[int]:
    rows = table[np.isfinite(table).all(axis=1)]
    rows = rows[:: len(rows) // _JUDGED_RUNS[1] + 1]
    inputs, suspects = [0], list[int]()
    for column, variable in list(enumerate(variables))[1:]:
        is_free = variable.words or len(np.unique(rows[:, column])) <= len(rows) / 2
        is_result = not is_free and (
            _LIKE_RESULT.fullmatch(plain(variable.name)) or _follows(rows[:, column], rows[:, inputs])
        )
        (suspects if is_result else inputs).append(column)
    return suspects


def likely_input_counts(table: NDArray[np.float64], names: Sequence[str]) -> list[int]:
    """How many of the first columns may be the parameters, the likeliest first. It is only ever offered."""
    own = names[: MOST_GUESSED + 1]
    first = likely_results(table[:, : len(own)], list(map(Variable, own)))[:1]
    return sorted(range(1, len(own)), key=lambda count: abs(count - (first or [len(own) // 2])[0]))[:3]


def _follows(values: NDArray[np.float64], others: NDArray[np.float64]) -> bool:
    """Whether a kernel regression on the others, or their logarithms, predicts each value from the rest.

    With A = K + ridge I, leaving value i out gives the error (A⁻¹ y)_i / (A⁻¹)_ii.
    """
    if len(values) < max(_JUDGED_RUNS[0], 2 * others.shape[1] + 2):
        return False
    table = np.column_stack([values, others])
    for own in (table, np.where((table > 0).all(axis=0), np.log(np.where(table > 0, table, 1)), table)):
        unit = (own - own.min(axis=0)) / np.where(np.ptp(own, axis=0), np.ptp(own, axis=0), 1)
        squares, centred = cdist(unit[:, 1:], unit[:, 1:], "sqeuclidean"), unit[:, 0] - unit[:, 0].mean()
        for length, ridge in _KERNELS:
            inverse = np.linalg.inv(np.exp(-squares / (2 * length**2)) + ridge * np.eye(len(values)))
            if np.mean((inverse @ centred / inverse.diagonal()) ** 2) < _UNEXPLAINED * centred.var():
                return True
    return False
