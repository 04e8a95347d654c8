"""Fits with kernels that are already tuned. From one eigendecomposition, each is only a few products."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..support import parallel
from ..support.arrays import TINY, Array, indices_by_label, norms
from .holdout import Groups
from .kernel import scaled_profile
from .maps import Fit
from .sparse_kernel import SparseExtension, SparseKernel
from .sparse_likelihood import Settings

RIDGES = 4.0 ** np.arange(-3, 16)  # times the kernel's own, of which each column takes the most likely
STRAYED = 1.5  # a fold whose errors grow this much more than the usual fold's went astray, and counts so,
OVERFITTED = 3.0  # unless those grow by this factor too
ROUNDING = 1e-14  # of the largest eigenvalue; no ridge is smaller


class Spectrum:
    """Of a kernel's matrix without its envelope, which divides the values instead."""

    def __init__(self, kernel: SparseKernel, points: Array) -> None:
        self._kernel, self._features = kernel, kernel.features(points)
        self._constant, self._linear = 1 / self._features.factors[:, :1], kernel.linear(points)
        bare = self._features._replace(factors=self._features.factors * self._constant)
        matrix = scaled_profile(kernel.family, bare, bare) + self._linear @ self._linear.T
        eigenvalues, self._vectors = np.linalg.eigh(matrix)
        ridges = np.maximum(kernel.ridge * RIDGES, ROUNDING * eigenvalues[-1])
        self._inverses = 1 / (np.maximum(eigenvalues, 0) + ridges[:, None])  # (ridges, N)
        self._ones = self._vectors.T @ self._constant[:, 0]
        self._precisions = self._inverses @ self._ones**2
        self._toward_mean = self._inverses * self._ones / self._precisions[:, None]

    def fit(self, values: Array, groups: Sequence[Groups]) -> Fit:
        """As `extend`, with a ridge for each column: a faint mode is more of a noise than a strong one."""
        centre = values.mean(axis=0)
        turned = self._vectors.T @ ((values - centre) * self._constant)
        means = self._toward_mean @ turned
        misfits = np.maximum(self._inverses @ turned**2 - self._precisions[:, None] * means**2, TINY**2)
        log_determinants = np.log(self._precisions) - np.log(self._inverses).sum(axis=1)
        ridges = (log_determinants[:, None] + (len(values) - 1) * np.log(misfits)).argmin(axis=0)
        mean = np.choose(ridges, means)
        weights = self._vectors @ ((turned - np.outer(self._ones, mean)) * self._inverses[ridges].T)
        toward, diagonals = self._diagonals
        residuals = weights / diagonals[:, ridges]
        for columns in indices_by_label(ridges) if groups else ():
            ridge, alone = ridges[columns[0]], residuals[:, columns]
            for group, share in groups:
                rows, own = self._vectors[group], toward[group, ridge, None]
                block = (rows * self._inverses[ridge]) @ rows.mT - own @ own.mT
                together = np.linalg.solve(block, weights[:, columns][group])
                residuals[group[..., None], columns] += share * (together - alone[group])
        slopes, weights = self._linear.T @ weights, weights * self._constant
        extension = SparseExtension(self._kernel, *self._features, weights, slopes, centre + mean)
        return Fit(extension, values - residuals / self._constant)

    @cached_property
    def _diagonals(self) -> tuple[Array, Array]:
        """(N, ridges): the vector whose square the mean takes from the inverse, and what is left of that."""
        toward = self._vectors @ self._toward_mean.T * np.sqrt(self._precisions)
        return toward, np.maximum(self._vectors**2 @ self._inverses.T - toward**2, TINY)


@dataclass(frozen=True)
class Tuned:
    """A kernel, and the same as tuned without each of some folds, by which it is judged."""

    points: Array
    kernels: Sequence[SparseKernel]  # the first saw all runs
    settings: Sequence[Settings]  # of each, from which a further tuning may start
    folds: Sequence[Array]  # whether each run is hidden from each of the other kernels

    def subset(self, runs: Array) -> "Tuned":
        points = self.points[runs]
        is_same = np.array_equal(points, self.points)
        return self if is_same else replace(self, points=points, folds=[fold[runs] for fold in self.folds])

    @cached_property
    def _spectra(self) -> list[Spectrum]:
        return parallel.each(lambda kernel: Spectrum(kernel, self.points), self.kernels)

    def fit(self, values: Array, groups: Sequence[Groups]) -> Fit:
        """Thousands of settings fit the leave-one-out error itself, so only kernels blind to a run judge it.

        The residuals of runs in no fold grow as those of the others do.
        """
        whole, *blind = (spectrum.fit(values, groups) for spectrum in self._spectra)
        held_out, is_judged = whole.held_out.copy(), np.zeros(len(values), bool)
        pairs = [
            (fold, fit.held_out[fold] - values[fold])
            for fold, fit in zip(self.folds, blind, strict=True)
            if fold.any()
        ]
        growths = [np.median(norms(own)) / np.median(norms((held_out - values)[fold])) for fold, own in pairs]
        usual = max(1, np.quantile(growths or [1], 0.5, method="lower"))
        most = STRAYED * usual if usual < OVERFITTED else np.inf
        for (fold, residuals), growth in zip(pairs, growths, strict=True):
            held_out[fold], is_judged = values[fold] + residuals * min(1, most / growth), is_judged | fold
        if is_judged.any() and not is_judged.all():
            honest, flattered = (norms((one - values)[is_judged]).sum() for one in (held_out, whole.held_out))
            held_out[~is_judged] += max(honest / flattered - 1, 0) * (held_out - values)[~is_judged]
        # Blind kernels saw fewer runs. If tuning errs as 1 / runs, it flatters by as much as it errs.
        fewer = float(np.mean(self.folds)) if is_judged.any() else 0.0
        return Fit(whole.map, held_out + fewer / (2 - fewer) * (whole.held_out - held_out))
