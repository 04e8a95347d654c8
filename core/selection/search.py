"""The choice among a method's candidates by cross-validation."""

from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..card import Candidate
from ..harmonics.blending import WORTHWHILE, mean_error
from ..methods.fitted import BLENDABLE, Fitted, best_shares, mixed
from ..methods.linear.plain import fit_baseline, fit_largest, is_negligible
from ..methods.problem import FitProblem
from ..options import Method
from ..support.arrays import Array
from ..support.progress import Report, within
from .by_size import blend_by_size, differ_in_size
from .estimators import estimators
from .margins import margins_for
from .partition_of_unity import blend_by_cell
from .screening import ScreenedOut, guarded
from .shortlist import Screened, dropped_for, shortlist
from .tails import fit_tail, promising_tail, with_its_tail

# An estimator whose screening foretells this many times the best error is not fitted. The second is for wide
# fields, where a fit that could only join a blend would cost minutes and gigabytes.
OUTCLASSED = (10.0, 1.0)
GAIN_BY_CELL = 0.9  # a blend by cells has many shares to fit, so it must bring the error down to this share


class _Entry(NamedTuple):
    method: str
    fitted: Fitted


class Outcome(NamedTuple):
    fitted: Fitted
    method: str
    candidates: list[Candidate]


def search(problem: FitProblem, method: Method, report: Report) -> Outcome:
    """Fit the method's candidates, drop those that fail screening, and blend the best."""
    to_beat = mean_error(problem.once(fit_baseline).fit.held_out, problem.modes.coefficients, problem.weights)
    first, *alternatives = estimators(problem, method)
    report(f"fitting {first.name}", 0.1)
    entries = [_Entry(first.method, first.fit(problem, to_beat))]
    first_error = entries[0].fitted.error
    kept, dropped = (
        shortlist(problem, alternatives, first_error, within(report, 0.3, 0.5))
        if method == "auto"
        else ([Screened(estimator, 0.0) for estimator in alternatives], [])
    )
    for index, screened in enumerate(kept):
        to_beat = min(to_beat, entries[-1].fitted.error)
        if screened.ratio * first_error > OUTCLASSED[problem.is_wide] * to_beat:
            dropped.append(screened.dropped())
            continue
        report(f"fitting {screened.estimator.name}", 0.5 + 0.5 * index / len(kept))
        try:
            fitted = guarded(screened.estimator.name, partial(screened.estimator.fit, problem, to_beat))
            entries.append(_Entry(screened.estimator.method, fitted))
        except ScreenedOut as reason:
            dropped.append(dropped_for(screened.estimator, str(reason)))
    may_vary = method in ("auto", "linear") and not problem.options.rank
    if is_uneven := may_vary and differ_in_size(problem) and not is_negligible(problem, first_error):
        entries.append(_Entry("linear", fit_largest(problem)))
    fitted, shares = best_blend(problem, [entry.fitted for entry in entries], is_uneven)
    if method == "auto" and fitted.error > margins_for(problem).final * first_error:
        fitted, shares = entries[0].fitted, np.eye(len(entries))[0]
    if method == "auto" and not problem.options.rank and (transform := promising_tail(problem)):
        with suppress(ScreenedOut):
            logarithmic = guarded(transform.name, partial(fit_tail, problem, transform))
            fitted, share = with_its_tail(problem, fitted, logarithmic)
            entries, shares = [*entries, _Entry("linear", logarithmic)], np.r_[(1 - share) * shares, share]
    candidates = [
        Candidate(name=variant.name, method=entry.method, error=variant.error, share=variant.share * share)
        for entry, share in zip(entries, shares, strict=True)
        for variant in entry.fitted.variants
    ]
    leader = max({entry.method for entry in entries}, key=lambda name: _share_of(name, candidates))
    return Outcome(fitted, leader, candidates + dropped)


def best_blend(problem: FitProblem, fits: list[Fitted], is_uneven: bool) -> tuple[Fitted, Array]:
    """The best blend, of whole fields, cell by cell or by size, and each fit's share in it."""
    shares, error = best_shares(problem, fits)
    whole, order = mixed(fits, shares, error), sorted(range(len(fits)), key=lambda index: fits[index].error)
    by_cell, cell_shares = fits[order[0]], np.eye(len(fits))[order[0]]
    for index in order[1:]:
        # Its shares are smoothed over whole fields, which would take longer than all else for wide ones.
        if not problem.is_wide and fits[index].error < BLENDABLE * fits[order[0]].error:
            tried, share = blend_by_cell(problem, by_cell, fits[index])
            if tried.error < GAIN_BY_CELL * min(by_cell.error, whole.error):
                by_cell, cell_shares = tried, (1 - share) * cell_shares + share * np.eye(len(fits))[index]
    best, shares = (by_cell, cell_shares) if by_cell.error < whole.error else (whole, shares)
    if is_uneven:
        # A blend stands for the fits that are in it.
        by_size, parts = blend_by_size(problem, [best, *fits])
        if by_size.error < WORTHWHILE * best.error:
            return by_size, parts[0] * shares + parts[1:]
    return best, shares


def _share_of(method: str, candidates: list[Candidate]) -> tuple[float, str]:
    return sum(candidate.share for candidate in candidates if candidate.method == method), method
