"""The designs among which an optimisation chooses."""

import numpy as np

from ...errors import InputError
from ...fields import code_of
from ...names.variables import Variable
from ...parameters.space import Parameter
from ...protocols import Model
from ...support.arrays import Array
from ..inputs import sobol_points
from .request import OptimizationRequest
from .scatter import Scatter

MOST_DESIGNED = 200  # parameters; each step of the search predicts twice for each, and solves for all pairs
CROWDED = 0.05  # of its range: a parameter with half its runs lower is searched by its logarithm


class SearchBox:
    """A place is a design in the unit box of the search. It refuses bounds that do not fit."""

    def __init__(self, model: Model, request: OptimizationRequest, scatter: Scatter) -> None:
        self._model, self._request, self._scatter, space = model, request, scatter, model.space
        has_words = np.array([bool(one.words) for one in space.variables])
        self._is_integer = np.array([one.is_integer for one in space.parameters])
        self._is_integer[list(space.by_column(dict.fromkeys(request.integer), "integer"))] = True
        self._is_integer &= ~scatter.is_load
        self._is_whole = self._is_integer | has_words
        self.warnings: list[str] = []
        self._low, self._high = self._bounds()
        if (free := np.count_nonzero(self._high > self._low)) > MOST_DESIGNED:
            raise InputError(
                f"An optimisation chooses at most {MOST_DESIGNED} parameters, and {free} are free; put the "
                "others in `fixed`. The card's relevance says which matter."
            )
        # Words, and the only two values that runs have, are tried in turn and not refined.
        self._is_two_valued, box = np.zeros(len(model.space), bool), model.domain.box
        if model.domain.untested is not None and not request.allow_outside:
            self._is_two_valued[box.varies] = model.domain.untested[1] > 0
        is_stepless = (self._high > self._low) & ~has_words & ~self._is_two_valued
        self.is_smooth, self.is_counted = is_stepless & ~self._is_integer, is_stepless & self._is_integer
        above = np.median(model.runs, axis=0) - self._low
        is_crowded = (above > 0) & (above < CROWDED * (self._high - self._low))
        is_declared = np.array([one.is_log for one in model.space.parameters])
        self._is_log = self.is_smooth & (self._low > 0) & (is_crowded | is_declared)
        self._origin = self._logged(self._low)
        self._widths = self._logged(self._high) - self._origin

    def rows(self, places: Array) -> Array:
        rows = self._origin + places * self._widths
        rows[:, self._is_log] = np.exp(rows[:, self._is_log])
        return self.clipped(rows)

    def clipped(self, rows: Array) -> Array:
        return np.asarray(np.clip(rows, self._low, self._high))

    def _logged(self, rows: Array) -> Array:
        return np.asarray(np.log(rows, out=rows.astype(float), where=self._is_log))

    @property
    def counts(self) -> Array:
        """How many steps each counted parameter has across the box."""
        return np.asarray(self._widths[self.is_counted])

    def first_places(self, count: int) -> Array:
        """They fill the box. The runs are among them, since only those may lie on a tie."""
        box, widths = self._model.domain.box, self._widths
        rows = self.rows(uniform := sobol_points(count, len(widths), self._request.seed))
        for column in np.flatnonzero(self._is_whole):
            ends = self._low[column], self._high[column]
            rows[:, column] = Parameter("", Variable(""), ends, is_integer=True).spread(uniform[:, column])
        for column in np.flatnonzero(self._is_two_valued):
            levels = np.array([box.low[column], box.high[column]])
            if len(levels := levels[(levels >= self._low[column]) & (levels <= self._high[column])]):
                rows[:, column] = levels[(uniform[:, column] * len(levels)).astype(int)]
        runs = np.clip(self._model.runs[: len(rows)], self._low, self._high)
        runs[:, self._is_whole] = runs[:, self._is_whole].round()
        places = (self._logged(np.vstack([rows, runs])) - self._origin) / np.where(widths, widths, 1)
        return np.unique(places, axis=0)

    def designs(self, places: Array) -> Array:
        rows = self.rows(places)
        rows[:, self._is_whole] = rows[:, self._is_whole].round()
        return rows

    def _bounds(self) -> Array:
        card, space, request = self._model.card, self._model.space, self._request
        bounds, parameters = space.bounds.T, space.variables
        ranges, fixed = (space.by_column(getattr(request, key), key) for key in ("bounds", "fixed"))
        loads = np.flatnonzero(self._scatter.is_load).tolist()
        for column in sorted({*ranges, *fixed, *loads}):
            name, words = parameters[column].name, parameters[column].words
            key = "fixed" if column in fixed else "bounds" if column in ranges else "distributions"
            if column in ranges and (column in fixed or words or ranges[column][0] > ranges[column][1]):
                raise InputError(
                    f"`bounds.{name}` must be a low and a high number, of a parameter that takes numbers and "
                    "is not fixed."
                )
            if isinstance(fixed.get(column), str) and not words:
                raise InputError(f"`fixed.{name}` is a word, but the parameter takes numbers.")
            if column in loads:
                bounds[column] = self._scatter.nominal[0, column]
            elif words:
                bounds[column] = code_of(fixed[column], name, words)
            else:
                bounds[column] = fixed.get(column, ranges.get(column))
            (low, high), (least, most) = bounds[column], card.limits[column]
            if self._is_integer[column] and np.ceil(low) > np.floor(high):
                raise InputError(f"`{key}.{name}` holds no whole number, and the parameter takes only those.")
            if (
                request.allow_outside
                or self._model.domain.box.is_circle[column]
                or least <= low <= high <= most
            ):
                continue
            known = f"the model's limits of {least:g} to {most:g}"
            if high < least or low > most:
                raise InputError(f"`{key}.{name}` lies beyond {known}; change it, or set allow_outside.")
            bounds[column] = max(low, least), min(high, most)
            self.warnings.append(f"The bounds of {name} were cut to {known}; allow_outside goes beyond them.")
        return np.where(self._is_integer, [np.ceil(bounds[:, 0]), np.floor(bounds[:, 1])], bounds.T)
