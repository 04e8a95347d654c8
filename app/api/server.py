"""The server's processes: one listening socket, and one or several workers."""

import gc
import logging
import os
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import closing
from multiprocessing.connection import Connection

import uvicorn
from threadpoolctl import threadpool_limits

from app.api.access import is_loopback
from app.children import Child, Launcher
from app.errors import InvalidInputError, UnavailableError
from app.logs import configure_logging
from app.memory import limit_arenas
from app.settings import Settings
from app.store import Store

_DRAIN_SECONDS = 60
_UNRESPONSIVE_SECONDS = 120
_BEAT_SECONDS = 0.25

_log = logging.getLogger("ghmaps.http")


def run(settings: Settings, announce: Callable[[str], object]) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the requests under way. `announce` gets the address."""
    configure_logging(settings.log_level)
    with Store(settings) as store:
        if not (is_loopback(settings.host) or store.keys.ring.get().required or settings.allow_no_key):
            raise InvalidInputError(
                f"Listening on {settings.host} with no key would open the server to the whole network; "
                "set GHMAPS_API_KEY, make a key with `ghmaps keys create`, or give --allow-no-key."
            )
    with _bind(settings.host, settings.port) as listener:
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        url = f"http://{host}:{listener.getsockname()[1]}"
        _log.info("Serving %s at %s", settings.store, url)
        announce(url)
        if settings.workers == 1:
            # uvicorn raises the signal again once it has drained; that is a clean end.
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
            _server(settings).run([listener])
            return
        with tempfile.TemporaryDirectory(prefix="ghmaps-metrics-") as folder:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
            _supervise(settings, listener)


def _bind(host: str, port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise InvalidInputError(
            f"Cannot listen on {host}, port {port} ({error.strerror}); choose another --port or --host."
        ) from error
    return listener


def _server(settings: Settings) -> uvicorn.Server:
    from app.api.application import create_app  # Not before the folder for metrics is set.

    limit_arenas()
    config = uvicorn.Config(
        create_app(settings),
        lifespan="on",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=settings.keep_alive_seconds,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
    )
    threadpool_limits(settings.blas_threads)
    gc.freeze()  # Spares requests the pauses of scanning every imported module.
    return uvicorn.Server(config)


def _supervise(settings: Settings, listener: socket.socket) -> None:
    """Replace workers that die or hang, until a signal comes; then let each finish its requests."""
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    with closing(Launcher(["app.api.application"])) as launcher:
        heard: dict[Child, float] = {}
        has_served = False
        while heard or not signals:
            while len(heard) < settings.workers and not signals:
                heard[launcher.start(_work, settings, files=[listener.fileno()])] = time.monotonic()
            time.sleep(_BEAT_SECONDS)
            for worker in list(heard):
                if signals:
                    worker.terminate()
                try:
                    while (serves := worker.receive(0)) is not None:
                        heard[worker], has_served = time.monotonic(), has_served or serves
                    if time.monotonic() - heard[worker] < _UNRESPONSIVE_SECONDS:
                        continue
                except EOFError:
                    pass
                worker.close()
                del heard[worker]
                if not (has_served or signals):
                    raise UnavailableError("A worker could not start; the log above has the reason.")
                _log.log(logging.INFO if signals else logging.WARNING, "A worker has ended")


def _work(supervisor: Connection, listener: int, settings: Settings) -> None:
    def beat() -> None:
        while True:
            time.sleep(_BEAT_SECONDS)
            supervisor.send(server.started)

    configure_logging(settings.log_level)
    server = _server(settings)
    threading.Thread(target=beat, daemon=True).start()
    server.run([socket.socket(fileno=listener)])
