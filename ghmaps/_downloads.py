"""A reply's body as a file, for the client and the command."""

import os
from collections.abc import Iterable
from pathlib import Path
from uuid import uuid4


def write_whole(file: str | os.PathLike[str], chunks: Iterable[bytes]) -> None:
    """A broken transfer leaves the file as it was. The library's own `replacing` would import SciPy."""
    if Path(file).exists() and not Path(file).is_file():  # A pipe or a device must stay what it is.
        with Path(file).open("wb") as stream:
            stream.writelines(chunks)
        return
    target = Path(file).resolve()  # and so must a link
    partial = target.with_name(f"{uuid4().hex}.part")
    try:
        with partial.open("wb") as content:
            content.writelines(chunks)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(file)) from None
    finally:
        partial.unlink(missing_ok=True)
