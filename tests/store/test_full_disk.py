"""A really full disk: a small file system that only one child process can see."""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from app.errors import DiskFullError
from app.settings import Settings
from app.store import Store, maintenance
from tests.store.contents import ROWS, add_dataset, add_model, predict, surrogate


def on_a_small_disk(folder, *command):
    script = 'mount -t tmpfs -o size=8m tmpfs "$0" && exec "$@"'
    words = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, folder, *command]
    return subprocess.run(words, capture_output=True, text=True, cwd=Path(__file__).parents[2])


def fill(disk):
    with suppress(OSError), (disk / "filler").open("ab", buffering=0) as file:
        while True:
            file.write(os.urandom(4096))


def live_on_a_full_disk(disk):
    settings = Settings(store=disk / "store", database_url=None)
    with Store(settings) as store:
        datasets = [add_dataset(store) for _ in range(30)]
        add_model(store)
        store.sweep()
        for dataset in datasets[1:]:
            fill(disk)  # Another program takes whatever is freed.
            with pytest.raises(DiskFullError):
                add_dataset(store)
            store.datasets.delete(dataset.id)
    fill(disk)
    with Store(settings) as restarted:
        np.testing.assert_array_equal(predict(restarted, "m"), surrogate().predict(ROWS))
        restarted.datasets.delete(datasets[0].id)
        findings = maintenance.check(restarted)
        assert (findings.checked, findings.damage, findings.strays) == (2, [], [])


def test_on_a_full_disk_a_store_opens_predicts_and_deletes(tmp_path):
    if shutil.which("unshare") is None or on_a_small_disk(tmp_path, "true").returncode:
        pytest.skip("this user cannot mount a small file system with unshare")
    child = on_a_small_disk(tmp_path, sys.executable, "-m", "tests.store.test_full_disk", tmp_path)
    assert child.returncode == 0, child.stderr


if __name__ == "__main__":
    live_on_a_full_disk(Path(sys.argv[1]))
