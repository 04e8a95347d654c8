"""The server's processes: one listening socket, and one or several workers."""

import gc
import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Callable

import uvicorn
from fastapi import FastAPI
from threadpoolctl import threadpool_limits
from uvicorn.supervisors import Multiprocess

from app.api.access import is_loopback
from app.errors import InvalidInputError
from app.logs import configure_logging
from app.settings import Settings
from app.store import Store

_DRAIN_SECONDS = 60
_UNRESPONSIVE_SECONDS = 120


def run(settings: Settings, announce: Callable[[str], object]) -> None:
    """Serve until SIGTERM or Ctrl-C, then finish the requests under way. `announce` gets the address."""
    configure_logging(settings.log_level)
    with Store(settings) as store:
        if not (is_loopback(settings.host) or store.keys.required() or settings.allow_no_key):
            raise InvalidInputError(
                f"Listening on {settings.host} with no key would open the server to the whole network; "
                "set GHMAPS_API_KEY, make a key with `ghmaps keys create`, or give --allow-no-key."
            )
    config = uvicorn.Config(
        _Worker(settings),
        factory=True,
        workers=settings.workers,
        lifespan="on",
        ws="none",
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_keep_alive=settings.keep_alive_seconds,
        timeout_graceful_shutdown=_DRAIN_SECONDS,
        timeout_worker_healthcheck=_UNRESPONSIVE_SECONDS,
    )
    with _bind(settings.host, settings.port) as listener:
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        url = f"http://{host}:{listener.getsockname()[1]}"
        logging.getLogger("ghmaps.http").info("Serving %s at %s", settings.store, url)
        announce(url)
        if settings.workers == 1:
            # uvicorn raises the signal again once it has drained; that is a clean end.
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
            uvicorn.Server(config).run([listener])
            return
        with tempfile.TemporaryDirectory(prefix="ghmaps-metrics-") as folder:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
            _Supervisor(config, [listener]).run()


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


class _Supervisor(Multiprocess):
    def keep_subprocess_alive(self) -> None:
        # While we hold a worker's end of its pipe, a ping to a killed worker waits out the whole timeout.
        for process in self.processes:
            process.child_conn.close()
        super().keep_subprocess_alive()


class _Worker:
    """Builds the application inside each worker process, to which it travels by pickle."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def __call__(self) -> FastAPI:
        from app.api.application import create_app

        configure_logging(self._settings.log_level)
        app = create_app(self._settings)
        # Set here and not by environment variables, which jobs would inherit.
        threadpool_limits(self._settings.blas_threads)
        if supervisor := multiprocessing.parent_process():
            threading.Thread(target=_end_after, args=[supervisor], daemon=True).start()
        gc.freeze()  # Spares requests the pauses of scanning every imported module.
        return app


def _end_after(supervisor: multiprocessing.process.BaseProcess) -> None:
    """Workers that outlived a killed supervisor would hold the port against its restart."""
    supervisor.join()
    os.kill(os.getpid(), signal.SIGTERM)
