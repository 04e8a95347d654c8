"""What sampling a posterior gives, whichever way it was done."""

from typing import NamedTuple

from ...support.arrays import Array
from .likelihood import Likelihood

KEPT_SAMPLES = 4  # for each effective one that is asked for


class Fit(NamedTuple):
    """Rows are the model's own. What has an entry for each parameter has only the free ones."""

    likelihood: Likelihood
    samples: Array
    best: Array  # (1, ...)
    modes: Array
    mode_sizes: Array
    places: Array  # of the parameters, in the main mode
    kept: Array  # of the prior's spread
    at_an_end: Array  # of the prior
    r_hat: Array  # of each parameter, and then of what is watched of any input fields
    ess: Array
    n_fitted: int
    misfit: tuple[float, str]
    evaluations: int
    more: dict[str, Array]
    warnings: list[str]
