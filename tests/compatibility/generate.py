"""Writes stores/NAME.zip: a small store made by this version, its exported models, and what it answered.

Run `python -m tests.compatibility.generate NAME` at each release, with the version as the start of the name.
A released file never changes. It fails if the store lacks a field of a part, a column or a kind of job.
"""

import json
import shutil
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import get_args
from unittest import mock

import numpy as np
from fastapi.testclient import TestClient

from app.api.application import create_app
from app.settings import Settings
from app.store import Scope, Store, schema
from app.store.records import JobKind
from core.support import state
from tests.compatibility import models
from tests.compatibility.models import ROWS, STORES
from tests.formats.test_manifest import MANIFEST, write_study
from tests.support.server import Server

_FOR_EVER = 1000 * 365 * 24 * 3600
_OUTPUTS = ["fields", "std", "jacobian", "diffusion_coordinates"]
_SAVED = {
    "peak / σ": {"reduce": "max", "component": "T", "region": {"low": [0, 0], "high": [1, 0.7]}},
    "gauge": {"reduce": "at", "component": "p", "point": [0.5, 0.5], "time": 0.3},
    "ratio": {"expression": "gauge / drag"},
}
# Models with fields that no training gives any longer are stored again in today's form.
_STORED_AGAIN = {
    "steady": ("1.0.0-2c32fc0", "steady"),
    "plateaus": ("1.0.0-2c32fc0", "plateaus"),
    "edge": ("1.0.0-2c32fc0", "edge"),
    "shifted": ("1.1.0", "described"),
}
_MEAN = {"mean": {"reduce": "mean", "component": "T"}}
_PLACES = {"points": [[0.5, 0.5], [0.2, 0.7]], "times": [0.3], "components": ["T"]}
# Each is asked twice: one job ends, and one is left waiting. A name begins with the kind of job.
_JOBS = {
    "batch": ("auto/batches", {"parameters": ROWS}),
    "batch of probes": ("worded/batches", {"parameters": models.WORDED_ROWS, "probes": [1, 4]}),
    "batch of shapes": ("plates/batches", {"parameters": ROWS[:1]}),
    "batch at places": (
        "described/batches",
        {"parameters": ROWS, "output": ["fields", "std", "scalars"], "quantities": _MEAN, **_PLACES},
    ),
    "statistics": ("auto/statistics", {"n_samples": 64}),
    "statistics of samples": (
        "described/statistics",
        {"samples": 4 * ROWS, "quantities": ["gauge", "drag"], "limits": {"drag": {"above": 0.6}}},
    ),
    "evaluate": ("described/evaluate", {"dataset": "unseen", "against": "described@1"}),
    "evaluate on shapes": ("plates/evaluate", {"dataset": "plates"}),
    "calibrate": (
        "described/calibrate",
        {"measured": [[[1.2], [1.4]]], "noise": 0.05, "ess": 100, **_PLACES},
    ),
    "calibrate by experiments": (
        "described/calibrate",
        {
            "experiments": 2 * [{"measured": [[[1.2], [1.4]]]}],
            "noise": 0.05,
            "ess": 100,
            "predict": ["ratio"],
            **_PLACES,
        },
    ),
    "optimize": ("described/optimize", {"minimize": "gauge", "constraints": {"drag": {"above": 0.6}}}),
}


def _add_models(client, exports):
    for name, runs, method, options in models.trainings():
        client.upload(**runs, name=name)
        client.train(name, name, method, options)
    for name, surrogate in models.forced_models():
        surrogate.save(exports / f"{name}.ghmaps")
    for name, (store, export) in _STORED_AGAIN.items():
        with zipfile.ZipFile(STORES / f"{store}.zip") as earlier:
            (exports / f"{name}.ghmaps").write_bytes(earlier.read(f"exports/{export}.ghmaps"))
    for file in exports.iterdir():
        client.request("POST", f"/v1/models/{file.stem}/import", content=file.read_bytes())

    client.train("linear", "number", "linear", models.QUICK)
    client.request("PUT", "/v1/models/linear/current", json={"version": 1})
    client.upload(**models.described_runs(1), name="unseen")
    client.upload(**models.described_runs(2), add_to="described")
    client.train("described", "described", "linear", models.QUICK)
    with tempfile.TemporaryDirectory() as folder:
        (write_study(Path(folder)) / "study.toml").write_text(MANIFEST)
        client.upload(folder, name="written", options={"filename": "written"})
    for name, quantity in _SAVED.items():
        client.save_quantity("described", name, quantity)


