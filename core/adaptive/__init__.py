"""Adaptive sampling: which run to solve next for a goal, and whether the goal is met. It solves nothing.

Start at `assessment.py`. Each kind of goal has a `Strategy`, which works on a `Survey` of the space. The
names here are all that `ghmaps.campaign` uses of `core`, beside what the readers do.
"""

from ..card import Round
from ..parameters.declarations import declared
from ..parameters.space import Parameter
from ..parameters.stirring import stirring_signals
from ..support.requests import OneOrMore
from .assessment import Assessment, assess, first_run
from .design_space import DesignSpace
from .goal import Goal
from .strategy import Purpose, Score

__all__ = [
    "Assessment",
    "DesignSpace",
    "Goal",
    "OneOrMore",
    "Parameter",
    "Purpose",
    "Round",
    "Score",
    "assess",
    "declared",
    "first_run",
    "stirring_signals",
]
