"""The pipeline, and what each of its steps can do.

All arrays between steps are rows (M, K), one for each of M points. `columns` picks some of a result's K
columns, and None picks all. Slopes are (Q, M, K): the derivatives of rows along each axis of the unit box.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..stopping import checkpoint
from ..support.arrays import Array
from ..support.state import stored
from .differences import slope

Inputs = Sequence[Array]
Columns = Array | None


class Step(ABC):
    """A function from the rows of one or more sources to new rows. Only `values` must be written."""

    @abstractmethod
    def values(self, inputs: Inputs, columns: Columns = None) -> Array:
        """These columns of the result, from those of the inputs that it `needs`. It may overwrite them."""

    def needs(self, columns: Array) -> Columns:
        """The columns of each source from which these columns of the result follow."""
        return None

    def derivatives(self, inputs: Inputs, slopes: Inputs, columns: Columns = None) -> Array:
        """The slopes of the result, given those of the inputs. It leaves the inputs as they are."""

        def moved(axis: int, distance: float) -> Array:
            checkpoint()
            pairs = zip(inputs, slopes, strict=True)
            return self.values([rows + distance * along[axis] for rows, along in pairs], columns)

        return np.stack([slope(partial(moved, axis)) for axis in range(len(slopes[0]))])

    def rank(self, shape: tuple[int, int], source_ranks: Sequence[int]) -> int:
        """A bound on the rank of a row of the result, as a matrix of this shape."""
        return min(shape)

    def projected(self, sources: Sequence["Pipeline"], weights: Sequence[Array]) -> "Pipeline | None":
        """A pipeline for the products of the result with each of the weights, if the step is linear."""
        return None


@stored("pipeline")
@dataclass(frozen=True)
class Pipeline:
    """A last step, and the pipelines that feed it. A step without sources is fed the points (M, Q)."""

    step: Step
    sources: tuple["Pipeline", ...] = ()

    def predict(self, points: Array, columns: Columns = None) -> Array:
        needed = None if columns is None else self.step.needs(columns)
        inputs = [source.predict(points, needed) for source in self.sources]
        checkpoint()
        return self.step.values(inputs or [points], columns)

    def differentiate(self, points: Array, columns: Columns = None) -> tuple[Array, Array]:
        """The rows and their slopes, by the chain rule from the first step to the last."""
        needed = None if columns is None else self.step.needs(columns)
        fed = [source.differentiate(points, needed) for source in self.sources]
        inputs, slopes = zip(*fed or [(points, np.eye(points.shape[1])[:, None])], strict=True)
        checkpoint()
        derivatives = self.step.derivatives(inputs, slopes, columns)
        return self.step.values(inputs, columns), derivatives

    def rank(self, shape: tuple[int, int]) -> int:
        return self.step.rank(shape, [source.rank(shape) for source in self.sources])

    def projected(self, weights: Sequence[Array]) -> "Pipeline | None":
        return self.step.projected(self.sources, weights)
