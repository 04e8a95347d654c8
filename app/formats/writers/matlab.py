"""MATLAB's version 5 file, which Octave and SciPy read too."""

from functools import partial
from typing import IO, Any

import scipy.io
from numpy.typing import NDArray

from app.formats.writers.described import description_arrays
from app.formats.writers.reply import FileBody, Reply, refuse_beyond, whole

# The file is column-major across the batch, so it cannot be sent row by row.
_MOST_BYTES = 256 * 2**20


def write_mat(reply: Reply) -> FileBody:
    refuse_beyond(reply, _MOST_BYTES, "mat")
    size = reply.described_bytes()
    return FileBody(partial(_fill, reply), size, 2 * size)  # SciPy copies each array into column-major order.


def _fill(reply: Reply, file: IO[bytes]) -> None:
    variables: dict[str, Any] = {
        name: _with_cells(whole(source, reply.binary_dtype(source))) for name, source in reply.arrays.items()
    }
    # One struct, since `load` would put variables like x over the caller's own.
    if described := description_arrays(reply):
        variables["description"] = {name: _with_cells(array) for name, array in described.items()}
    scipy.io.savemat(file, variables, oned_as="column")  # type: ignore[arg-type]


def _with_cells(array: NDArray[Any]) -> NDArray[Any]:
    """A list of texts as a cell array, where it would become a matrix of padded letters."""
    return array.astype(object) if array.dtype.kind == "U" and array.ndim else array
