"""How much work each level of effort allows. Nothing depends on the clock."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Effort:
    """The defaults are the normal effort."""

    tuning_runs: int = 320  # kernels are tuned on at most this many runs
    steps: int = 50  # evaluations of the tuning loss in one descent, for one parameter
    families: int = 4  # kernel families that are tried,
    finished: int = 2  # and that are tuned to the end
    probable: int = 4  # kernels that are found by their likelihood
    rivals: bool = True  # whether those also compete with tuned ones
    splits: int = 2  # how often the parameter space may be cut at a break
    unfoldings: int = 2  # ways to arrange a field of three or more axes as a matrix
    ranks: int = 4  # that `frames` climbs through
    folds: int = 4  # of the nested validation for few runs
    tolerance: float = 1.1  # in screening, a costly candidate must come within this factor of `linear`
    full_fits: int = 2  # of those that do, this many are fitted in full
    enough: float = 1e-6  # no further candidate is tried once the error, against the variation, is this low


_LOW = Effort(
    tuning_runs=128,
    steps=20,
    finished=1,
    probable=3,
    splits=0,
    unfoldings=1,
    ranks=2,
    folds=2,
    tolerance=0.5,
    full_fits=1,
    enough=1e-3,
)
_HIGH = Effort(
    tuning_runs=640,
    steps=120,
    finished=4,
    splits=3,
    unfoldings=4,
    ranks=5,
    folds=8,
    tolerance=3,
    full_fits=4,
    enough=1e-10,
)
EFFORTS = {"low": _LOW, "normal": Effort(), "high": _HIGH}
# For screening, and maps that are only shown.
QUICK = replace(_LOW, tuning_runs=96, steps=12, families=2, probable=1, rivals=False, folds=0)
