"""How much work each level of effort allows. Nothing depends on the clock."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Effort:
    tuning_runs: int  # kernels are tuned on at most this many runs
    steps: int  # evaluations of the tuning loss in one descent, for one parameter
    families: int  # kernel families that are tuned to the end
    splits: int  # how often the parameter space may be cut at a break
    foldings: int  # ways to fold a field of three or more axes into a matrix
    folds: int  # of the nested validation for few runs
    audition_runs: int  # a costly candidate first has to do well on this many runs
    tolerance: float  # ...by coming within this factor of the linear method
    enough: float  # no further candidate is tried once the error, against the variation, is this low


EFFORTS = {
    "low": Effort(tuning_runs=128, steps=20, families=1, splits=0, foldings=1, folds=2, audition_runs=32, tolerance=0.5, enough=1e-3),
    "normal": Effort(tuning_runs=320, steps=50, families=2, splits=2, foldings=2, folds=4, audition_runs=48, tolerance=1.3, enough=1e-6),
    "high": Effort(tuning_runs=640, steps=120, families=4, splits=3, foldings=4, folds=8, audition_runs=96, tolerance=4, enough=1e-10),
}
