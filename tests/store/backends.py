"""Fixtures for both catalogs. PostgreSQL is a real server that lives as long as the tests."""

import os
import secrets
import shutil
import signal
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import pytest

from app.settings import Settings
from app.store import Store
from tests.support.server import PATIENCE, eventually, free_port


class PostgreSQL:
    def __init__(self, programs, folder):
        self._programs, self._folder, self._port = programs, folder, free_port()
        self._url = f"postgresql://tests@127.0.0.1:{self._port}/postgres"
        self._as_user = {"cwd": folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            shutil.chown(folder, "nobody")
            self._as_user["user"] = "nobody"
        options = ["-D", folder, "-U", "tests", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run([programs / "initdb", *options], check=True, **self._as_user)

    def start(self):
        options = ["-D", self._folder, "-h", "127.0.0.1", "-p", str(self._port), "-k", "", "-F"]
        self._process = subprocess.Popen(
            [self._programs / "postgres", *options], stderr=subprocess.DEVNULL, **self._as_user
        )
        eventually(self._answers)

    def stop(self):
        self._process.send_signal(signal.SIGINT)
        self._process.wait(PATIENCE)

    @contextmanager
    def frozen(self):
        """It neither answers nor refuses."""
        server = psutil.Process(self._process.pid)
        server.suspend()
        for process in server.children():
            process.suspend()
        try:
            yield
        finally:
            for process in [*server.children(), server]:
                process.resume()

    def new_catalog(self):
        """The URL of an empty schema, which is much quicker to make and to remove than a database."""
        name = f"test_{secrets.token_hex(4)}"
        with psycopg.connect(self._url, autocommit=True) as connection:
            connection.execute(f"CREATE SCHEMA {name}")
        return f"{self._url}?options=-csearch_path%3D{name}"

    def _answers(self):
        assert self._process.poll() is None, "PostgreSQL did not start"
        with suppress(psycopg.OperationalError), psycopg.connect(self._url):
            return True


@pytest.fixture(scope="session")
def postgresql():
    debian = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    initdb = shutil.which("initdb") or max(debian, default=None)
    if initdb is None:
        pytest.skip("PostgreSQL is not installed (no initdb), so only SQLite is tested")
    with tempfile.TemporaryDirectory() as folder:
        server = PostgreSQL(Path(initdb).resolve().parent, folder)
        server.start()
        yield server
        server.stop()


@pytest.fixture(params=["sqlite", "postgresql"])
def catalog(request):
    """The settings that choose an empty catalog."""
    if request.param == "sqlite":
        return {}
    return {"database_url": request.getfixturevalue("postgresql").new_catalog()}


@pytest.fixture
def open_store(tmp_path, catalog):
    """Opens the test's one store, each time as a further server would."""
    with ExitStack() as opened:
        usual = {"store": tmp_path / "store", **catalog}
        yield lambda **settings: opened.enter_context(Store(Settings(**usual | settings)))


@pytest.fixture
def store(open_store):
    return open_store()
