"""Kills a server at random moments under mixed load, then audits all that it acknowledged or still serves.

Usage, from the root of a clone with the test extra: python -m benchmarks.faults
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from app.settings import Settings
from app.store import Store, maintenance
from benchmarks.mixed_load import (
    MODELS,
    Ledger,
    RefusedError,
    User,
    conclude,
    mixed_load,
    train_first_versions,
)
from tests.support.server import Server, eventually

ACTIONS = [
    (User.predict, 0.02),
    (User.upload, 0.05),
    (User.copy_model, 0.1),
    (User.train, 0.05),
    (User.batch, 0.05),
    (User.statistics, 0.2),
    (User.add_runs, 0.05),
    (User.study, 0.5),
    (User.export, 0.5),
    (User.report, 1),
]
# A kill comes at a random time after one of these sets of actions has succeeded, and so while the server
# recovers, or amid writes of every kind. By the clock alone, a slow machine would be hit only while starting.
MOMENTS = [[], ["upload"], ["upload", "batch"], ["add_runs", "statistics"], ["train"], ["study"], ["export"]]
LONGEST_DELAY = 2  # seconds


def survive_kills(folder: Path, kills: int, seed: int = 0, **settings: Any) -> Ledger:
    """The ledger's `faults` are whatever was lost, served wrong or left behind."""
    ledger, random, moments = Ledger(), np.random.default_rng(seed), []
    # One job can meet many kills in a row, and would then rightly be given up.
    with Server(folder, job_attempts=kills + 1, log_level="warning", **settings) as server:
        train_first_versions(server.url, ledger)
        with mixed_load(server.url, ledger, ACTIONS):
            for kill in range(1, kills + 1):
                _wait_for(ledger, MOMENTS[random.integers(len(MOMENTS))])
                time.sleep(random.uniform(0, LONGEST_DELAY))
                server.kill()
                moments.append(time.time())
                print(f"Kill {kill} of {kills}", end="\r", file=sys.stderr)
                server.start()
        auditor = User(server.url, ledger)
        with auditor.http, suppress(RefusedError):
            _audit(auditor, moments)
    with Store(Settings(store=folder, **settings)) as store:
        ledger.faults += _leftovers(store)
    return ledger


def _wait_for(ledger: Ledger, actions: list[str]) -> None:
    before = ledger.actions.copy()
    eventually(lambda: ledger.faults or all(ledger.actions[name] > before[name] for name in actions))


def _audit(user: User, moments: list[float]) -> None:
    ledger = user.ledger
    jobs = [user.wait(f"/v1/jobs/{job['id']}") for job in _all(user, "jobs")]
    listed = {f"/v1/jobs/{job['id']}" for job in jobs}
    for path in ledger.batches:
        user.check_batch(path)

    for dataset in _all(user, "datasets"):
        listed.add(path := f"/v1/datasets/{dataset['id']}")
        user.check_dataset(path)

    for model in user.call("GET", "/v1/models").json()["models"]:
        name, versions = model["name"], model["versions"]
        listed |= {f"/v1/models/{name}", *(f"/v1/models/{name}@{version}" for version in versions)}
        for version in versions:
            user.predict(name if name in MODELS else "plain", f"{name}@{version}")
        published = sorted(
            job["version"] or 0 for job in jobs if (job["kind"], job["model"]) == ("train", name)
        )
        if versions != (published if name in MODELS else [1]):
            ledger.faults.append(f"{name} has the versions {versions}, but its jobs published {published}")

    ledger.faults += [f"{path} was acknowledged, and is lost" for path in ledger.kept - listed]
    ledger.faults += [f"{path} was deleted, and is back" for path in ledger.deleted & listed]
    restarts = [datetime.fromisoformat(job["started"]).timestamp() for job in jobs if job["attempts"] > 1]
    delays = [start - max((kill for kill in moments if kill < start), default=start) for start in restarts]
    print(f"Kills: {len(moments)}. Acknowledged: {len(ledger.kept)} kept, {len(ledger.deleted)} deleted.")
    if delays:
        print(
            f"Interrupted jobs: {len(delays)}. From the kill to their new start, the server's own included: "
            f"median {np.median(delays):.1f} s, worst {max(delays):.1f} s."
        )


def _all(user: User, things: str) -> list[dict[str, Any]]:
    found: list[dict[str, Any]] = []
    while page := user.call("GET", f"/v1/{things}", params={"offset": len(found)}).json()[things]:
        found += page
    return found


def _leftovers(store: Store) -> Iterator[str]:
    """What the servers' own sweeping has missed, and what `ghmaps store check` finds."""
    temporary = [path for path in store.folder.root.glob("tmp/*") if path.name != store.folder.process]
    findings = maintenance.check(store)
    yield from findings.damage
    yield from (f"{path} was left behind" for path in temporary + findings.strays)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--database-url", default="", help="an empty PostgreSQL database, in place of SQLite")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        conclude(survive_kills(Path(folder, "store"), **vars(arguments)))


if __name__ == "__main__":
    main()
