"""Builds the machine with the C compiler at hand, once, and loads it. Without a compiler there is none."""

import ctypes
import os
import platform
import shlex
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from hashlib import sha256
from pathlib import Path

import numpy as np

from ..support.files import replacing

MACHINE = (
    "machine.h",
    "elementwise.c",
    "products.c",
    "kernels.c",
    "lines.c",
    "grid.c",
    "polar.c",
    "machine.c",
)
_SOURCES = (*MACHINE, "library.c", "loss.c", "descent.c")
PORTABLE_FLAGS = (
    "-O2",
    "-ftree-vectorize",
    "-std=gnu99",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-ffp-contract=fast",
    "-DGHMAPS_STRICT_MATH",
    "-fPIC",
)
_AVX2_FLAGS = ("-mavx2", "-mfma")  # AVX-512 makes a field about a fifth slower on a Xeon.
_AVX2_NAMES = {"X86_V3", "AVX2"}  # as NumPy reports it
_TYPES = {"p": ctypes.c_void_p, "n": ctypes.c_ssize_t, "d": ctypes.c_double}
_ENTRIES = {"ghmaps_run": "pnnppp", "ghmaps_losses": "pnnppp", "ghmaps_descend": "pnppndpp"}
_BUILD_SECONDS = 120

_is_wanted = ContextVar("is_wanted", default=True)


def source(names: Sequence[str] = MACHINE) -> str:
    """The files make one unit, in this order."""
    return "\n".join((Path(__file__).with_name("c") / name).read_text("utf-8") for name in names)


def loaded() -> ctypes.CDLL | None:
    return _loaded() if _is_wanted.get() else None


@contextmanager
def left_to_numpy() -> Iterator[None]:
    token = _is_wanted.set(False)
    try:
        yield
    finally:
        _is_wanted.reset(token)


def compiler() -> list[str]:
    return shlex.split(os.environ.get("CC") or "cc")


def build(code: str, target: Path, flags: Sequence[str]) -> None:
    """A shared library, whole or not at all. It raises OSError or SubprocessError."""
    with replacing(target) as partial:
        command = [*compiler(), *flags, "-shared", "-x", "c", "-", "-o", str(partial), "-lm"]
        subprocess.run(command, input=code.encode(), capture_output=True, check=True, timeout=_BUILD_SECONDS)


@cache
def _loaded() -> ctypes.CDLL | None:
    known = np.show_config(mode="dicts").get("SIMD Extensions", {})
    features = {*known.get("baseline", ()), *known.get("found", ())}
    flags = _AVX2_FLAGS if _AVX2_NAMES & features else ()
    for folder in _folders() if os.name == "posix" else ():
        with suppress(OSError, subprocess.SubprocessError):
            machine = ctypes.CDLL(str(_built(folder, flags)))
            for name, letters in _ENTRIES.items():
                getattr(machine, name).argtypes = [_TYPES[letter] for letter in letters]
            return machine
    return None


def _folders() -> Iterator[Path]:
    yield Path(__file__).with_name("__pycache__")
    with suppress(RuntimeError):  # The user may have no home.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ghmaps"


def _built(folder: Path, flags: Sequence[str]) -> Path:
    code, flags = source(_SOURCES), (*PORTABLE_FLAGS, *flags)
    key = sha256(repr((code, flags, platform.system(), platform.machine())).encode()).hexdigest()
    if not (path := folder / f"machine-{key[:16]}.so").exists():
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise PermissionError(folder)
        build(code, path, flags)
    return path


def build_for_every_processor() -> list[Path]:
    kinds = [(), _AVX2_FLAGS] if platform.machine() == "x86_64" else [()]
    return [_built(next(_folders()), flags) for flags in kinds]
