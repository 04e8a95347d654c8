"""The memory that this process may have, and how the C library hands it out."""

import ctypes
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_M_ARENA_MAX = -8
_ARENAS = 2


def container_bytes(root: Path = Path("/")) -> int | None:
    """The lowest limit on this process's control group and those above it, as Docker or SLURM set it."""
    return min(_limits(root), default=None)


def _limits(root: Path) -> Iterator[int]:
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            mount, file = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with suppress(OSError, ValueError):  # A container sees only the last, and none is `max`.
                    yield int((root / "sys/fs/cgroup" / mount / folder / file).read_text())


def limit_arenas() -> None:
    """glibc gives threads up to eight heaps a core, each of which keeps what its busiest moment needed."""
    if platform.libc_ver()[0] == "glibc" and "MALLOC_ARENA_MAX" not in os.environ:
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, _ARENAS)
