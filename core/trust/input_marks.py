"""What a `Domain` knows of the codes of input fields, which follow the parameters in a row."""

from dataclasses import dataclass

import numpy as np

from ..errors import listed
from ..inputs.novelty import REASONS
from ..support.arrays import Array
from ..support.state import stored


@stored("input marks", names="I", novelty_columns="IR")
@dataclass(frozen=True)
class InputMarks:
    names: tuple[str, ...]
    leading: Array  # the axes of a point that say which runs are near
    novelty_columns: Array  # among the codes

    def excess(self, codes: Array) -> Array:
        """(M, input fields × reasons), in spreads of the runs' inputs; above 0 for one unlike them."""
        return codes[:, self.novelty_columns.ravel()]

    def reason(self, excess: Array) -> str:
        """For one row. Values out of range are the plainest cause."""
        own = int(excess.argmax()) // len(REASONS)
        *by_distance, by_range = excess.reshape(-1, len(REASONS))[own]
        return REASONS[-1 if by_range > 0 else int(np.argmax(by_distance))].format(self.names[own])

    def unlike_any_run(self, n_parameters: int) -> str:
        return f"No run is near in {listed([*['the parameters'] * bool(n_parameters), *self.names])}."
