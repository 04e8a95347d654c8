"""A request as an .npz archive, which spares large input fields the way through text.

Each array is the key of its name, and `input_fields/NAME` one of an object. The text `request` holds the
other keys as JSON.
"""

import io
import zipfile
from typing import Any

import numpy as np

from app.errors import InvalidInputError, TooLargeError
from app.formats.large_json import parse
from core.stopping import StoppedError, checkpoint

_ARRAYS = ("parameters", "input_fields", "input_points", "weights")
_MOST_MEMBERS = 32
_LISTING_BYTES = 2**14  # A zip file ends with the names of its members.


def is_packed(body: bytes) -> bool:
    return body.startswith(b"PK")


def is_more_than_a_table(body: bytes) -> bool:
    """A batch also takes an archive of parameters alone, which is read as any other file."""
    return is_packed(body) and any(
        name in body[-_LISTING_BYTES:] for name in (b"input_fields", b"request.npy")
    )


def unpacked(body: bytes, most_bytes: int) -> dict[str, Any]:
    arrays = _arrays(body, most_bytes)
    text = arrays.pop("request", np.array("{}"))
    is_text = text.dtype.kind in "US" and text.size == 1
    values = (
        parse(np.char.encode(text).item() if text.dtype.kind == "U" else text.item()) if is_text else None
    )
    if not isinstance(values, dict):
        raise InvalidInputError("The array `request` is not one JSON object as text; save json.dumps(keys).")
    for path, array in arrays.items():
        key, _, name = path.partition("/")
        if key not in _ARRAYS or array.dtype.kind not in "biuf":
            raise InvalidInputError(
                f"The archive has the array `{path:.60}` of {array.dtype}; only {', '.join(_ARRAYS)} may be "
                "arrays, of real numbers. Put other keys into the text `request`, as JSON."
            )
        place, last = (values.setdefault(key, {}), name) if name else (values, key)
        if not isinstance(place, dict) or last in place:
            raise InvalidInputError(f"The archive gives `{key}` twice; leave out one.")
        place[last] = array
    return values


def _arrays(body: bytes, most_bytes: int) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(io.BytesIO(body)) as archive:
            members, arrays = archive.infolist(), {}
            if len(members) > _MOST_MEMBERS or sum(one.file_size for one in members) > most_bytes:
                raise TooLargeError(
                    f"The archive holds more than {_MOST_MEMBERS} arrays, or more than the limit of "
                    f"{most_bytes} bytes (GHMAPS_MAX_JSON_BYTES); send less at a time."
                )
            for member in members:
                checkpoint()
                with archive.open(member) as file:
                    arrays[member.filename.removesuffix(".npy")] = np.lib.format.read_array(file)
            return arrays
    except (TooLargeError, StoppedError):
        raise
    except Exception as error:  # Arbitrary bytes can fail in any way, in zipfile, zlib or NumPy.
        raise InvalidInputError(
            f"The body is no sound .npz archive ({error!s:.100}); save it again with numpy.savez."
        ) from None
