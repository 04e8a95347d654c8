"""Array files, and the manifest that vouches for a folder of them."""

import errno
import fcntl
import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from app.errors import DamagedError, ExhaustedError, ServiceError

FORMAT_VERSION = 1
MANIFEST = "manifest.json"

Arrays = dict[str, NDArray[Any]]


def sync(path: Path) -> None:
    """Force a file, or a folder's list of names, onto the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
        if (flush_drive := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
            # macOS leaves the data in the drive's cache. Some file systems lack this.
            with suppress(OSError):
                fcntl.fcntl(descriptor, flush_drive)
    finally:
        os.close(descriptor)


def folder_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.iterdir())


def seal(folder: Path, *, checksums: bool = True, **about: Any) -> None:
    """Write the manifest of a finished folder, and force all of it onto the disk."""
    files = {
        path.name: {"bytes": path.stat().st_size} | ({"sha256": _sha256(path)} if checksums else {})
        for path in sorted(folder.iterdir())
    }
    manifest = {"format_version": FORMAT_VERSION, **about, "files": files}
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")
    for path in [*folder.iterdir(), folder]:
        sync(path)


def verify(folder: Path, label: str, *, required: Sequence[str] = (), checksums: bool = True) -> None:
    """Raise DamagedError, beginning with `label`, unless the folder is as it was sealed.

    The `required` files must be among those that have a checksum.
    """
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format_version"] != FORMAT_VERSION:
            raise DamagedError(
                f"{label} is stored in format {manifest['format_version']}, and this ghmaps reads format "
                f"{FORMAT_VERSION}; upgrade ghmaps, or restore it from a backup."
            )
        checked = {name: manifest["files"][name]["sha256"] for name in required}
        for name, entry in manifest["files"].items():
            expected = checked.get(name, entry.get("sha256"))
            if (folder / name).stat().st_size != entry["bytes"]:
                raise damaged(label, f"{name} has the wrong size")
            if checksums and (expected or name in checked) and _sha256(folder / name) != expected:
                raise damaged(label, f"{name} fails its checksum")
    except OSError as error:
        raise unreadable(label, error) from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise damaged(label, f"{MANIFEST} cannot be read") from error


def damaged(label: str, fault: str) -> DamagedError:
    return DamagedError(f"{label} is damaged ({fault}); restore it from a backup, or make it again.")


def unreadable(label: str, error: OSError) -> ServiceError:
    """Running out of open files or memory is no damage, and must not send anyone to a backup."""
    if error.errno in (errno.EMFILE, errno.ENFILE, errno.ENOMEM):
        return ExhaustedError(
            f"{label} cannot be opened just now ({error.strerror}); raise the server's `ulimit`, "
            "or lower GHMAPS_LOADED_MODEL_BYTES."
        )
    return damaged(label, f"{Path(error.filename or 'a file').name}: {error.strerror}")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
