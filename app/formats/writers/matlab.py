"""MATLAB's version 5 file, which Octave and SciPy read too."""

import io

import scipy.io

from app.formats.writers.reply import Body, Reply, refuse_beyond, whole

# The file is column-major across the batch, so it cannot be sent row by row.
_MOST_BYTES = 256 * 2**20


def write_mat(reply: Reply) -> Body:
    refuse_beyond(reply, _MOST_BYTES, "mat")
    variables = {}
    for name, source in reply.arrays.items():
        array = whole(source, reply.binary_dtype(source))
        variables[name] = array.astype(object) if array.dtype.kind == "U" else array
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, variables, oned_as="column")  # type: ignore[arg-type]
    return Body([buffer.getvalue()], buffer.getbuffer().nbytes)