def _record_answers(client, folder):
    """Write each model's export and predictions, and return the rows that it was asked."""
    asked = {}
    for name in (model["name"] for model in client.models()):
        card, asked[name] = (
            client.card(name),
            {"worded": models.WORDED_ROWS, "many": models.WIDE_ROWS}.get(name, ROWS),
        )
        outputs = [*_OUTPUTS, *(one for one in card["varying"] if one != "mask")]
        outputs += ["scalars", "quantities", "quantity_std"] if card["quantities"] else []
        np.savez_compressed(folder / "predictions" / name, **client.outputs(name, asked[name], *outputs))
        client.export(name, folder / "exports" / f"{name}.ghmaps")
    return asked


def _run_jobs(client):
    """The id of each, once it has succeeded."""
    return {
        name: client.wait(client.request("POST", f"/v1/models/{path}", json=body).json()["id"])["id"]
        for name, (path, body) in _JOBS.items()
    }


def _paths_to_record(client, finished):
    for model in client.models():
        yield from (f"/v1/models/{model['name']}@{version}" for version in model["versions"])
    yield from ("/v1/models/linear/versions", "/v1/models/auto/diagnostics", "/v1/models/described/geometry")
    for dataset in client.request("GET", "/v1/datasets").json()["datasets"]:
        path = f"/v1/datasets/{dataset['name'] or dataset['id']}"
        yield from (path, f"{path}/arrays?stop=2", f"{path}/reading")
    for id in finished.values():
        yield from (f"/v1/jobs/{id}", f"/v1/jobs/{id}/result")


def _leave_jobs(settings, key):
    """Jobs in every other state, by a server that runs none. It returns the waiting and the ended."""
    train = ("later/train", {"dataset": "pulses", "method": "linear", "options": models.QUICK})
    with (
        mock.patch("app.api.application.Runner"),
        TestClient(app := create_app(settings), headers={"Authorization": f"Bearer {key}"}) as http,
    ):

        def submit(path, body):
            return http.post(f"/v1/models/{path}", json=body).raise_for_status().json()["id"]

        leases, cancelled, failed = app.state.store.leases, submit(*train), submit(*train)
        http.post(f"/v1/jobs/{cancelled}/cancel").raise_for_status()
        leases.fail(leases.claim(), "The job ran out of memory.")
        waiting = {name: submit(*request) for name, request in {"train": train, **_JOBS}.items()}
        leases.claim()  # as a server that was killed leaves it
        return waiting, {
            path: http.get(path).json() for path in (f"/v1/jobs/{cancelled}", f"/v1/jobs/{failed}")
        }


def _lacking(store):
    yield from models.unused_fields(store.models.load(model).state() for model in store.models.list())
    for table in set(schema.metadata.tables.values()) - {schema.pairing}:
        for column in table.columns:
            if not store.catalog.rows(table.select().where(column.is_not(None))):
                yield f"the column {column}"
    for job_state in ("succeeded", "queued"):
        kinds = {job.kind for job in store.jobs.list(job_state)} | {"train"}
        yield from (f"a {job_state} job to {kind}" for kind in set(get_args(JobKind)) - kinds)


def _write(folder):
    for name in ("predictions", "exports"):
        (folder / name).mkdir()
    with Server(folder / "store", result_seconds=_FOR_EVER) as server:
        _add_models(client := server.client, folder / "exports")
        asked, finished = _record_answers(client, folder), _run_jobs(client)
        replies = {path: client.request("GET", path).json() for path in _paths_to_record(client, finished)}
    server.log.unlink()
    with Store(settings := Settings(store=server.store, database_url=None)) as store:
        keys = {scope: store.keys.create(scope, scope)[1] for scope in get_args(Scope)}
        keys["revoked"] = store.keys.create("revoked", "write")[1]
        store.keys.revoke("revoked")
        waiting, ended = _leave_jobs(settings, keys["write"])
        if lacking := list(_lacking(store)):
            sys.exit(f"The store lacks {', '.join(lacking)}; add a training or a request that gives it.")
        with store.catalog.database.writing() as connection:  # It holds this machine's name.
            connection.exec_driver_sql("UPDATE jobs SET lease_server = NULL")
        with store.catalog.database.reading() as connection:
            connection.exec_driver_sql("VACUUM")
    (server.store / "reserve").unlink(missing_ok=True)
    expected = {"replies": replies | ended, "keys": keys, "rows": asked, "parts": sorted(state._PARTS)}
    (folder / "expected.json").write_text(json.dumps(expected | {"waiting": waiting, "finished": finished}))


def main(name):
    if (archive := STORES / f"{name}.zip").exists():
        sys.exit(f"{archive} is there already; delete it if that version is unreleased, or use another name.")
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder))
        shutil.make_archive(str(STORES / name), "zip", folder)
    print(f"Wrote {archive}, {archive.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main(*sys.argv[1:])
