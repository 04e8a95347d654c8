"""The three algorithms of dos Santos, Giovanis, Kontolati, Loukrezis and Shields, in the paper's order.

    N runs, each with Q parameters Θ and a field X, an n × m matrix of rank p
    M queries Θ*, r diffusion coordinates ξ, k neighbours

"Line" is a line of the paper's listing. The preset `paper` takes each as published. `ghmaps` departs where a
comment says so, and docs/reference/method.md gives the reasons.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from ...compiled.operations import foreign
from ...geometry import grassmann
from ...geometry.diffusion import diffusion_coordinates, parsimonious_order
from ...geometry.kernels import composed_kernel
from ...harmonics.extension import Extension, kernel_matrix
from ...harmonics.input_regression import OnLeadingModes
from ...harmonics.kernel import Kernel
from ...harmonics.maps import Fit, Map
from ...harmonics.regression import regress
from ...pipeline.pipeline import Columns, Inputs, Step
from ...reduction.svd import Factors, factorise
from ...reduction.tucker import Tucker
from ...stopping import checkpoint
from ...support.arrays import TINY, Array, row_products, some_of
from ...support.cache import Cache
from ...support.state import stored
from ..amplitude import direction_factors, fit_amplitude
from ..problem import FitProblem
from .local_maps import LocalMap

SMALLEST_EIGENVALUE = 1e-13  # of the largest; below this a harmonic is rounding error
FOLDS = 10  # truncated harmonics have no closed form for leaving out one run, so runs are held out in folds,
FOLD_RUNS = 1000  # each predicted from at most this many others, since each fold costs an eigendecomposition
COMPUTED_COORDINATES = 12  # among which the parsimonious ones are sought; later ones are mostly noise
SLOPE_STEP = 1e-6  # of the embedding's extent, for central differences that are right to five digits,
GAUSSIAN_STEP = 3e-4  # or to three with Gaussian local maps, whose large weights magnify rounding


# Algorithm 1: geometric harmonics


def geometric_harmonics(points: Array, values: Array, bandwidth: float, harmonics: int) -> Fit:
    """Extend values Y (N, K) from points X (N, Q) to any points X* (M, Q).

    line 1      Kᵢⱼ = exp(−‖Xᵢ − Xⱼ‖² / 4ε)                         (N, N)
    line 2      K Ψ = Ψ Λ, for the largest `harmonics` eigenvalues   (N, harmonics)
    line 3      B = Ψ Λ⁻¹ Ψᵀ Y                                       (N, K)
    lines 4, 5  Y* = k(X*, X) B, which the `Extension` computes      (M, K)
    """
    zeros = np.zeros(points.shape[1])
    kernel = Kernel("gaussian", zeros, np.eye(len(zeros)) / np.sqrt(2 * bandwidth), zeros, zeros, 0.0)
    matrix = kernel_matrix(kernel, points)

    def weights_from(kept: Array) -> Array:
        leading = (max(0, len(kept) - harmonics), len(kept) - 1)
        spectrum, vectors = linalg.eigh(matrix[np.ix_(kept, kept)], subset_by_index=leading)
        usable = spectrum > SMALLEST_EIGENVALUE * spectrum[-1]
        weights: Array = (vectors[:, usable] / spectrum[usable]) @ (vectors[:, usable].T @ values[kept])
        return weights

    runs, held_out = np.arange(len(points)), np.empty_like(values)
    for fold in range(min(FOLDS, len(points))):
        hidden = runs % FOLDS == fold
        kept = runs[~hidden][some_of(int((~hidden).sum()), FOLD_RUNS)]
        held_out[hidden] = matrix[np.ix_(hidden, kept)] @ weights_from(kept)
    return Fit(Extension(kernel, points, weights_from(runs), np.zeros(values.shape[1])), held_out)


def global_map(problem: FitProblem, values: Array) -> Fit:
    """From the parameters to values (N, K): Algorithm 1 if the options fix ε, and else its tuned form."""
    options, points = problem.options, problem.design.points
    if options.bandwidth is None:
        return regress(problem.design, values, problem.importance / max(np.abs(values).max(), TINY)).fit
    fit = geometric_harmonics(points, values, options.bandwidth, options.harmonics or len(points))
    if not problem.design.inputs:
        return fit
    count = points.shape[1]
    return Fit(OnLeadingModes(np.arange(count), np.zeros(count), np.ones(count), fit.map), fit.held_out)


# Algorithm 2: training


class Embedding(NamedTuple):
    kernel: Array  # (N, N)
    coordinates: Array  # (N, r), the new directions first
    parsimonious: int  # how many of those there are


class Training(NamedTuple):
    factors: Factors
    rank: int  # the columns of the factors that the embedding saw
    embedding: Embedding
    gh0: Callable[[int], Fit]  # GH₀, for the first so many coordinates
    gh1: Fit  # GH₁


def train(problem: FitProblem, matrix_shape: tuple[int, int], loss: float | None) -> Training:
    """With no `loss` as published, and else for runs that are truncated to that relative error.

    lines 1 to 4  Xᵢ = Uᵢ Sᵢ Vᵢᵀ, a point on G(p, n) and one on G(p, m)    (N, n, p), (N, p), (N, m, p)
    lines 5 to 7  ξ, by `embed`                                            (N, r)
    line 8        GH₀: Θ → ξ
    line 9        GH₁: Θ → S
    """
    wanted, count = problem.options.rank, len(problem)
    if loss is None:
        factors = factorise(problem.rows, Tucker(matrix_shape), np.arange(count), np.ones(count), wanted)
        rank = factors.numerical_rank
    else:  # Departure: each run is divided by its signed norm.
        factors = direction_factors(problem, matrix_shape)
        rank = min(wanted, factors.numerical_rank) if wanted else factors.rank_for(loss)
    leading = factors.leading(rank)
    embedding = embed(leading, problem, weighted=loss is not None)

    @cache
    def gh0(count: int) -> Fit:
        return global_map(problem, np.ascontiguousarray(embedding.coordinates[:, :count]))

    # Departure: GH₁ gives only that norm, and Algorithm 3 interpolates the rest of S.
    gh1 = global_map(problem, leading.values) if loss is None else problem.once(fit_amplitude).fit
    return Training(factors, rank, embedding, gh0, gh1)


def embed(factors: Factors, problem: FitProblem, weighted: bool) -> Embedding:
    """Grassmannian diffusion maps (section 3).

        line 5  k(U)ᵢⱼ = ‖Uᵢᵀ Uⱼ‖² or det(Uᵢᵀ Uⱼ)², and k(V) likewise    (N, N)
        line 6  k = k(U) ∘ k(V), or k(U) + k(V)                          (N, N)
        line 7  ξ = the leading eigenvectors of the random walk on k     (N, r)

    Departure: with `weighted`, a column of U or V counts by its singular value.
    """
    options, weights = problem.options, factors.column_weights if weighted else None
    kernel = composed_kernel(factors.left, factors.right, weights, options.kernel, options.composition)
    coordinates = diffusion_coordinates(kernel, max(COMPUTED_COORDINATES, options.coordinates or 0))
    # A family that closes on itself or branches needs one coordinate more than it has parameters.
    order, parsimonious = parsimonious_order(coordinates, len(problem.design.leading_axes) + 1)
    return Embedding(kernel, coordinates[:, order], parsimonious)


@stored("unfolded")
@dataclass(frozen=True)
class Unfolded:
    coordinates: Map
    weight: float

    def __call__(self, points: Array) -> Array:
        return np.hstack([self.coordinates(points), self.weight * points])


def unfold(coordinates: Array, gh0: Fit, points: Array) -> tuple[Array, Fit]:
    """Departure: ξ and GH₀ with Θ beside them.

    A few odd runs can take up the leading coordinates, and fold all the others onto a curve. Runs that are
    far apart in Θ then become neighbours, and the local maps magnify the error of GH₀.
    """
    weight = float(np.ptp(coordinates, axis=0).max()) or 1.0
    runs, held_out = (np.hstack([part, weight * points]) for part in (coordinates, gh0.held_out))
    return runs, Fit(Unfolded(gh0.map, weight), held_out)


# Algorithm 3: prediction


@stored("lift", left="Nnp", singular_values="Np", right="Nmp", coordinates="Nr")
@dataclass(frozen=True)
class Lift(Step):
    """From diffusion coordinates to a field. Lines 1 and 2 are the two sources of this step.

        line 1       ξ* = GH₀(Θ*)                                        (M, r)
        line 2       S* = GH₁(Θ*)                                        (M, p); with cores, (M, 1)
        line 3       the k runs whose ξ are nearest to ξ*
        line 4       μᵤ = U of the nearest, or their Karcher mean        (n, p)
        lines 5-7    Γᵢ = log(μᵤ, Uᵢ)                                    (k, n, p)
        lines 8, 9   Γ* = Λ(ξ*) = Σᵢ wᵢ(ξ*) Γᵢ                           (M, n, p)
        line 10      U* = exp(μᵤ, Γ*), and V* likewise                   (M, n, p), (M, m, p)
        result       X* = U* diag(S*) V*ᵀ                                (M, n, m)

    Departure: `with_cores`, X* = S* U* (Σᵢ wᵢ Cᵢ) V*ᵀ, where Cᵢ (p, p) is Sᵢ in the bases that exp gives.

    Departure: if only the first columns are `curved`, the faint others add S* Σᵢ wᵢ Uᵢ Sᵢ Vᵢᵀ. They are
    erratic, so a geodesic follows them no better, and their logarithms would take most of the time.
    """

    tucker: Tucker
    left: Array  # (N, n, p)
    singular_values: Array  # (N, p)
    right: Array  # (N, m, p)
    coordinates: Array  # (N, r)
    local: LocalMap
    karcher: bool
    with_cores: bool
    cache: Cache  # of lines 4 to 8, by the set of neighbours
    curved: int | None = None

    def values(self, inputs: Inputs, columns: Columns = None, without: Array | None = None) -> Array:
        """`without` names, for each query, a run that may not be its neighbour."""
        places, scales = inputs
        (height, width), rank = self.tucker.core_shape, self.singular_values.shape[1]
        found = foreign(type(self).__name__, partial(self._frames, without=without), places, self._width)
        if self.curved:
            return self.tucker.expand((found * scales).reshape(-1, height, width), columns)
        both = found.reshape(len(places), -1, rank)
        return self.tucker.product(both[:, :height] * scales[:, None, :], both[:, height:], columns)

    def rank(self, shape: tuple[int, int], source_ranks: Sequence[int]) -> int:
        if shape != self.tucker.shape:
            return min(shape)
        return min(self.tucker.core_shape) if self.curved else self.singular_values.shape[1]

    def _neighbours(self, places: Array, without: Array | None) -> list[list[int]]:
        """Line 3."""
        count = min(self.local.neighbours + (without is not None), len(self.coordinates))
        found: list[list[int]] = np.asarray(self._tree.query(places, k=range(1, count + 1))[1]).tolist()
        if without is None:
            return found
        return [
            [run for run in runs if run != own][: self.local.neighbours]
            for runs, own in zip(found, without, strict=True)
        ]

    def _tangent_spaces(self, neighbours: tuple[int, ...]) -> tuple[Array, ...]:
        """Lines 4 to 8."""
        runs = list(neighbours)
        lefts, values, rights = self._columns(runs, slice(self.curved))
        left, right = (
            grassmann.karcher_mean(bases) if self.karcher else bases[0].copy() for bases in (lefts, rights)
        )
        left_tangents, left_rotations = self._logarithms(left, lefts)
        right_tangents, right_rotations = self._logarithms(right, rights)
        # exp(log U) is U times a rotation, so the singular values become a full core.
        cores = left_rotations.mT @ (values.mT * right_rotations)
        lefts, values, rights = self._columns(runs, slice(self.curved, None))
        faint = (lefts * values) @ rights.mT if self.curved else np.zeros((len(runs), 0))
        flat = (part.reshape(len(runs), -1) for part in (left_tangents, right_tangents, cores, faint))
        centres = self.coordinates[runs]
        return left, right, *flat, centres, self.local.solver(centres)

    def _columns(self, runs: list[int], columns: slice) -> tuple[Array, ...]:
        return tuple(
            part[runs, :, columns] for part in (self.left, self.singular_values[:, None], self.right)
        )

    def _logarithms(self, reference: Array, bases: Array) -> tuple[Array, Array]:
        """The nearest run, as the reference, needs no SVD."""
        tangents, rotations = np.zeros(bases.shape), np.tile(np.eye(bases.shape[2]), (len(bases), 1, 1))
        others = slice(0 if self.karcher else 1, None)
        tangents[others], rotations[others] = grassmann.log_and_rotation(reference, bases[others])
        return tangents, rotations

    def _frames(self, lanes: Array, without: Array | None) -> Array:
        """`_interpolate` at ξ* in the first lane. The derivatives keep each query's neighbours."""
        groups = defaultdict(list)
        for query, runs in enumerate(self._neighbours(lanes[:, 0], without)):
            groups[runs[0], *sorted(runs[1:])].append(query)
        here, count = lanes[:, :1], lanes.shape[1] - 1
        step = SLOPE_STEP if self.local.bandwidth is None else GAUSSIAN_STEP
        steps = step * self._extent / np.maximum(np.abs(lanes[:, 1:]).max(axis=2, keepdims=True), TINY)
        places = np.hstack([here, here + steps * lanes[:, 1:], here - steps * lanes[:, 1:]])
        frames = np.empty((*places.shape[:2], self._width))
        for neighbours, queries in groups.items():
            checkpoint()
            found = self._interpolate(neighbours, places[queries].reshape(-1, places.shape[2]))
            frames[queries] = found.reshape(len(queries), places.shape[1], -1)
        frames[:, 1 : 1 + count] = (frames[:, 1 : 1 + count] - frames[:, 1 + count :]) / (2 * steps)
        return frames[:, : 1 + count]

    def _interpolate(self, neighbours: tuple[int, ...], places: Array) -> Array:
        """Lines 9 and 10: U* above V*, or with faint columns their product."""
        left, right, left_tangents, right_tangents, cores, faint, centres, solver = self.cache.get(
            (self._identity, neighbours), partial(self._tangent_spaces, neighbours)
        )
        weights = row_products(self.local.terms(centres, places), solver)
        left, right = (
            grassmann.exp(point, (weights @ tangents).reshape(-1, *point.shape))
            for point, tangents in [(left, left_tangents), (right, right_tangents)]
        )
        if self.with_cores:
            rank = left.shape[2]
            left = left @ (weights @ cores).reshape(-1, rank, rank)
        if self.curved:
            return np.asarray((left @ right.mT).reshape(len(places), -1) + weights @ faint)
        return np.hstack([left, right])

    @property
    def _width(self) -> int:
        height, width = self.tucker.core_shape
        return height * width if self.curved else (height + width) * self.singular_values.shape[1]

    @cached_property
    def _identity(self) -> object:
        """All such steps of a model share one cache, and may have the same neighbours."""
        return object()

    @cached_property
    def _extent(self) -> float:
        return float(np.ptp(self.coordinates, axis=0).max()) or 1.0

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.coordinates)
