"""What a driven model keeps of its held-out free runs, as the report asks for it."""

from dataclasses import dataclass

import numpy as np

from ..card import components_of
from ..support.arrays import Array
from .model import DrivenModel
from .modes import members_of


@dataclass(frozen=True)
class HeldOutFreeRuns:
    model: DrivenModel

    @property
    def numbers(self) -> Array:
        return np.arange(len(self.model.parts.runs))

    def worst(self) -> tuple[Array, Array, Array]:
        """At the time of that run's largest error."""
        parts = self.model.parts
        actual, predicted = parts.modes.blanked(np.array(parts.held_out.worst), None).reshape(
            2, *self.model.shape
        )
        return parts.runs[[parts.held_out.worst_run]], actual, predicted

    def pairs(self) -> list[tuple[str, Array, Array]]:
        kept, components = self.model.parts.held_out, components_of(self.model.card)
        members = members_of(self.model.shape, components.axis)[kept.cells]
        members[np.isin(kept.cells, self.model.parts.modes.masked)] = -1
        labels = [
            f"component {one.name}" if one.name.isdigit() else one.label for one in components.variables
        ]
        return [
            (
                labels[at] if labels else "the field",
                kept.actual[:, members == at],
                kept.predicted[:, members == at],
            )
            for at in np.unique(members[members >= 0])
        ]
