"""Correlation between uncertain parameters, as a Gaussian copula."""

from collections.abc import Sequence
from itertools import combinations
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field
from scipy import special

from ..errors import InputError, listed
from ..fields.quantity import Name
from ..parameters.space import ParameterSpace
from ..support.arrays import Array

STRONG = 0.5  # a correlation of the runs that is weaker leaves most of the box covered,
CHANCE = 1e-3  # and one that a random design of that size shows more often says nothing

Pair = tuple[Name, Name, Annotated[float, Field(gt=-1, lt=1)]]
# MATLAB's jsonencode writes a list of one pair as that pair.
_OnePair = BeforeValidator(lambda own: [own] if isinstance(own, list) and own[:1] == [str(*own[:1])] else own)
Correlation = Annotated[list[Pair], Field(max_length=4096, fail_fast=True), _OnePair]
CORRELATION_HELP = 'Pairs like `["a", "b", 0.9]`: the correlation of their normal scores (a Gaussian copula).'


def correlation_matrix(space: ParameterSpace, pairs: Sequence[Pair], is_uncertain: Array) -> Array:
    """(Q, Q). It refuses pairs that do not fit."""
    matrix, seen = np.eye(len(space)), set[frozenset[int]]()
    for *names, value in pairs:
        columns = [column for name in names for column in space.by_column({str(name): None}, "correlation")]
        for name, column in zip(names, columns, strict=True):
            if not is_uncertain[column] or space.variables[column].words:
                raise InputError(
                    f"`correlation` names {name}, which is no number that scatters; leave it out."
                )
        if frozenset(columns) in seen or columns[0] == columns[1]:
            raise InputError(f"`correlation` names {listed(names)} twice; give each pair of two once.")
        seen.add(frozenset(columns))
        matrix[columns, columns[::-1]] = value
    if pairs and np.linalg.eigvalsh(matrix)[0] <= np.finfo(float).eps * len(matrix):
        raise InputError(
            "`correlation` holds pairs that contradict each other. One that is left out counts as 0, so if a "
            "goes with b and b with c, give a with c too."
        )
    return matrix


def overlooked_correlations(
    space: ParameterSpace, runs: Array, matrix: Array, is_uncertain: Array
) -> list[str]:
    """A warning, if parameters go together in the runs and not in a study's `matrix`."""
    is_number = np.array([not one.words for one in space.variables], bool)
    columns = np.flatnonzero(is_uncertain & is_number & (np.ptp(runs[:, : len(space)], axis=0) > 0))
    if len(columns) < 2:
        return []
    ranks = [
        np.searchsorted(np.sort(own), own, side) for side in ("left", "right") for own in runs[:, columns].T
    ]
    spearman = np.corrcoef(np.add(ranks[: len(columns)], ranks[len(columns) :]))
    pairs, found = list(combinations(range(len(columns)), 2)), []
    for a, b in pairs:
        rank_correlation, one, other = spearman[a, b], columns[a], columns[b]
        chance = 2 * special.ndtr(-abs(rank_correlation) * np.sqrt(len(runs) - 1))
        if not matrix[one, other] and abs(rank_correlation) > STRONG and chance * len(pairs) < CHANCE:
            copula = np.clip(2 * np.sin(np.pi * rank_correlation / 6), -0.99, 0.99)
            found.append(f'["{space.variables[one].name}", "{space.variables[other].name}", {copula:.2f}]')
    if not found:
        return []
    return [
        "Some parameters are correlated in the runs, and independent in this study. If they go together in "
        f"service too, add {listed(found, 4)} to `correlation`."
    ]
