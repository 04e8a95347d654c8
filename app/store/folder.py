"""The store's folder: where things lie, the lock, the change stamps and temporary space."""

import fcntl
import os
import shutil
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path
from typing import Literal, get_args

import anyio

from app.disk import explaining_full_disk
from app.errors import UnavailableError
from app.store.records import is_id, new_id

Shelf = Literal["datasets", "models", "inputs", "results"]
SHELVES: tuple[Shelf, ...] = get_args(Shelf)
Topic = Literal["keys", "models"]  # what servers remember of the catalog
TOPICS: tuple[Topic, ...] = get_args(Topic)

_CHANGING = b"-" * 16
_RESERVE_BYTES = 2**18
_RETRY_SECONDS = 0.05


class Folder:
    """One process's hold on the store's folder.

    Each holder has a folder of its own under tmp/ and keeps a lock on it. The system drops that lock when the
    process dies, which is how the others know that its files and jobs are abandoned.
    """

    def __init__(self, root: Path) -> None:
        self.root = root.expanduser().resolve()
        self.pending = self.root / "pending"
        self.process = new_id()
        self._temporary = self.root / "tmp" / self.process
        self._stamp = str(self.root / "stamp")
        self._reserve = self.root / "reserve"
        try:
            for name in (*SHELVES, "pending", "tmp"):
                (self.root / name).mkdir(parents=True, exist_ok=True)
            with self.locked():
                self.make_room()
                self._temporary.mkdir()
                self._alive = (self._temporary / "alive").open("wb")
                fcntl.flock(self._alive, fcntl.LOCK_EX)
                for topic in TOPICS:
                    if self._stamp_of(topic) == b"":
                        self.write_stamp(topic, settled=True)
        except OSError as error:
            raise UnavailableError(
                f"The store {self.root} cannot be opened ({error.strerror}); "
                "set --store or GHMAPS_STORE to a folder that this user can write to."
            ) from error

    def path(self, shelf: Shelf, id: str) -> Path:
        return self.root / shelf / id

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Exclude every other thread and process that adds or removes folders."""
        with (self.root / "lock").open("ab") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield

    @asynccontextmanager
    async def turn_to_add_runs(self) -> AsyncIterator[None]:
        """One caller at a time, of any server. The wait may be long, so it holds no thread."""
        with (self.root / "adding").open("ab") as file:
            while True:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                await anyio.sleep(_RETRY_SECONDS)
            yield

    def read_stamp(self, topic: Topic) -> bytes | None:
        """A token that is new after every change to that part of the catalog, or None during one."""
        stamp = self._stamp_of(topic)
        return None if stamp in (b"", _CHANGING) else stamp

    def write_stamp(self, topic: Topic, *, settled: bool) -> None:
        """Call with the lock held. The file is overwritten in place, which works on a full disk."""
        with os.fdopen(os.open(self._stamp, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
            file.seek(TOPICS.index(topic) * len(_CHANGING))
            file.write(new_id().encode() if settled else _CHANGING)

    def _stamp_of(self, topic: Topic) -> bytes:
        try:
            descriptor = os.open(self._stamp, os.O_RDONLY)  # Opened anew each time, so that NFS looks again.
        except FileNotFoundError:
            return b""
        stamp = os.pread(descriptor, len(_CHANGING), TOPICS.index(topic) * len(_CHANGING))
        os.close(descriptor)
        return stamp

    def temporary_path(self) -> Path:
        return self._temporary / new_id()

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        folder = self.temporary_path()
        try:
            with explaining_full_disk():
                folder.mkdir()
                yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def is_alive(self, process: str) -> bool:
        """Whether the holder of that id, on any machine, still runs."""
        try:
            with (self.root / "tmp" / process / "alive").open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except (FileNotFoundError, NotADirectoryError):
            pass
        return False

    def remove_abandoned(self) -> None:
        """Remove the temporary files of every process that has died."""
        with self.locked():
            # Only ids: the store may have been put in a folder that had a tmp/ of its own.
            holders = [path for path in (self.root / "tmp").iterdir() if is_id(path.name)]
            abandoned = [path for path in holders if not self.is_alive(path.name)]
        for path in abandoned:
            shutil.rmtree(path, ignore_errors=True)

    def free_bytes(self) -> int:
        return shutil.disk_usage(self.root).free

    def keep_reserve(self) -> None:
        """Set a little space aside, or what there is: even deleting has to write to the catalog first."""
        with suppress(OSError), self.locked(), self._reserve.open("ab") as file:
            file.write(os.urandom(max(0, _RESERVE_BYTES - file.tell())))

    def make_room(self) -> bool:
        """Give up the reserve if the disk is full, and say whether it is. Call with the lock held."""
        if full := self.free_bytes() < _RESERVE_BYTES:
            self._reserve.unlink(missing_ok=True)
        return full

    def close(self) -> None:
        self._alive.close()
        shutil.rmtree(self._temporary, ignore_errors=True)
