"""MATLAB's version 5 file, which Octave and SciPy read too."""

import io
from typing import Any

import scipy.io
from numpy.typing import NDArray

from app.formats.writers.described import description_arrays
from app.formats.writers.reply import Body, Reply, refuse_beyond, whole

# The file is column-major across the batch, so it cannot be sent row by row.
_MOST_BYTES = 256 * 2**20


def write_mat(reply: Reply) -> Body:
    refuse_beyond(reply, _MOST_BYTES, "mat")
    variables: dict[str, Any] = {
        name: _with_cells(whole(source, reply.binary_dtype(source))) for name, source in reply.arrays.items()
    }
    # One struct, since `load` would put variables like x over the caller's own.
    if described := description_arrays(reply):
        variables["description"] = {name: _with_cells(array) for name, array in described.items()}
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, oned_as="column")  # type: ignore[arg-type]
    return Body([buffer.getvalue()], buffer.getbuffer().nbytes)


def _with_cells(array: NDArray[Any]) -> NDArray[Any]:
    """A list of texts as a cell array, where it would become a matrix of padded letters."""
    return array.astype(object) if array.dtype.kind == "U" and array.ndim else array
