"""The rows that a solver can be given."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..parameters.declarations import check_values
from ..parameters.space import Parameter, ParameterSpace
from ..studies.inputs import sobol_points
from ..support.arrays import Array
from ..trust.planning import near_the_edges

DIGITS = 6  # of a parameter's range. More would tell no solver anything, and overflow the columns of some

Values = dict[str, float | str]  # one row by name, with words


@dataclass(frozen=True)
class DesignSpace:
    """Every parameter of the `space` has bounds or words. The other two are by its labels."""

    space: ParameterSpace
    levels: Mapping[str, Sequence[float]] = field(default_factory=dict)  # the only numbers that it takes
    formats: Mapping[str, Collection[str]] = field(default_factory=dict)  # in which it reaches the solver

    def like(self, other: ParameterSpace) -> "DesignSpace":
        """With the order and the words of a model's parameters, so that both have the same rows."""
        own = other.by_column({one.label: one for one in self.space.parameters}, "parameters")
        parameters = (replace(one, variable=other.variables[column]) for column, one in own.items())
        # Runs may have words that are no longer among the choices.
        codes = {
            one.label: [
                code for code, word in enumerate(words) if word.casefold() in _folded(one.variable.words)
            ]
            for column, one in own.items()
            if (words := other.variables[column].words)
        }
        return replace(self, space=ParameterSpace(tuple(parameters)), levels={**self.levels, **codes})

    def sample(self, count: int, seed: int, *, crowds_the_edges: bool = False) -> Array:
        uniform = sobol_points(count, len(self.space), seed)
        rows = near_the_edges(self.space, uniform) if crowds_the_edges else self.space.spread(uniform)
        for column, label in enumerate(self.space.labels):
            if levels := self.levels.get(label):
                rows[:, column] = np.array(levels)[(uniform[:, column] * len(levels)).astype(int)]
        return self.nearest(rows)

    def nearest(self, rows: Array) -> Array:
        """Those that the solver would really get in their place."""
        return np.column_stack(
            [self._nearest(*pair) for pair in zip(self.space.parameters, rows.T, strict=True)]
        )

    def as_formatted(self, rows: Array) -> Array:
        """A user's rows as the solver gets them. They may lie beyond the bounds."""
        check_values(self.space, rows)
        # 15 digits fit the 20 columns that CalculiX reads of a number.
        rows = np.vectorize(lambda value: float(f"{value:.15g}"))(rows)
        return np.column_stack(
            [self._formatted(*pair) for pair in zip(self.space.parameters, rows.T, strict=True)]
        )

    def is_beyond(self, rows: Array) -> Array:
        low, high = self.space.bounds
        has_ends = [not (one.period or one.variable.words) for one in self.space.parameters]
        return np.asarray(((rows < low) | (rows > high))[:, has_ends].any(axis=1))

    def places(self, rows: Array) -> Array:
        """Each parameter spans a distance of 1 on its scale, and so do any two of its words."""
        columns: list[Array] = []
        for one, values in zip(self.space.parameters, rows.T, strict=True):
            if one.variable.words:
                columns += [(values == code) / np.sqrt(2) for code in range(len(one.variable.words))]
            elif one.period:
                columns += [way(2 * np.pi * values / one.period) / 2 for way in (np.cos, np.sin)]
            else:
                scaled = np.log if one.is_log else np.asarray
                columns.append(scaled(values) / (np.ptp(scaled(one.bounds or 1)) or np.inf))
        return np.column_stack(columns)

    def values(self, row: Array) -> Values:
        return {
            one.label: one.variable.words[int(value)]
            if one.variable.words
            else int(value)
            if self._is_whole(one) and value.is_integer()
            else float(value)
            for one, value in zip(self.space.parameters, row, strict=True)
        }

    def rows(self, runs: Iterable[Values]) -> Array:
        """Without those that lack a parameter, or have a word that it does not know."""

        def code(one: Parameter, value: float | str) -> float:
            if one.variable.words:
                words = _folded(one.variable.words)
                return words.index(word) if (word := str(value).casefold()) in words else np.nan
            return np.nan if isinstance(value, str) else value

        table = [[code(one, run.get(one.label, np.nan)) for one in self.space.parameters] for run in runs]
        rows = np.array(table, float).reshape(len(table), len(self.space))
        return np.asarray(rows[~np.isnan(rows).any(axis=1)])

    def _is_whole(self, one: Parameter) -> bool:
        levels = self.levels.get(one.label)
        return one.is_integer or bool(levels and all(float(level).is_integer() for level in levels))

    def _nearest(self, one: Parameter, values: Array) -> Array:
        if levels := self.levels.get(one.label):
            return np.asarray(np.array(levels)[np.abs(values[:, None] - levels).argmin(axis=1)])
        if one.variable.words or one.bounds is None:
            return values
        low, high = one.bounds
        if one.is_integer:
            return np.asarray(np.clip(values.round(), np.ceil(low), np.floor(high)))
        decimals = DIGITS - 1 - int(np.floor(np.log10(high - low or 1)))
        values = np.clip(low + (values - low) % one.period if one.period else values, low, high)
        numbers = [
            float(f"{own:.{DIGITS}g}") if one.is_log else round(own, decimals) for own in values.tolist()
        ]
        return self._formatted(one, np.clip(numbers, low, high))

    def _formatted(self, one: Parameter, values: Array) -> Array:
        numbers = [
            int(value) if self._is_whole(one) and value.is_integer() else value for value in values.tolist()
        ]
        for own_format in sorted(self.formats.get(one.label, ()) if not one.variable.words else ()):
            numbers = [type(number)(float(format(number, own_format))) for number in numbers]
        return np.array(numbers, float)


def _folded(words: Sequence[str]) -> list[str]:
    return [word.casefold() for word in words]
