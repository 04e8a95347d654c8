"""Fits of what varies beside the values, such as the places of the nodes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..harmonics.input_kernel import LEADING_MODES
from ..harmonics.tuning import Design
from ..methods.linear.plain import fit_linear
from ..methods.linear.truncation import COMPRESSION
from ..methods.problem import FitProblem
from ..options import Options
from ..selection.compression import written
from ..support.arrays import TINY, Array, some_of
from ..support.scratch import Scratch
from .placement import Varying

USUAL_RUNS = 16  # whose mean is the usual array, which need only lie among them
RUNS_PER_MODE, MOST_MODES = 3, 64  # of a shape, among those that a trend of the morphs follows
UNCHANGING = 1e-12  # against its size


class Followed(NamedTuple):
    varying: Varying
    held_out: Callable[[int], Array]  # a run's array, as predicted without that run


@dataclass(frozen=True)
class Fitter:
    design: Design  # of the distinct runs
    groups: list[Array]  # the runs at each of its points
    scratch: Scratch
    labels: tuple[str, ...] = ()  # of the runs
    has_shape: bool = False  # whether that is the last input field

    @property
    def group_of(self) -> Array:
        labels = np.repeat(np.arange(len(self.groups)), [len(group) for group in self.groups])
        return np.asarray(labels[np.argsort(np.concatenate(self.groups))])

    @property
    def points(self) -> Array:
        """Of every run."""
        return np.asarray(self.design.points[self.group_of])

    @property
    def places(self) -> Array:
        """Of every run, in the unit box of the few axes that its shape may follow."""
        points, inputs, count = self.points, self.design.inputs, self.design.n_parameters
        if inputs is None or (count and not self.has_shape):
            return points[:, :count]
        axes = self.design.leading_axes
        if self.has_shape:
            axes = inputs.leading(
                count, int(np.clip(len(self.groups) // RUNS_PER_MODE, LEADING_MODES, MOST_MODES))
            )
            axes = axes[axes >= points.shape[1] - len(inputs.spreads[-1])]
        modes = points[:, axes]
        return np.asarray((modes - modes.min(axis=0)) / np.maximum(np.ptp(modes, axis=0), TINY))

    def sample(self, most_runs: int) -> tuple["Fitter", Array]:
        """For comparing candidates, and the runs that it keeps. It counts those from 0."""
        kept = some_of(len(self.groups), most_runs, self.design.seed)
        fitter = Fitter(self.design.subset(kept), list(np.arange(len(kept))[:, None]), self.scratch)
        return fitter, np.array([self.groups[at][0] for at in kept])

    def problem(self, rows: Iterable[Array], width: int, relative: bool = False) -> FitProblem:
        """Errors count alike in all runs, unless they are `relative` to each run's size."""
        problem = FitProblem.of(self.design, rows, (width,), Options(), self.scratch)
        return problem if relative else replace(problem, sizes=np.full(len(problem), problem.sizes.mean()))

    def fit(
        self, array_of: Callable[[int], Array], relative: bool = False, loss: float = COMPRESSION
    ) -> Followed:
        def mean_of(group: Array) -> Array:
            return np.asarray(np.mean([array_of(run) for run in group], axis=0))

        usual = np.mean([mean_of(self.groups[at]) for at in some_of(len(self.groups), USUAL_RUNS)], axis=0)
        usual *= not relative
        rows = (mean_of(group) - usual for group in self.groups)
        problem = self.problem(rows, usual.size, relative)
        if problem.sizes.max() <= UNCHANGING * np.linalg.norm(usual):
            return Followed(Varying(usual, None), lambda _: usual)
        fitted, group_of = fit_linear(problem, amplitude_apart=False, loss=loss), self.group_of
        return Followed(
            Varying(usual, written(fitted.pipeline)),
            lambda run: usual + fitted.held_out(group_of[[run]]).reshape(usual.shape),
        )
