"""Lowers the error of free runs, by Levenberg and Marquardt's method with forward sensitivities.

The unknowns are the transition, the units, and the start of each group of pieces. The readout follows by
linear regression after each step, as in variable projection.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from ..stopping import checkpoint
from ..support.arrays import TINY, Array, blocks, some_of
from .realization import Fit, priors_of
from .series import Batch

MOST_UNKNOWNS = (
    900  # of the transition; beyond them it moves only along the directions that the runs show best
)
MOST_OUTPUTS = 8  # modes that shape the curvature; the gradient heeds all
SMALL_READOUT = 160  # one with no more weights is among the unknowns, which speeds the descent
CHUNK_VALUES = 2**19
TRIALS = 8  # of ever shorter steps, before the descent ends
START_STIFFNESS = 0.003  # the share of the squared error that a start must save, to move by 1
# Of the readout, against the squared error. Under smooth signals, large weights that cancel would fit too.
RIDGE = 1e-3


class Descent:
    """`work` counts what it has done, in about seconds of one core. It does not depend on the clock."""

    def __init__(self, fit: Fit, batch: Batch, damping: float = 1e-4) -> None:
        self.batch, self.work, self.steps, self.has_ended = batch, 0.0, 0, False
        self.damping, self.error = damping, 0.1
        self._first_starts = fit.starts
        self.fit, self.points, self.error = self._run(fit)
        self.fit, self.points, self.error = self._with_readout(self.fit, self.points)

    def step(self, *, only_starts: bool = False) -> None:
        checkpoint()
        fit, order = self.fit, self.fit.system.order
        directions = self._directions()[:, : 0 if only_starts else None]
        paces = self._paces()
        curvature, gradient, moved = self._normal_equations(directions, paces, only_starts)
        # A start that few values show would wander off to mend the first of them.
        own, stiffness = np.arange(moved, moved + fit.starts.size), START_STIFFNESS * self.error**2
        curvature[own, own] += stiffness
        gradient[own] += stiffness * (self._first_starts - fit.starts).ravel()
        scale, count = np.trace(curvature) / len(curvature) + TINY, directions.shape[1] * order
        damping = 1e-9 if only_starts else self.damping
        for _ in range(TRIALS):
            self.work += 2e-11 * len(curvature) ** 3
            try:
                change = cho_solve(cho_factor(curvature + damping * scale * np.eye(len(curvature))), gradient)
            except (LinAlgError, ValueError):
                damping *= 100
                continue
            system = replace(
                fit.system,
                transition=fit.system.transition + directions @ change[:count].reshape(order, -1).T * paces,
            )
            if moved > count and (terms := system.terms):
                units = (
                    terms.units
                    + self._unit_scales()[:, None] * change[count:moved].reshape(-1, len(terms.units)).T
                )
                system = replace(system, terms=replace(terms, units=units))
            starts = fit.starts + change[moved : moved + fit.starts.size].reshape(-1, order)
            found = self._run(replace(fit, system=system, starts=starts))
            if found[2] < self.error:
                self.fit, self.points, self.error = found
                self.damping = self.damping if only_starts else max(damping / 5, 1e-18)
                self.steps += not only_starts
                return
            damping *= 8
        self.has_ended = not only_starts

    def _run(self, fit: Fit) -> tuple[Fit, Array, float]:
        points = fit.system.free_run(fit.starts[self.batch.groups], self.batch.drive)
        self.work += run_work(fit, self.batch)
        return self._with_readout(fit, points)

    def _with_readout(self, fit: Fit, points: Array) -> tuple[Fit, Array, float]:
        is_scored = self.batch.weights > 0
        weights, priors = self.batch.weights[is_scored, None], priors_of(fit.system, np.sqrt(fit.sizes))
        known = fit.system.features(points[is_scored]) * weights * priors
        wanted = self.batch.modes[is_scored] * weights
        gram = known.T @ known
        ridge = np.where(np.arange(len(gram)) == fit.system.width, 0, RIDGE * self.error**2)
        gram += np.diag(ridge + 1e-14 * np.diag(gram) + TINY)
        readout = np.linalg.solve(gram, known.T @ wanted)
        self.work += 1e-10 * known.size * (len(gram) + 100)
        system = replace(fit.system, readout=readout * priors[:, None])
        return replace(fit, system=system), points, float(np.linalg.norm(known @ readout - wanted))

    def _paces(self) -> Array:
        """How much each state changes in a step."""
        changes = np.diff(self.points[..., : self.fit.system.order], axis=0) * self.batch.weights[1:, :, None]
        return np.asarray(np.sqrt(np.square(changes).sum(axis=(0, 1))) + 1e-6)

    def _unit_scales(self) -> Array:
        system = self.fit.system
        return np.concatenate([np.sqrt(self.fit.sizes), np.ones(system.width - system.order + 1)])

    def _directions(self) -> Array:
        """(K, directions) in which each state's weights may move."""
        system = self.fit.system
        priors, most = priors_of(system, np.sqrt(self.fit.sizes)), max(1, MOST_UNKNOWNS // system.order)
        if len(priors) <= most:
            return np.diag(priors)
        points = self.points[self.batch.weights > 0]
        features = system.features(points[some_of(len(points), 4000)]) * priors
        return np.asarray(priors[:, None] * np.linalg.eigh(features.T @ features)[1][:, -most:])

    def _normal_equations(
        self, directions: Array, paces: Array, only_starts: bool
    ) -> tuple[Array, Array, int]:
        """The curvature and the gradient; and how many unknowns come before the starts."""
        system, batch = self.fit.system, self.batch
        order, pieces, terms = system.order, len(batch.groups), system.terms
        outputs, count = min(MOST_OUTPUTS, order, batch.modes.shape[2]), directions.shape[1] * order
        moved = count + (terms.units.size if terms and not only_starts else 0)
        readouts = len(system.readout) * outputs
        readouts *= readouts <= SMALL_READOUT and not only_starts
        width = moved + order + readouts
        shared, by_piece = np.zeros((width, width)), np.zeros((pieces, order, width))
        gradients, carried = np.zeros((pieces, width)), np.zeros((pieces, order, width - readouts))
        carried[:, :, moved:] = np.eye(order)
        weights = np.hstack([system.transition, system.readout])
        for part in blocks(len(self.points), pieces * order * width, CHUNK_VALUES):
            points = self.points[part].reshape(-1, system.width)
            features, scores = system.features(points), batch.weights[part].reshape(-1, 1, 1)
            slopes = system.slopes(points, weights)[:, :order].mT
            slopes = np.broadcast_to(slopes, (len(points), *slopes.shape[1:]))
            # Row k holds first what the unknowns add to state k directly, and then all that they do to it.
            states = np.zeros((len(points) + pieces, order, width - readouts))
            states[:pieces], along = carried, features @ directions
            for state, pace in enumerate(paces):
                states[pieces:, state, state * along.shape[1] : (state + 1) * along.shape[1]] = pace * along
            by_units = (
                self._by_units(points, features, weights[:, : order + outputs]) if moved > count else None
            )
            if by_units is not None:
                states[pieces:, :, count:moved] = by_units[:, :order]
            steps = states.reshape(-1, pieces, *states.shape[1:])
            with np.errstate(all="ignore"):
                for slope, now, following in zip(
                    slopes[:, :order].reshape(-1, pieces, order, order), steps, steps[1:], strict=False
                ):
                    following += slope @ now
                carried, states = steps[-1], states[:-pieces]
                rows = np.zeros((len(points), outputs, width))
                rows[..., : width - readouts] = slopes[:, order : order + outputs] @ states
                if by_units is not None:
                    rows[..., count:moved] += by_units[:, order:]
                if readouts:
                    scaled = features * priors_of(system, np.sqrt(self.fit.sizes))
                    rows[..., -readouts:] = np.kron(np.eye(outputs), scaled[:, None])
                rows *= scores
                misses = (
                    batch.modes[part].reshape(len(points), 1, -1) - (features @ system.readout)[:, None]
                ) * scores
                own = misses[..., :outputs] @ rows
                own[..., : width - readouts] += (
                    scores * misses[..., outputs:] @ slopes[:, order + outputs :] @ states
                )
                gradients += own.reshape(-1, pieces, width).sum(axis=0)
                shared += (flat := rows.reshape(-1, width)).T @ flat
                rows = rows.reshape(-1, pieces, outputs, width).swapaxes(0, 1).reshape(pieces, -1, width)
                by_piece += rows[..., moved : moved + order].mT @ rows
        self.work += len(self.points) * 4e-6 + batch.weights.size * width * (
            6e-9 * (order + 2 * outputs) + 3e-11 * outputs * width
        )
        return *_assembled(shared, by_piece, gradients, batch.groups, moved), moved

    def _by_units(self, points: Array, features: Array, weights: Array) -> Array:
        """(M, columns of `weights`, the units' weights)."""
        terms = self.fit.system.terms
        assert terms is not None
        count = terms.units.shape[1]
        outer = (1 - features[:, None, -count:] ** 2) * weights[-count:].T
        inner = terms.clipped(points) * self._unit_scales()
        return np.asarray(outer[..., None] * inner[:, None, None]).reshape(*outer.shape[:2], -1)


def _assembled(
    shared: Array, by_piece: Array, gradients: Array, groups: Array, moved: int
) -> tuple[Array, Array]:
    """Every piece had the same columns for its start. Here each group gets its own."""
    order, count = by_piece.shape[1], int(groups.max()) + 1
    size = len(shared) + (count - 1) * order
    common = np.r_[:moved, moved + order : len(shared)]
    places = np.r_[:moved, moved + count * order : size]
    curvature, gradient = np.zeros((size, size)), np.zeros(size)
    curvature[np.ix_(places, places)], gradient[places] = (
        shared[np.ix_(common, common)],
        gradients[:, common].sum(axis=0),
    )
    for group in range(count):
        own, rows = (
            slice(moved + group * order, moved + (group + 1) * order),
            by_piece[groups == group].sum(axis=0),
        )
        curvature[own, places], curvature[places, own] = rows[:, common], rows[:, common].T
        curvature[own, own] = rows[:, moved : moved + order]
        gradient[own] = gradients[groups == group, moved : moved + order].sum(axis=0)
    return curvature, gradient


def run_work(fit: Fit, batch: Batch) -> float:
    """Of one free run."""
    return len(batch.drive) * (2e-5 if fit.system.terms else 4e-6) + 1e-8 * batch.weights.size * len(
        fit.system.readout
    )
