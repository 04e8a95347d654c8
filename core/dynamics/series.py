"""Runs at one fixed step: which of their times are held out, and how they are cut up to run side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..support.arrays import TINY, Array

HELD_SHARE = 4  # one in so many runs, or stretches of a run, is held out
PIECE_MEMORIES = 12  # a piece of a long run lasts so many times as long as the field remembers itself,
PIECE_STEPS = (320, 2000)  # as far as these lengths allow
MOST_STARTS = 64  # each start of a piece is a further unknown
JUMP = 0.3  # of a signal in one step, where it ranges from -1 to 1
SAME_START = 1e-4  # of the field's variation, beside its noise
WARM_UP_WEIGHT = 0.25  # of a run's first part in a trial, since its last part may be only a steady state


class Series(NamedTuple):
    drive: Array  # (T, W)
    modes: Array  # (T, R)
    is_known: Array  # (T,): elsewhere the modes are only interpolated
    is_held: Array  # (T,)


class Piece(NamedTuple):
    run: int
    start: int
    stop: int
    scored_from: int = 0


@dataclass(frozen=True)
class Batch:
    """Pieces of runs side by side, padded with steps of no weight."""

    pieces: list[Piece]
    drive: Array  # (T, B, W)
    modes: Array  # (T, B, R)
    weights: Array  # (T, B), whose squares add up to 1
    groups: Array  # (B,): pieces of one group start from one state
    starts_alike: bool  # whether all runs do

    @property
    def is_first(self) -> Array:
        return np.array([piece.start == 0 for piece in self.pieces])

    @property
    def is_smooth(self) -> bool:
        """Whether its signals move, but never jump."""
        return bool(0 < np.abs(np.diff(self.drive, axis=0)).max(initial=0) < JUMP)

    def by_group(self, states: Array) -> Array:
        return np.array([states[self.groups == group].mean(axis=0) for group in np.unique(self.groups)])

    def error(self, modes: Array) -> float:
        """The root mean square over the last steps, where the variation of the field is about 1."""
        misses = modes - self.modes[-len(modes) :]
        return float(np.linalg.norm(misses * self.weights[-len(modes) :, :, None]))


def held_out_runs(drives: Sequence[Array]) -> list[int]:
    """Runs that the others surround. None if there are few, or the others would leave an input unstirred."""
    levels = np.array([one.mean(axis=0) for one in drives])
    is_level = ~np.any([np.ptp(one, axis=0) for one in drives], axis=0) & (np.ptp(levels, axis=0) > 0)
    edges = {*levels[:, is_level].argmin(axis=0), *levels[:, is_level].argmax(axis=0)}
    order = sorted(np.random.default_rng(0).permutation(len(drives)).tolist(), key=edges.__contains__)
    moments = np.array([(own := np.c_[one, np.ones(len(one))]).T @ own / len(one) for one in drives])
    rank, held = np.linalg.matrix_rank(moments.sum(axis=0), rtol=1e-8), list[int]()
    for run in order:
        others = np.delete(moments, [*held, run], axis=0).sum(axis=0)
        if len(held) < len(drives) // HELD_SHARE and np.linalg.matrix_rank(others, rtol=1e-8) == rank:
            held.append(run)
    return sorted(held)


def held_out_times(series: Sequence[Series], *, whole_runs: bool) -> list[Array]:
    """Whole runs if there are enough. Else the last quarter of each, or of each stretch of a long one."""
    drives = [one.drive for one in series]
    if whole_runs and (runs := held_out_runs(drives)):
        return [np.full(len(one), at in runs) for at, one in enumerate(drives)]
    length, found = piece_length(series), []
    for one in drives:
        stretches = max(1, len(one) // (HELD_SHARE * length))
        quarters = HELD_SHARE * stretches * np.arange(1, len(one) + 1) - 1
        found.append(quarters // len(one) % HELD_SHARE == HELD_SHARE - 1)
    return found


def piece_length(series: Sequence[Series]) -> int:
    return int(np.clip(PIECE_MEMORIES * memory_of(series), *PIECE_STEPS))


def memory_of(series: Sequence[Series]) -> float:
    """How many steps make one independent sample of the leading mode."""
    leading = max((one.modes[: 8 * PIECE_STEPS[1], 0] for one in series), key=len)
    products = np.fft.irfft(np.abs(np.fft.rfft(leading - leading.mean(), 2 * len(leading))) ** 2)
    return float(max(1, 2 * np.square(products[: len(leading) // 8] / max(products[0], TINY)).sum()))


def share_a_start(series: Sequence[Series]) -> bool:
    """Whether the first fields differ by no more than noise, of which third differences tell."""
    firsts = np.array([one.modes[0] for one in series])
    rough = np.concatenate([np.diff(one.modes[:2000], 3, axis=0) for one in series[:MOST_STARTS]])
    noise = np.linalg.norm(np.median(np.abs(rough), axis=0)) / 3 if len(rough) else 0
    return bool(np.linalg.norm(firsts.std(axis=0)) <= SAME_START + 2 * noise)


def fitting_batch(series: Sequence[Series], most_steps: int, *, with_held: bool = False) -> Batch:
    length, pieces = piece_length(series), []
    for run, one in enumerate(series):
        pieces += _cut(run, ~one.is_held | with_held, length)
    is_shared = share_a_start(series)
    is_free = not is_shared or any(piece.start for piece in pieces)
    pieces = _thinned(pieces, most_steps, MOST_STARTS if is_free else len(pieces))
    return _batch(series, pieces, is_shared)


def trial_batch(series: Sequence[Series], most_steps: int) -> Batch:
    """Free runs that lead up to the held-out times."""
    length, pieces = piece_length(series), []
    for run, one in enumerate(series):
        for piece in _cut(run, one.is_held, length):
            start = piece.start - length if piece.start > HELD_SHARE * length else 0
            pieces.append(piece._replace(start=start, scored_from=piece.start))
    return _batch(series, _thinned(pieces, most_steps, len(pieces)), share_a_start(series))


def _cut(run: int, is_taken: Array, length: int) -> list[Piece]:
    pieces = []
    for start, stop in np.flatnonzero(np.diff(is_taken, prepend=False, append=False)).reshape(-1, 2):
        ends = np.linspace(start, stop, 1 + max(1, round((stop - start) / length))).astype(int)
        pieces += [Piece(run, *pair) for pair in pairwise(ends.tolist())]
    return pieces


def _thinned(pieces: list[Piece], most_steps: int, most: int) -> list[Piece]:
    steps = np.mean([piece.stop - max(piece.start, piece.scored_from) for piece in pieces])
    count = int(np.clip(most_steps // steps, 1, min(most, len(pieces))))
    return [pieces[at] for at in np.linspace(0, len(pieces) - 1, count).round().astype(int)]


def _batch(series: Sequence[Series], pieces: list[Piece], is_shared: bool) -> Batch:
    shape = max(piece.stop - piece.start for piece in pieces), len(pieces)
    drive, modes = (np.zeros((*shape, one.shape[1])) for one in series[0][:2])
    weights = np.zeros(shape)
    for at, (run, start, stop, scored_from) in enumerate(pieces):
        own, count = series[run], stop - start
        drive[:count, at], drive[count:, at] = own.drive[start:stop], own.drive[stop - 1]
        modes[:count, at], weights[:count, at] = own.modes[start:stop], own.is_known[start:stop]
        is_short = not start and stop == len(own.drive) and not own.is_held[0]
        weights[: max(0, scored_from - start), at] *= WARM_UP_WEIGHT * is_short
    labels = [-1 if is_shared and not piece.start else at for at, piece in enumerate(pieces)]
    groups = np.unique(labels, return_inverse=True)[1]
    return Batch(pieces, drive, modes, weights / max(float(np.linalg.norm(weights)), 1), groups, is_shared)
