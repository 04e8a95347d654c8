"""Values of held-out runs beside their predictions, for a plot of one against the other."""

import numpy as np

from ..card import components_of
from ..support.arrays import Array, some_of
from ..surrogate import Surrogate

MOST_CELLS = 400  # of each of the worst runs, which are all that a model of format 1 kept


def held_out_pairs(model: Surrogate) -> list[tuple[str, Array, Array]]:
    """The label, the actual and the predicted values of each scalar, and then of each component."""
    parts, pairs = model._parts, []
    for name, scalar in zip(model.description.scalars, parts.scalars, strict=False):
        actual, predicted = scalar.parts.held_out_sample()
        pairs.append((name.label, actual - scalar.shift, predicted - scalar.shift))
    if parts.misses:
        cells, (actual, predicted) = parts.misses.cells, parts.held_out_sample()
    else:
        cells, worst = some_of(parts.layout.n_cells, MOST_CELLS), parts.diagnostics
        actual, predicted = (
            one.reshape(len(one), -1)[:, cells] for one in (worst.worst_fields, worst.worst_predictions)
        )
    named = components_of(model.card).variables
    labels = [f"component {one.name}" if one.name.isdigit() else one.label for one in named] or ["the field"]
    if parts.layout.is_complex:
        labels, actual, predicted = [f"|{label}|" for label in labels], abs(actual), abs(predicted)
    members = parts.layout.components[:: 1 + parts.layout.is_complex][cells]
    return pairs + [
        (labels[at], actual[:, members == at], predicted[:, members == at]) for at in np.unique(members)
    ]


def held_out_arrays(model: Surrogate) -> dict[str, Array]:
    """The same, one output after another."""
    labels, actual, predicted = zip(*held_out_pairs(model), strict=True)
    return {
        "held_out_names": np.array(labels),
        "held_out_outputs": np.repeat(np.arange(len(labels)), [values.size for values in actual]),
        "held_out_actual": np.concatenate(actual, axis=None),
        "held_out_predicted": np.concatenate(predicted, axis=None),
    }
