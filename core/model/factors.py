"""Fields as U S Vᵀ. What a model holds bounds their rank, so an SVD of the whole field is seldom needed."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..pipeline.steps import Decode
from ..reduction.local_bases import LocalBasis
from ..reduction.tucker import Tucker
from ..stopping import checkpoint
from ..support.arrays import Array, tail_norms
from ..support.cache import Cache
from .parts import Parts

ROUNDING = 1e-13  # of a field's norm
FIRST_COLUMNS = 16  # of a sketch for a tolerance; each further sketch doubles their number
SPARE_COLUMNS = 4  # beyond a known rank, which make a random sketch hold all of it
WORTHWHILE = 0.5  # of the shorter side; with more columns a whole SVD is as quick
MIXTURES = 4  # of a local basis's modes, from which its shared bases are found

_SKETCHES = Cache(2**23)  # for all models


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
        allowed = _allowed(matrix, tolerance)
        return _thinned(*_sketched(matrix, FIRST_COLUMNS, allowed / 2), allowed)

    found = [of_row(row) for row in rows[:, None]]
    if len(found) == 1:
        return Svd(*(np.ascontiguousarray(part)[None] for part in found[0]))
    count = max(len(one.s) for one in found)
    return Svd(*map(np.stack, zip(*(one.with_columns(count) for one in found), strict=True)))


def _whole(matrix: Array) -> Svd:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return Svd(left, values, right.T)


def _pivoted(matrix: Array, allowed: float) -> tuple[Svd, float]:
    """Without the last rows of a pivoted QR, whose norm is at most `allowed`; and that norm."""
    (reflectors, scales), upper, order = linalg.qr(matrix, mode="raw", pivoting=True, check_finite=False)
    tails = tail_norms(np.vecdot(upper, upper).real)
    count = max(1, int(np.argmax(tails <= allowed)))
    written_out: Any = linalg.get_lapack_funcs("orgqr", [reflectors])
    v, s, u = _whole(upper[:count].T[np.argsort(order)])
    return Svd(written_out(reflectors[:, :count], scales[:count])[0] @ u, s, v), float(tails[count])


def _random(height: int, width: int) -> Array:
    shape = height, width
    return _SKETCHES.get(shape, lambda: (np.random.default_rng(width).standard_normal(shape),))[0]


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
    return (_whole(matrix), 0.0) if allowed is None else _pivoted(matrix, allowed)


def _allowed(matrix: Array, tolerance: float) -> float:
    return max(tolerance, ROUNDING) * float(np.linalg.norm(matrix))


def _thinned(svd: Svd, lost: float, allowed: float) -> Svd:
    """To the fewest columns that lose no more than is `allowed`, with what was `lost` before."""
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
    if tolerance is not None:
        u, s, v = _core_within(core, _allowed(core, tolerance))
        return Svd(left[:, : len(u)] @ u, s, right[:, : len(v)] @ v)
    u, s, v = _whole(core)
    return Svd(_turned(left, u), np.append(s, np.zeros(min(shape) - rank)), _turned(right, v))


def _core_within(core: Array, allowed: float) -> Svd:
    """The bases are in order of importance, so its last rows and columns may go first."""
    tails = [tail_norms(np.einsum("ij,ij->i", side, side)) for side in (core, core.T)]
    height, width = (max(1, int(np.argmax(own <= allowed / 4))) for own in tails)
    cut = float(np.hypot(tails[0][height], tails[1][width]))
    svd, lost = _pivoted(core[:height, :width], np.sqrt(allowed**2 / 4 - cut**2))
    return _thinned(svd, np.hypot(cut, lost), allowed)


def _turned(basis: Array, rotation: Array) -> Array:
    """With its leading columns rotated."""
    turned, count = np.empty_like(basis), len(rotation)
    np.matmul(basis[:, :count], rotation, out=turned[:, :count])
    turned[:, count:] = basis[:, count:]
    return turned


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
