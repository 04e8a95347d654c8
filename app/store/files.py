"""Array files, and the manifest that vouches for a folder of them."""

import errno
import fcntl
import hashlib
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from app.errors import DamagedError, ExhaustedError, ServiceError

FORMAT_VERSION = 1
GROWN_FORMAT_VERSION = 2  # of a folder with a file whose checksum is in `stretches`
MANIFEST = "manifest.json"
FIELDS, RUNS = GROWING = "fields.npy", "runs.npz"  # A dataset's may go on with the runs of later datasets.
_READ_BYTES = 2**20

Arrays = dict[str, NDArray[Any]]
Entry = dict[str, Any]  # of one file in a manifest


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


def seal(folder: Path, *, checksums: bool = True, grown: Mapping[str, Entry] = {}, **about: Any) -> None:
    """Write the manifest of a finished folder, and force all of it onto the disk.

    A file that has `grown` comes with its earlier entry, so that only what is new in it is read.
    """
    files: dict[str, Entry] = {}
    for path in sorted(folder.iterdir()):
        entry = files[path.name] = {"bytes": (size := path.stat().st_size)}
        if earlier := grown.get(path.name):
            entry["stretches"] = [*_stretches(earlier), [size, *_checksums(path, [size], earlier["bytes"])]]
        elif checksums:
            [entry["sha256"]] = _checksums(path, [size])
    manifest = {"format_version": GROWN_FORMAT_VERSION if grown else FORMAT_VERSION, **about, "files": files}
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n")
    for path in [*folder.iterdir(), folder]:
        sync(path)


def entries_of(folder: Path) -> dict[str, Entry]:
    """What the manifest of a verified folder says of each file."""
    entries: dict[str, Entry] = json.loads((folder / MANIFEST).read_bytes())["files"]
    return entries


def verify(
    folder: Path,
    label: str,
    *,
    required: Sequence[str] = (),
    checksums: bool = True,
    unread: Sequence[str] = (),
) -> None:
    """Raise DamagedError, beginning with `label`, unless the folder is as it was sealed.

    The `required` files must be among those that have a checksum. Of the `unread` ones, only the size counts.
    """
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format_version"] not in (FORMAT_VERSION, GROWN_FORMAT_VERSION):
            raise DamagedError(
                f"{label} is stored in format {manifest['format_version']}, and this ghmaps reads "
                f"formats up to {GROWN_FORMAT_VERSION}; upgrade ghmaps, or restore it from a backup."
            )
        if not all(_stretches(manifest["files"][name]) for name in required):
            raise damaged(label, f"{MANIFEST} lacks a checksum")
        for name, entry in manifest["files"].items():
            excess, stretches = (folder / name).stat().st_size - entry["bytes"], _stretches(entry)
            if excess < 0 or (excess and not (name in GROWING and stretches)):
                raise damaged(label, f"{name} has the wrong size")
            if checksums and stretches and name not in unread:
                ends, expected = zip(*stretches, strict=True)
                if tuple(_checksums(folder / name, ends)) != expected:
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


def _stretches(entry: Entry) -> list[list[Any]]:
    """Where each ends, and its checksum."""
    if "sha256" in entry:
        return [[entry["bytes"], entry["sha256"]]]
    stretches: list[list[Any]] = entry.get("stretches", [])
    if stretches and stretches[-1][0] != entry["bytes"]:
        raise ValueError("The checksums do not cover the file.")
    return stretches


def _checksums(path: Path, ends: Sequence[int], at: int = 0) -> Iterator[str]:
    """The SHA-256 of each stretch, of which the first begins `at` that byte."""
    with path.open("rb") as file:
        if at:
            file.seek(at)
        for end in ends:
            digest = hashlib.sha256()
            while block := file.read(min(_READ_BYTES, end - at)):
                digest.update(block)
                at += len(block)
            yield digest.hexdigest()
