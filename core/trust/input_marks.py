"""What a `Domain` knows of the codes of input fields, which follow the parameters in a row."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import listed
from ..fields.description import InputField
from ..inputs.encoder import InputEncoder
from ..inputs.novelty import REASONS
from ..support.arrays import Array
from ..support.state import stored

SHAPE_REASONS = (
    "The shape lies farther from the runs' mean shape than any run's does.",
    "The shape changes in a way that the runs' shapes do not, or is meshed far more coarsely.",
    "A part of the shape's wall lies beyond where the runs have it.",
)


@stored("input marks", names="I", novelty_columns="IR")
@dataclass(frozen=True)
class InputMarks:
    names: tuple[str, ...]
    leading: Array  # the axes of a point that say which runs are near
    novelty_columns: Array  # among the codes
    ordinary: Array  # (input fields, 2): the novelty in distance up to which the bars do not widen
    has_shape: bool  # whether the last input field is one

    @classmethod
    def of(cls, fields: Sequence[InputField], encoder: InputEncoder, leading: Array) -> "InputMarks":
        names, ordinary = tuple(one.name for one in fields), [one.novelty.ordinary for one in encoder.parts]
        return cls(names, leading, encoder.novelty_columns, np.array(ordinary), fields[-1].is_shape)

    def into_the_margin(self, codes: Array) -> Array:
        """From 0 for ordinary inputs to 1 at the limits."""
        shares = 1 - codes[:, self.novelty_columns[:, :2].ravel()] / self.ordinary.ravel()
        return np.asarray(np.clip(shares.max(axis=1), 0, 1))

    def excess(self, codes: Array) -> Array:
        """(M, input fields × reasons), in spreads of the runs' inputs; above 0 for one unlike them."""
        return codes[:, self.novelty_columns.ravel()]

    def reason(self, excess: Array) -> str:
        """For one row. Values out of range are the plainest cause."""
        own = int(excess.argmax()) // len(REASONS)
        *by_distance, by_range = excess.reshape(-1, len(REASONS))[own]
        reasons = SHAPE_REASONS if self.has_shape and own == len(self.names) - 1 else REASONS
        return reasons[-1 if by_range > 0 else int(np.argmax(by_distance))].format(self.names[own])

    def unlike_any_run(self, n_parameters: int) -> str:
        return f"No run is near in {listed([*['the parameters'] * bool(n_parameters), *self.names])}."
