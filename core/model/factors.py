"""Fields as U S Vᵀ. What a model holds bounds their rank, so an SVD of the whole field is seldom needed."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..pipeline.steps import Decode
from ..reduction.local_bases import LocalBasis
from ..reduction.tucker import Tucker
from ..stopping import checkpoint
from ..support.arrays import Array, tail_norms
from .parts import Parts

ROUNDING = 1e-13  # of a field's norm
FIRST_COLUMNS = 16  # of a sketch for a tolerance; each further sketch doubles their number
SPARE_COLUMNS = 4  # beyond a known rank, which make a random sketch hold all of it
WORTHWHILE = 0.5  # of the shorter side; with more columns a whole SVD is as quick
MIXTURES = 4  # of a local basis's modes, from which its shared bases are found


class Svd(NamedTuple):
    """u @ diag(s) @ v.T"""

    u: Array
    s: Array
    v: Array

    def with_columns(self, count: int) -> "Svd":
        """The leading ones, and zeros for those that it lacks."""
        if (lacking := count - self.s.shape[-1]) <= 0:
            return Svd(*(part[..., :count] for part in self))
        return Svd(*(np.pad(part, [(0, 0)] * (part.ndim - 1) + [(0, lacking)]) for part in self))


def factors_of(parts: Parts, rows: Array, shape: tuple[int, int], tolerance: float | None) -> Svd:
    is_plain = parts.layout.keeps_rank and not (parts.placement and parts.placement.level)
    rank = parts.pipeline.rank(shape) if is_plain and tolerance is None else min(shape)

    def of_row(row: Array) -> Svd:
        checkpoint()
        if is_plain and (local := _from_a_local_basis(parts, row, shape, tolerance)):
            return local
        matrix = parts.masked_fields(row, None).reshape(shape)
        matrix = matrix if is_plain else np.nan_to_num(matrix)
        if tolerance is None:
            return _sketched(matrix, rank + SPARE_COLUMNS, None)[0].with_columns(rank)
        return _within(matrix, tolerance)

    found = [of_row(row) for row in rows[:, None]]
    count = max(len(one.s) for one in found)
    return Svd(*map(np.stack, zip(*(one.with_columns(count) for one in found), strict=True)))


def _whole(matrix: Array) -> Svd:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return Svd(left, values, right.T)


@lru_cache(8)
def _random(height: int, width: int) -> Array:
    return np.random.default_rng(width).standard_normal((height, width))


def _sketched(matrix: Array, count: int, allowed: float | None) -> tuple[Svd, float]:
    """In a random sketch of so many columns, or more until at most `allowed` is lost; and the loss."""
    span, small, rest = matrix[:, :0], matrix[:0], matrix
    while count <= WORTHWHILE * min(matrix.shape):
        more = np.linalg.qr(rest @ _random(matrix.shape[1], count)[:, len(small) :]).Q
        if len(small):  # What was left may be rounding error, which lies anywhere.
            more = np.linalg.qr(np.hstack([span, more])).Q[:, len(small) :]
        own = more.conj().T @ rest
        span, small, count, lost = np.hstack([span, more]), np.vstack([small, own]), 2 * count, 0.0
        if allowed is None or (lost := float(np.linalg.norm(rest := rest - more @ own))) <= allowed:
            v, s, u = _whole(small.T)
            return Svd(span @ u, s, v), lost
    return _whole(matrix), 0.0


def _within(matrix: Array, tolerance: float) -> Svd:
    allowed = max(tolerance, ROUNDING) * float(np.linalg.norm(matrix))
    svd, lost = _sketched(matrix, FIRST_COLUMNS, allowed / 2)
    return svd.with_columns(max(1, int(np.argmax(np.hypot(tail_norms(svd.s**2), lost) <= allowed))))


def _from_a_local_basis(
    parts: Parts, row: Array, shape: tuple[int, int], tolerance: float | None
) -> Svd | None:
    """Its fields have no bound on their rank, but they may share small left and right bases of their own."""
    decode = parts.pipeline.step
    if not isinstance(decode, Decode) or decode.local is None or parts.keeps_its_digits:
        return None
    coefficients = decode.kept(parts.pipeline.sources[0].predict(parts.domain.box.to_unit(row)))
    part = decode.local.parts[at := int((coefficients @ decode.local.centres.T).argmax())]
    if not part.suits(coefficients)[0] or not (
        shared := parts.selections.get(at, partial(_shared, part, shape))
    ):
        return None
    left, right, cores = shared
    rank = cores.shape[1]
    core = ((part.rotated(coefficients) * parts.layout.scales[0]) @ cores.reshape(len(cores), -1)).reshape(
        rank, rank
    )
    u, s, v = _whole(core) if tolerance is None else _within(core, tolerance)
    u, v = left[:, :rank] @ u, right[:, :rank] @ v
    if tolerance is not None:
        return Svd(u, s, v)
    return Svd(
        np.hstack([u, left[:, rank:]]),
        np.append(s, np.zeros(min(shape) - rank)),
        np.hstack([v, right[:, rank:]]),
    )


def _shared(part: LocalBasis, shape: tuple[int, int]) -> tuple[Array, ...]:
    """Orthonormal left and right bases, whose leading columns hold the part's modes; and their cores."""
    random = np.random.default_rng(0)
    mixtures = part.from_rotated(random.standard_normal((MIXTURES + 1, len(part.sizes))), None).reshape(
        -1, *shape
    )
    left, right = (_whole(np.hstack(list(side))) for side in (mixtures[1:], mixtures[1:].mT))
    rank = max(int(np.count_nonzero(side.s > ROUNDING * side.s[0])) for side in (left, right))
    tucker = Tucker(shape, left.u[:, :rank], right.u[:, :rank])
    lost = np.linalg.norm(tucker.expand(tucker.project(mixtures[:1])) - mixtures[0].ravel())
    if rank > WORTHWHILE * min(shape) or lost > 100 * ROUNDING * left.s[0]:
        return ()
    cores = [tucker.project(part.from_rotated(mode[None], None))[0] for mode in np.eye(len(part.sizes))]
    return left.u[:, : min(shape)].copy(), right.u[:, : min(shape)].copy(), np.array(cores)
