"""A global orthonormal basis of the rows (proper orthogonal decomposition), found in blocks."""

from collections.abc import Iterator

import numpy as np

from ..support import parallel
from ..support.arrays import TINY, Array, blocks, norms, some_of
from ..support.scratch import Scratch, ScratchTable

DIRECT_WORK = 4e8  # up to this many operations an SVD is used, which keeps twice the digits of a Gram matrix
SVD_FLOOR = 1e-13  # singular values below this share of a run's size are rounding error
GRAM_FLOOR = 1e-7  # ...and below this share of the largest, when they come from a Gram matrix
BASIS_RUNS = 2000  # the basis of more runs than this is found from a sample
BASIS_COEFFICIENTS = 2**23  # runs × modes, which are held in memory several times
FEWEST_MODES = 64  # are kept all the same, however many runs there are
NARROW_BASIS_VALUES = 2**22  # narrow rows can afford a larger sample, of this many values
TILE_RUNS = 1024  # are projected at a time, which suits a matrix product


def find_modes(rows: Array, weights: Array, scratch: Scratch) -> tuple[Array, ScratchTable]:
    """rows (N, D) ≈ coefficients (N, K) @ basis (K, D), each row counting with its weight.

    The first mode is the mean's direction.
    """
    count, width = rows.shape
    parts = list(blocks(count, width))
    mean = sum((weights[part] @ rows[part] for part in parts), np.zeros(width))
    mean = mean / np.linalg.norm(mean) if np.linalg.norm(mean) > TINY else np.eye(1, width)[0]
    along = np.concatenate([rows[part] @ mean for part in parts])
    sample = some_of(count, BASIS_RUNS if width > BASIS_RUNS else NARROW_BASIS_VALUES // width)

    def across(columns: slice) -> Array:
        block: Array = rows[sample, columns] - np.outer(along[sample], mean[columns])
        block *= weights[sample, None]
        return block

    floor = SVD_FLOOR * np.sqrt(len(sample)) * (weights[sample] * np.abs(along[sample])).max()
    most = max(BASIS_COEFFICIENTS // count, FEWEST_MODES)
    if len(sample) * width * min(len(sample), width) <= DIRECT_WORK or width <= len(sample):
        vectors, values, _ = np.linalg.svd(across(slice(None)).T, full_matrices=False)
        kept = min(int((values > max(floor, SVD_FLOOR * values[0])).sum()), width - 1, most)
        basis = ScratchTable(np.ascontiguousarray(np.vstack([mean, vectors[:, :kept].T])))
    else:
        strips = list(blocks(width, len(sample)))
        gram = sum(parallel.streamed(lambda strip: _gram(across(strip)), strips), np.zeros((1, 1)))
        squares, vectors = (part[..., ::-1] for part in np.linalg.eigh(gram))
        kept = min(int((squares > max(floor**2, GRAM_FLOOR**2 * squares[0])).sum()), most)
        mixing = np.ascontiguousarray((vectors[:, :kept] / np.sqrt(squares[:kept])).T)
        columns = parallel.streamed(lambda strip: np.vstack([mean[strip], mixing @ across(strip)]), strips)
        basis = scratch.table_by_columns((kept + 1, width), columns)
    return np.column_stack([along, np.vstack(list(_projected(rows, along, basis.array)))]), basis


def _gram(block: Array) -> Array:
    gram: Array = block @ block.T
    return gram


def _projected(rows: Array, along: Array, basis: Array) -> Iterator[Array]:
    """The coefficients of the modes after the first, in tiles that suit a matrix product."""
    for part in blocks(len(rows), 1, TILE_RUNS):

        def tile(strip: slice, part: slice = part) -> Array:
            product: Array = (rows[part, strip] - np.outer(along[part], basis[0, strip])) @ basis[1:, strip].T
            return product

        strips = blocks(rows.shape[1], part.stop - part.start)
        yield sum(parallel.streamed(tile, strips), np.zeros((1, 1)))[:, : len(basis) - 1]


def row_norms(rows: Array) -> Array:
    return np.concatenate(list(parallel.streamed(lambda part: norms(rows[part]), blocks(*rows.shape))))
