"""First systems, from one-step regressions on a sequence of states.

Where the field shows the state, that is its leading modes, as in operator inference. Hidden states are
the principal parts of the future that an autoregression expects, as in predictor-based subspace methods.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from ..support.arrays import TINY, Array, some_of
from .series import Batch, Series
from .system import DEGREE, System, Terms, box_about, stable

MOST_ROWS = 8000  # of a regression
PAST_VALUES = 60  # lags times modes, in an autoregression
FAINTEST = 1e-9  # of the first state's size: a smaller one is rounding
LOOSE = 1.0  # the margin of the box of the nonlinear terms, while they are fitted
MONOMIAL_INPUTS = (20, 16)  # the most states, and inputs of the drive, that are multiplied
FREE = 1e3  # the prior of a weight that no ridge should shrink
UNIT_SPREAD = 0.7  # of what a new unit takes the tanh of
BY_DEGREE = 0.3  # each further factor makes a monomial so much less likely


@dataclass(frozen=True)
class Fit:
    system: System
    starts: Array  # (groups, N), of the batch that it is fitted to
    sizes: Array  # (N,): how much each state matters, where the first has 1


@dataclass(frozen=True)
class States:
    """Each column is scaled to the range from -1 to 1."""

    lags: int
    each: list[Array]  # (T, at least N) for each run
    all_sizes: Array
    order: int  # N, how many are used
    skipped: int  # first steps of a run, whose past is not known

    @property
    def name(self) -> str:
        return "the modes" if self.lags == 1 else f"{self.lags} steps"

    @property
    def sizes(self) -> Array:
        return self.all_sizes[: self.order]

    def of(self, run: int, steps: Array | int) -> Array:
        return self.each[run][steps, : self.order]

    def at(self, batch: Batch, step: int = 0) -> Array:
        """(B, N), so many steps into each piece."""
        return np.array([self.of(run, min(start + step, stop - 1)) for run, start, stop, _ in batch.pieces])

    def of_orders(self, orders: Sequence[int]) -> list["States"]:
        return [replace(self, order=one) for one in sorted({min(one, len(self.all_sizes)) for one in orders})]


def states_of(series: Sequence[Series], lags: int, feedthrough: bool, *, from_rest: bool) -> States | None:
    """None if the runs are too short. Runs `from_rest` have a past like their first step."""
    count = series[0].modes.shape[1] if lags == 1 else max(1, PAST_VALUES // lags)
    modes, skipped = [one.modes[:, :count] for one in series], 0 if from_rest else lags - 1
    count, rows = modes[0].shape[1], regression_steps(series, skipped)

    def pasts(run: int, steps: Array, own: Array) -> Array:
        earlier = np.maximum(steps[:, None] - np.arange(lags), 0)
        return np.hstack(
            [
                one.reshape(len(steps), -1 if one.size else 0)
                for one in (own[earlier], series[run].drive[earlier[:, 1:]])
            ]
        )

    known = np.vstack(
        [
            np.c_[
                pasts(run, at, modes[run]),
                series[run].drive[at],
                np.ones(len(at)),
                series[run].drive[at + 1] * feedthrough,
            ]
            for run, at in rows
        ]
        or [np.zeros((0, 1))]
    )
    if len(known) < 2 * known.shape[1] and (lags > 1 or feedthrough or not len(known)):
        return None
    width = series[0].drive.shape[1]
    weights = _least_squares(known, np.vstack([modes[run][at + 1] for run, at in rows]))
    direct, size = weights[-width:], known.shape[1] - 2 * width - 1
    future = np.eye(size) if lags == 1 else _free_response(weights[: size + width], lags, width)

    def predicted(run: int, steps: Array) -> Array:
        past = pasts(run, steps, modes[run])
        past[:, :count] -= series[run].drive[steps] @ direct
        return past

    sample = np.vstack([predicted(run, at) for run, at in rows])
    _, sizes, axes = np.linalg.svd(
        np.linalg.qr(sample - sample.mean(axis=0), mode="r") @ future, full_matrices=False
    )
    kept = max(1, int((sizes > FAINTEST * sizes[0]).sum()))
    each = [predicted(run, np.arange(len(one))) @ (future @ axes[:kept].T) for run, one in enumerate(modes)]
    low, high = box_about(np.vstack([one[min(skipped, len(one) - 1) :] for one in each]), 0)
    each = [(2 * one - low - high) / np.maximum(high - low, TINY) for one in each]
    return States(lags, each, (sizes[:kept] + TINY) / (sizes[0] + TINY), kept, skipped)


def _free_response(weights: Array, lags: int, width: int) -> Array:
    """From a past to the modes of this and the next steps, if the drive is 0 from now on."""
    count, size = weights.shape[1], len(weights) - width
    shift = np.zeros((size, size))
    shift[:, :count] = weights[:size]
    shift[: (lags - 1) * count, count : lags * count] += np.eye((lags - 1) * count)
    shift[lags * count : size - width, lags * count + width :] = np.eye((lags - 2) * width)
    shift /= max(1, np.abs(np.linalg.eigvals(shift)).max())
    responses = [np.eye(size, count)]
    for _ in range(2 * lags):
        responses.append(shift @ responses[-1])
    return np.hstack(responses)


def regression_steps(
    series: Sequence[Series], skipped: int, most: int = MOST_ROWS
) -> list[tuple[int, Array]]:
    """For each run, the steps to regress on. Those between two known fields, if there are enough."""
    usable = [
        ~(one.is_held[:-1] | one.is_held[1:]) & (np.arange(len(one.drive) - 1) >= skipped) for one in series
    ]
    known = [own & one.is_known[:-1] & one.is_known[1:] for own, one in zip(usable, series, strict=True)]
    steps = [
        np.flatnonzero(one)
        for one in (known if sum(map(np.sum, known)) > 0.9 * sum(map(np.sum, usable)) else usable)
    ]
    share = min(1, most / max(1, sum(map(len, steps))))
    return [
        (run, own[some_of(len(own), int(np.ceil(share * len(own))))])
        for run, own in enumerate(steps)
        if len(own)
    ]


def _least_squares(known: Array, wanted: Array) -> Array:
    return np.linalg.lstsq(known, wanted, rcond=1e-11)[0]


def monomials_of(sizes: Array, width: int, count: int) -> Array:
    """The likeliest products of states of these sizes and of a drive of this width.

    Beyond the third degree they are the cube of one input times anything, as a law like flow^0.8 needs.
    """
    order = len(sizes)
    inputs = range(order, order + min(width, MONOMIAL_INPUTS[1]))
    columns = [*range(min(order, MONOMIAL_INPUTS[0])), *inputs]
    every = [one for degree in (2, 3) for one in combinations_with_replacement(columns, degree)]
    every += [(one, other, other, other) for one in columns for other in inputs]
    table = np.array([(*one, *[order + width] * (DEGREE - len(one))) for one in every])
    return np.asarray(table[np.argsort(-_monomial_priors(sizes, width, table), kind="stable")[:count]])


def _monomial_priors(sizes: Array, width: int, monomials: Array) -> Array:
    factors = np.r_[sizes, np.ones(width), 1 / BY_DEGREE][monomials]
    return np.asarray(factors.prod(axis=1) * BY_DEGREE ** (DEGREE - 1))


def priors_of(system: System, sizes: Array) -> Array:
    """(K,): the likely size of each feature's weight."""
    width, terms = system.width - system.order, system.terms
    nonlinear = (
        [_monomial_priors(sizes, width, terms.monomials), np.full(terms.units.shape[1], BY_DEGREE)]
        if terms
        else []
    )
    return np.concatenate([sizes, np.ones(width + 1), *nonlinear])


