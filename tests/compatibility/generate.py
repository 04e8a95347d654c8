"""Writes stores/<version>.zip: a tiny store made by this version, and what its server answered.

Run `python -m tests.compatibility.generate` before each release. A released version's file never changes.
"""

import dataclasses
import json
import shutil
import tempfile
from importlib import metadata
from pathlib import Path
from typing import get_args

import numpy as np

import core
from app.settings import Settings
from app.store import Store
from core import state
from tests.support.runs import PARAMETER_NAMES, base_set
from tests.support.server import Server

STORES = Path(__file__).with_name("stores")
ROWS = [[1.5, 0.5], [1.2, 0.62], [2.5, 0.2]]
_OUTPUTS = ["fields", "std", "jacobian", "diffusion_coordinates"]


def predictions(server, model):
    return server.client.outputs(model, ROWS, *_OUTPUTS)


def stored_parts():
    """For each kind of part that a model can hold: its fields, and whether each must be there."""
    return {
        name: {
            field.name: field.default is field.default_factory is dataclasses.MISSING
            for field in dataclasses.fields(part)
            if field.init
        }
        for name, part in state._PARTS.items()
    }


def _trainings():
    """The name, runs and request of each model: one for each method, and others for the rarer parts."""
    parameters, fields = base_set(24)
    pulse = fields[:, ::4, ::5]
    for method in get_args(core.Method):
        yield method, parameters, pulse, {"method": method}

    masked = pulse * np.exp(1j * parameters[:, :1, None])
    masked[:, 0, 0] = np.nan
    yield "complex", parameters, masked, {"method": "frames"}
    yield "components", parameters, np.stack([pulse, 1e3 * pulse**2], axis=1), {"method": "linear"}

    x, (height, place) = np.linspace(0, 1, 100), parameters.T[..., None]
    thorough = {"method": "auto", "options": {}}
    yield "front", parameters, height * np.tanh(80 * (x - place)), thorough
    yield "plateaus", parameters, 1 / (1 + np.exp(-40 * height * (x[::3] - place))), thorough
    yield "decades", parameters, np.exp(-25 * height * place * x[::5]), thorough
    yield "edge", parameters, np.tanh(80 * (x - place)) + 3 * height * (x > 0.15), thorough
    across = (x[::4, None] - place[..., None]) ** 2 + (x[::4] - height[..., None] / 3) ** 2
    yield "spot", parameters[:12], 1 + 1 / (1 + across[:12] / 0.02), {"method": "auto"}

    parameters = base_set(100)[0]
    yield "kink", parameters, np.abs(parameters - [0, 0.5]), {"method": "linear", "options": {}}


def _fill(server, folder):
    """Use a server, and return what it says of each thing, by path."""
    client, records = server.client, {}
    for name, parameters, fields, request in _trainings():
        records[f"/v1/models/{name}@1"] = server.train(name, parameters, fields, PARAMETER_NAMES, **request)
        np.savez(folder / "predictions" / name, **predictions(server, name))
    parameters, fields = base_set(8)
    dataset = server.upload(parameters, fields[:, ::8, 0], coordinates=np.arange(10.0).reshape(5, 2))
    client.train("linear", dataset, "linear")
    client.request("PUT", "/v1/models/linear/current", json={"version": 1})
    records[f"/v1/datasets/{dataset}"] = client.request("GET", f"/v1/datasets/{dataset}").json()
    paths = [f"/v1/datasets/{dataset}/arrays", "/v1/models/auto/diagnostics", "/v1/models/linear@2/geometry"]
    for action, request in (("batches", {"parameters": ROWS}), ("statistics", {"n_samples": 64})):
        job = client.wait(client.request("POST", f"/v1/models/auto/{action}", json=request).json()["id"])
        records[f"/v1/jobs/{job['id']}"] = job
        paths.append(f"/v1/jobs/{job['id']}/result")
    (folder / "exported.ghmaps").write_bytes(client.request("GET", "/v1/models/auto/export").content)
    return records | {path: client.request("GET", path).json() for path in paths}


def _write(folder):
    (folder / "predictions").mkdir()
    with Server(folder / "store", result_seconds=1000 * 365 * 24 * 3600) as server:
        replies = _fill(server, folder)
    server.log.unlink()
    with Store(Settings(store=server.store, database_url=None)) as store:
        keys = {name: store.keys.create(name, "write")[1] for name in ("valid", "revoked")}
        store.keys.revoke("revoked")
        model = store.models.resolve("linear")
        waiting = {
            "batch": store.jobs.submit_batch(model, np.array(ROWS)).id,
            "train": store.jobs.submit_training("later", model.dataset, "linear", core.Options(seed=1)).id,
            "statistics": store.jobs.submit_statistics(model, core.StatisticsRequest(n_samples=64)).id,
        }
        with store.catalog.database.writing() as connection:  # It holds this machine's name.
            connection.exec_driver_sql("UPDATE jobs SET lease_server = NULL")
        with store.catalog.database.reading() as connection:
            connection.exec_driver_sql("VACUUM")
    (server.store / "reserve").unlink(missing_ok=True)
    expected = {"replies": replies, "keys": keys, "waiting": waiting, "parts": stored_parts()}
    (folder / "expected.json").write_text(json.dumps(expected))


def main():
    with tempfile.TemporaryDirectory() as name:
        _write(folder := Path(name))
        archive = Path(shutil.make_archive(str(STORES / metadata.version("ghmaps")), "zip", folder))
    print(f"Wrote {archive}, {archive.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main()
