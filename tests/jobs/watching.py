"""Following jobs, and holding one still for as long as a test needs."""

import hashlib
import json
import os
from contextlib import closing, contextmanager, suppress

import psutil

from app.children import Launcher
from app.jobs import Runner, job_modules
from tests.store.contents import add_dataset
from tests.support.server import eventually


@contextmanager
def running_jobs(store):
    with closing(Launcher(job_modules(store.settings))) as launcher, Runner(store, launcher):
        yield


@contextmanager
def held_dataset(store):
    """A dataset whose training waits in its first stage until the block ends: it has a pipe to checksum."""
    dataset = add_dataset(store)
    folder = store.folder.path("datasets", dataset.id)
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["files"]["gate"] = {"bytes": 0, "sha256": hashlib.sha256().hexdigest()}
    (folder / "manifest.json").write_text(json.dumps(manifest))
    os.mkfifo(folder / "gate")
    os.link(folder / "gate", pipe := folder / "pipe")  # Opening it to read waits for a writer.
    try:
        yield dataset
        (folder / "open").touch()
        (folder / "open").replace(folder / "gate")
    finally:
        pipe.open("r+b", buffering=0).close()
        pipe.unlink()


def reaches(store, job, **values):
    """The job, once it has these values."""

    def matches():
        latest = store.jobs.get(job.id)
        found = values.items() <= dict(latest).items()
        assert found or latest.finished is None, latest
        return found and latest

    return eventually(matches)


def is_held(store, job, attempts=1):
    return reaches(store, job, stage="checking the dataset", attempts=attempts)


def launcher_of(pid=None):
    [launcher] = [child for child in psutil.Process(pid).children() if _is_launcher(child)]
    return launcher


def _is_launcher(process):
    with suppress(psutil.Error):
        return "app.launcher" in process.cmdline()


def have_ended(*processes):
    def lives(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return eventually(lambda: not any(map(lives, processes)))