def regressed(
    states: States, series: Sequence[Series], n_monomials: int, ridges: Sequence[float]
) -> Iterator[System]:
    """One for each ridge."""
    rows, order = regression_steps(series, states.skipped), len(states.sizes)
    points = np.vstack([np.c_[states.of(run, at), series[run].drive[at]] for run, at in rows])
    changes = np.vstack([states.of(run, at + 1) - states.of(run, at) for run, at in rows])
    wanted = np.hstack([changes, np.vstack([series[run].modes[at] for run, at in rows])])
    width, terms = points.shape[1], None
    if n_monomials:
        monomials = monomials_of(states.sizes, width - order, n_monomials)
        terms = Terms(*box_about(points, LOOSE), monomials, np.zeros((width + 1, 0)))
    blank = np.zeros((width + 1 + (terms.count if terms else 0), order))
    system = System(blank, blank, terms)
    priors = priors_of(system, states.sizes if terms else np.ones(order))
    priors[width] = FREE
    triangle = np.asarray(np.linalg.qr(np.hstack([system.features(points) * priors, wanted]), "r"))[
        : len(priors)
    ]
    left, values, right = np.linalg.svd(triangle[:, : len(priors)], full_matrices=False)
    projected = left.T @ triangle[:, len(priors) :]
    for ridge in ridges:
        shares = values / (values**2 + ridge * len(points))
        weights = priors[:, None] * right.T @ (projected * shares[:, None])
        transition = weights[:, :order] + np.eye(len(weights), order)
        if terms is None:
            transition[:order] = stable(transition[:order])
        yield System(transition, weights[:, order:], terms)


def grown(fit: Fit, points: Array, n_monomials: int, n_units: int, random: np.random.Generator) -> Fit:
    """The same system, with further terms that have no weight yet. It goes through these `points`."""
    system, sizes = fit.system, fit.sizes
    order, width = system.order, system.width
    if (terms := system.terms) is None:
        sizes, monomials = np.sqrt(sizes), monomials_of(sizes, width - order, n_monomials)
        terms = Terms(*box_about(points, LOOSE), monomials, np.zeros((width + 1, 0)))
    # Each unit bends at one of the points, over about their spread.
    inner = random.standard_normal((width, n_units)) * np.r_[np.sqrt(sizes), np.ones(width - order)][:, None]
    inner *= UNIT_SPREAD / np.maximum((points @ inner).std(axis=0), 0.1)
    biases = -np.einsum("ij,ji->i", points[random.integers(len(points), size=n_units)], inner)
    terms = replace(terms, units=np.hstack([terms.units, np.vstack([inner, biases])]))
    more = [(0, width + 1 + terms.count - len(system.transition)), (0, 0)]
    system = System(np.pad(system.transition, more), np.pad(system.readout, more), terms)
    return replace(fit, system=system, sizes=sizes)
