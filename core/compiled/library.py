"""Builds the machine with the C compiler at hand, once, and loads it. Without a compiler there is none."""

import ctypes
import errno
import os
import platform
import stat
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from glob import glob
from hashlib import sha256
from itertools import islice
from pathlib import Path

import numpy as np

from ..support.files import replacing
from .compiler import CompilerError, shared_library

MACHINE = (
    "machine.h",
    "elementwise.c",
    "products.c",
    "kernels.c",
    "lines.c",
    "grid.c",
    "stencils.c",
    "polar.c",
    "machine.c",
)
_SOURCES = (*MACHINE, "library.c", "loss.c", "descent.c", "mapped.c")
PORTABLE_FLAGS = (
    "-O2",
    "-fno-fast-math",  # which CC may ask for, and which GHMAPS_STRICT_MATH cannot bear
    "-ftree-vectorize",
    "-std=gnu99",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-ffp-contract=fast",
    "-DGHMAPS_STRICT_MATH",
    "-fPIC",
)
_AVX2_FLAGS = ("-mavx2", "-mfma")
_AVX512_FLAGS = (*_AVX2_FLAGS, "-mavx512f", "-mavx512dq", "-mavx512vl", "-mprefer-vector-width=512")
# By features as NumPy names them, the best first. Xeons before Ice Lake slow their clock for AVX-512.
_FLAGS = {"AVX512_ICL": _AVX512_FLAGS, "X86_V3": _AVX2_FLAGS, "AVX2": _AVX2_FLAGS}
_TYPES = {"p": ctypes.c_void_p, "n": ctypes.c_ssize_t, "d": ctypes.c_double}
_ENTRIES = {
    "ghmaps_run": "pnnpppp",
    "ghmaps_losses": "pnnppp",
    "ghmaps_descend": "pnppndpp",
    "ghmaps_guard_maps": "pn",
}

_is_wanted = ContextVar("is_wanted", default=True)


def source(names: Sequence[str] = MACHINE) -> str:
    """The files make one unit, in this order."""
    return "\n".join((Path(__file__).with_name("c") / name).read_text("utf-8") for name in names)


def loaded() -> ctypes.CDLL | None:
    return _loaded()[0] if _is_wanted.get() else None


def why_not_loaded() -> str:
    """A sentence, or nothing if the machine is there."""
    return _loaded()[1]


@contextmanager
def left_to_numpy() -> Iterator[None]:
    token = _is_wanted.set(False)
    try:
        yield
    finally:
        _is_wanted.reset(token)


def build_for_every_processor() -> list[Path]:
    kinds = [(), _AVX2_FLAGS, _AVX512_FLAGS] if platform.machine() == "x86_64" else [()]
    return [_built(flags, 1) for flags in kinds]


@cache
def _loaded() -> tuple[ctypes.CDLL | None, str]:
    if os.name != "posix":
        return None, "The kernels are compiled only on Linux and macOS."
    known = np.show_config(mode="dicts").get("SIMD Extensions", {})
    features = {*known.get("baseline", ()), *known.get("found", ())}
    try:
        machine = ctypes.CDLL(str(_built(next((_FLAGS[one] for one in _FLAGS if one in features), ()))))
    except (CompilerError, OSError) as error:
        return None, str(error)
    for name, letters in _ENTRIES.items():
        getattr(machine, name).argtypes = [_TYPES[letter] for letter in letters]
    return machine, ""


def _folders() -> Iterator[Path]:
    yield Path(__file__).with_name("__pycache__")
    with suppress(RuntimeError):  # The user may have no home.
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ghmaps"
    with suppress(OSError):
        (shared := Path(tempfile.gettempdir()) / f"ghmaps-kernels-{os.geteuid()}").mkdir(0o700, exist_ok=True)
        # Anyone could have made that folder, and what it holds is run.
        if (found := shared.lstat()).st_uid == os.geteuid() and found.st_mode == stat.S_IFDIR | 0o700:
            yield shared


def _built(flags: Sequence[str], most_folders: int | None = None) -> Path:
    """A file's name ends in the digest of its bytes, since loading one that is cut off kills the process."""
    code, flags = source(_SOURCES), (*PORTABLE_FLAGS, *flags)
    stem = f"machine-{_digest(repr((code, flags, platform.system(), platform.machine())).encode())}"
    for folder in islice(_folders(), most_folders):
        for file in map(folder.joinpath, glob(f"{stem}-*.so", root_dir=folder)):  # noqa: PTH207 - never raises
            with suppress(OSError):
                if file.name == f"{stem}-{_digest(file.read_bytes())}.so":
                    ctypes.CDLL(str(file))  # It may be for another system's C library.
                    return file
    faults = []
    for folder in islice(_folders(), most_folders):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if os.statvfs(folder).f_flag & getattr(os, "ST_NOEXEC", 0):
                raise OSError(errno.EACCES, "Mounted as noexec")
            content = shared_library(code, flags, list(_ENTRIES), folder)
            with replacing(file := folder / f"{stem}-{_digest(content)}.so") as partial:
                partial.write_bytes(content)
            return file
        except OSError as error:
            faults.append(f"{folder}: {error.strerror}")
    raise CompilerError(f"No folder can hold the compiled kernels ({'; '.join(faults)}).")


def _digest(content: bytes) -> str:
    return sha256(content).hexdigest()[:16]
