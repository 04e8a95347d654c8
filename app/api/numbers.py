"""Arrays of numbers within a JSON request, of which large ones are read piece by piece."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from app.errors import InvalidInputError
from app.formats.large_json import Large, pieces_of
from core import studies
from core.stopping import checkpoint

FLOAT_BYTES = 8


def whole_numbers(value: Any, key: str, most: int) -> NDArray[Any] | None:
    """With NaN for each null within it. Null itself stays None."""
    if value is None or isinstance(value, np.ndarray):  # as an archive gives it
        return value
    content, rows, row_shape = bytearray(), 0, None  # It grows in place, where joining would need it twice.
    try:
        for piece in pieces_of(value):
            checkpoint()
            is_nested = isinstance(value, Large) and value.is_list and piece and isinstance(piece[0], Large)
            part = np.array([whole_numbers(piece[0], key, most)]) if is_nested else studies.numbers(piece)
            if len(content) // FLOAT_BYTES + part.size > most:
                raise ValueError(f"it may hold at most {most} numbers")
            if not isinstance(value, Large):
                return part
            if row_shape not in (None, part.shape[1:]) or not part.ndim:
                raise ValueError("give numbers, in lists of equal lengths")
            content += part.astype(float, copy=False).tobytes()
            rows, row_shape = rows + len(part), part.shape[1:]
        return np.frombuffer(content).reshape(rows, *row_shape or ())
    except ValueError as error:
        raise InvalidInputError(
            f"`{key}` is not valid ({error!s:.100}); correct it as /docs describes."
        ) from None


def columns_or_numbers(value: Any, key: str, most: int) -> Any:
    """An array, or an object with one for each name."""
    if isinstance(value, dict):
        return {name: whole_numbers(column, key, most) for name, column in value.items()}
    return whole_numbers(value, key, most)


def plain_row(value: Any) -> Any:
    """One row of parameters, which the model itself checks."""
    cells = value.values() if isinstance(value, dict) else value if isinstance(value, list) else [value]
    if any(isinstance(cell, Large) for cell in cells):
        raise ValueError("give one row")
    return None if value in ([], {}) else value
