"""The C compiler at hand: `cc`, or the command in the variable CC."""

import ctypes
import errno
import os
import shlex
import subprocess
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

_BUILD_SECONDS = 120


class CompilerError(Exception):
    """There is no compiler, or it does not work. The message is a sentence that says which."""


def shared_library(code: str, flags: Sequence[str], entries: Sequence[str], folder: Path) -> bytes:
    """One that loads on this machine and has these functions. It works in `folder`, or raises OSError."""
    name = os.environ.get("CC", "").strip() or "cc"
    with TemporaryDirectory(dir=folder) as work:
        target = Path(work) / "library.so"
        try:
            ended = subprocess.run(
                [*shlex.split(name), *flags, "-shared", "-x", "c", "-", "-o", target, "-lm"],
                input=code.encode(),
                capture_output=True,
                timeout=_BUILD_SECONDS,
                env=os.environ | {"TMPDIR": work, "LC_ALL": "C"},
            )
        except FileNotFoundError:
            raise CompilerError(f"No C compiler was found as `{name}`; install one, or set CC.") from None
        except subprocess.TimeoutExpired:
            raise CompilerError(f"The C compiler `{name}` took more than {_BUILD_SECONDS} s.") from None
        except (OSError, ValueError) as error:
            raise CompilerError(f"The C compiler `{name}` cannot be started ({error}); correct CC.") from None
        if ended.returncode:
            raise _failure(name, ended.stderr.decode(errors="replace"), folder)
        try:
            _try_out(target, entries)
        except (OSError, AttributeError) as error:
            cause = str(error).replace(f"{target}: ", "")
            raise CompilerError(f"What the C compiler `{name}` builds does not load ({cause}).") from None
        return target.read_bytes()


def _failure(name: str, printed: str, folder: Path) -> Exception:
    for number in (errno.ENOSPC, errno.EDQUOT):
        if os.strerror(number) in printed:
            return OSError(number, os.strerror(number), str(folder))
    lines = printed.splitlines() or ["with no message"]
    cause = next((line for line in lines if "error" in line), lines[-1])
    return CompilerError(f"The C compiler `{name}` failed ({cause:.200}).")


def _try_out(file: Path, entries: Sequence[str]) -> None:
    library = ctypes.CDLL(str(file.absolute()))
    try:
        for entry in entries:
            getattr(library, entry)
    finally:
        ctypes.CDLL(None).dlclose(ctypes.c_void_p(library._handle))
