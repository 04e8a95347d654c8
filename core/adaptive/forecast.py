"""What it would take to reach a goal."""

from collections.abc import Sequence

import numpy as np

from ..errors import percent
from ..protocols import Model
from ..support.arrays import TINY

USUAL_ORDER, ORDER_DEVIATION = 4.0, 0.7  # the error falls as this power of the runs, where few runs tell it
SCATTER = 1.0  # of the logarithm of one run's error
FARTHEST = 20  # times the runs so far: no power is trusted beyond
LEAST_ORDER = 0.5  # which even averaging noise gives


def forecast(runs: int, factor: float, errors: Sequence[tuple[int, float]] = (), least: int = 1) -> str:
    """Of the runs that lower an error by a factor, if it falls as a power. `errors` are at so many runs."""
    sizes, logarithms = np.log(np.maximum(np.reshape(errors, (-1, 2)), TINY)).T
    sizes, pull = sizes - sizes.sum() / max(len(sizes), 1), (SCATTER / ORDER_DEVIATION) ** 2
    order = max((pull * USUAL_ORDER - sizes @ logarithms) / (pull + sizes @ sizes), LEAST_ORDER)
    more = runs * (np.clip(factor, 1, 1 / TINY**0.25) ** (1 / order) - 1)
    if more > FARTHEST * runs:
        return f"It would take over {FARTHEST * runs} more runs; the results may jump, or vary quickly."
    return f"It may take about {max(int(float(f'{more:.2g}')), least)} more runs."


def obstacle(model: Model, floor: float) -> str:
    """Why more runs would hardly help, where the results scatter by this pooled error."""
    if model.card.validation.resampling_error is not None:
        return (
            f"The meshes or time steps are the limit: they change the results by about {percent(floor)} "
            "from run to run. Make them finer; more runs would hardly help."
        )
    return (
        f"Noise is the limit: the results scatter by about {percent(floor)} about any smooth model. Tighten "
        "the solver's tolerances, or refine its mesh; more runs would hardly help."
    )
