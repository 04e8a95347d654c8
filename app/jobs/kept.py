"""What a worker loads for a job, and keeps from one task to the next."""

import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

_Loaded = TypeVar("_Loaded")

_KEPT_SECONDS = 3

_loaded: dict[Path, Any] = {}
_used: set[Path] = set()
_loading = threading.Lock()


def kept(path: Path, load: Callable[[], _Loaded]) -> _Loaded:
    """Only while it is used, since a Dask worker outlives the job, and the file may be deleted."""
    with _loading:
        if path not in _loaded:
            _loaded[path] = load()
            threading.Thread(target=_forget_when_idle, args=[path], daemon=True).start()
        _used.add(path)
        found: _Loaded = _loaded[path]
        return found


def _forget_when_idle(path: Path) -> None:
    while True:
        time.sleep(_KEPT_SECONDS)
        with _loading:
            if path not in _used:
                del _loaded[path]
                return
            _used.remove(path)
