"""The experiments of a calibration side by side, as one vector of measurements."""

from math import prod

import numpy as np

from ...errors import InputError
from ...protocols import BoundQuantities, Model
from ...quantities import resolved
from ...support.arrays import TINY, Array
from ..distributions import Distribution, Fixed
from ..inputs import MOST_FREE, Inputs
from .bias import Bias, bias_of
from .columns import in_experiment, with_arrays
from .measurements import Measurements
from .request import MOST_VALUES, CalibrationRequest, each_experiment

RESIDUAL_VALUES = 2**23  # of held-out runs, from which the errors' correlation is found


class Experiments:
    """It refuses a request that does not fit the model."""

    def __init__(self, model: Model, request: CalibrationRequest) -> None:
        self.request = request = with_arrays(model, request)
        self.each, size = list[Measurements](), 0
        for number, one in enumerate(each_experiment(request)):
            with in_experiment(request, number):
                self.each.append(Measurements(model, one))
            if (size := size + prod(self.each[-1].shape)) > MOST_VALUES:
                raise InputError(f"`experiments` may have {MOST_VALUES} values in all; give fewer.")
        self._most_runs = max(2, RESIDUAL_VALUES // size)
        noises = [one.noise for one in self.each if one.noise is not None]
        if 0 < len(noises) < len(self.each):
            raise InputError("Only some `experiments` have `noise`; give it for all, or for none.")
        if len({np.iscomplexobj(one.whole) for one in self.each}) > 1:
            raise InputError("Only some `experiments` have complex values; give the others' by `part` too.")
        self.noise = np.concatenate(noises) if noises else None
        self.values = np.concatenate([one.values for one in self.each])
        self.kinds = np.unique(np.concatenate([one.kinds for one in self.each]), return_inverse=True)[1]
        self.inputs = Inputs(model.space, self._distributions(model))
        if not (self.inputs.free.any() or model.inputs):
            raise InputError("`distributions` fixes every parameter; leave at least one to be found.")
        if (free := self.inputs.free.sum()) > MOST_FREE:
            raise InputError(
                f"Calibration finds at most {MOST_FREE} parameters, and {free} are unknown; "
                "fix the others in `distributions`. The card's relevance says which matter."
            )
        self.predicted = _predicted(model, request)

    def predict(self, rows: Array) -> Array:
        return np.hstack([one.predict(rows) for one in self.each])

    def bars(self, rows: Array) -> Array:
        return np.hstack([one.bars(rows) for one in self.each])

    def standardised_residuals(self) -> Array:
        """Rows whose products, summed, are the correlation between the model's errors. There may be none.

        The model is taken to err alike in all experiments, so repeating one cannot average its error away.
        """
        parts = [one.standardised_residuals(self._most_runs) for one in self.each]
        if not all(map(len, parts)):
            return np.zeros((0, len(self.values)))
        ratios = np.hstack(parts)
        for axis in (1, 0):  # No run counts for more than another, and each value's own correlation is 1.
            ratios /= np.maximum(np.abs(ratios).max(axis=axis, keepdims=True), TINY)
            ratios /= np.maximum(np.linalg.norm(ratios, axis=axis, keepdims=True), TINY)
        return ratios

    def bias(self) -> Bias:
        if not (sizes := np.concatenate([one.bias for one in self.each])).any():
            return Bias(np.zeros((0, len(sizes))), sizes)
        each = [(one.coordinates(), np.zeros(len(one.values))) for one in self.each]
        names = sorted({name for own, _ in each for name in own})
        table = [np.concatenate([own.get(name, blank) for own, blank in each]) for name in names]
        coordinates = np.reshape(table, (-1, len(sizes))).T / self.request.bias_length
        is_imaginary = np.arange(len(sizes)) % 2 * np.iscomplexobj(self.each[0].whole)
        return bias_of(sizes, 2 * self.kinds + is_imaginary, coordinates)

    @property
    def whole(self) -> Array:
        """As they were given, with their gaps."""
        return self._joined([one.whole for one in self.each])

    def shaped(self, row: Array, is_size: bool = False) -> Array:
        parts = np.split(row, np.cumsum([len(one.values) for one in self.each])[:-1])
        return self._joined([one.shaped(own, is_size) for one, own in zip(self.each, parts, strict=True)])

    def _joined(self, shaped: list[Array]) -> Array:
        """Those of `experiments` are flat, one after another."""
        return np.concatenate([own.ravel() for own in shaped]) if self.request.experiments else shaped[0]

    def _distributions(self, model: Model) -> dict[str, Distribution]:
        """A parameter that each experiment knows is no unknown. By default it has the first one's value."""
        space = model.space
        given = space.by_column(self.request.distributions, "distributions")
        for column in sorted({column for one in self.each for column in one.conditions}):
            name, words = space.variables[column].name, space.variables[column].words
            lacking = [number for number, one in enumerate(self.each) if column not in one.conditions]
            if lacking and column not in given:
                raise InputError(
                    f"`experiments.{lacking[0]}.fixed` lacks {name}, which others have; add it, or give it "
                    "a prior in `distributions`."
                )
            if not lacking and not isinstance(given.get(column), Fixed | None):
                raise InputError(f"`distributions.{name}` cannot be found, since every experiment fixes it.")
            if column not in given:
                value = self.each[0].conditions[column]
                given[column] = Fixed(type="fixed", value=words[int(value)] if words else value)
        return {space.labels[column]: one for column, one in given.items()}


def _predicted(model: Model, request: CalibrationRequest) -> BoundQuantities | None:
    if not request.predict:
        return None
    defined = {
        name: one for name, one in [*(request.quantities or {}).items(), *request.predict.items()] if one
    }
    named = resolved(model.card, defined or None, request.predict, "predict")
    return model.quantities(named, list(request.predict))
