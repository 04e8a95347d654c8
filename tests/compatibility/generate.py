"""Writes stores/NAME.zip: a tiny store made by this version, its exported models, and what it answered.

Run `python -m tests.compatibility.generate NAME` at each release, with the version as the start of the name.
A file that is there never changes.
"""

import json
import shutil
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import get_args
from unittest import mock

import numpy as np

import core
from app.settings import Settings
from app.store import Store
from core.support import state
from tests.support.runs import PARAMETER_NAMES, base_set
from tests.support.server import Server

STORES = Path(__file__).with_name("stores")
ROWS = [[1.5, 0.5], [1.2, 0.62], [2.5, 0.2]]
_OUTPUTS = ["fields", "std", "jacobian", "diffusion_coordinates"]


def predictions(server, model):
    return server.client.outputs(model, ROWS, *_OUTPUTS)


def parts_in(tree):
    """The kinds of part in a model's state."""
    if not isinstance(tree, dict):
        return set()
    return {tree.get("part")}.union(*map(parts_in, tree.values())) - {None, "tuple"}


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

    yield "karcher", parameters, pulse, {"method": "ghmaps", "options": {"reference": "karcher", "rank": 4}}
    yield "steady", parameters, np.tile(x[::10], (len(parameters), 1)), {"method": "linear"}
    yield "number", parameters, np.sin(parameters).prod(axis=1), {"method": "auto"}

    parameters = base_set(100)[0]
    yield "kink", parameters, np.abs(parameters - [0, 0.5]), {"method": "linear", "options": {}}


def _large_models():
    """Small models with the parts of large ones, for which the thresholds of size are lowered."""
    parameters = base_set(120)[0]
    x, (height, place) = np.linspace(-1, 1, 48), parameters.T[..., None, None]
    dome = height * np.maximum(place**2, x[:, None] ** 2 + x**2)
    for name, fields, thresholds in [
        ("local", dome, {"methods.linear.truncation.SMALL_BASIS": 0, "selection.compression.ROOM": 1}),
        (
            "patches",
            dome[:, ::9, 20],
            {f"harmonics.regression.LARGEST_{size}": 50 for size in ("WHOLE", "PATCH")},
        ),
    ]:
        with ExitStack() as lowered:
            for constant, value in thresholds.items():
                lowered.enter_context(mock.patch(f"core.{constant}", value))
            yield name, core.train(parameters, fields, "linear", parameter_names=PARAMETER_NAMES)


def _fill(server, folder):
    """Use a server, and return what it says of each thing, by path."""
    client, records = server.client, {}
    for name, parameters, fields, request in _trainings():
        records[f"/v1/models/{name}@1"] = server.train(name, parameters, fields, PARAMETER_NAMES, **request)
    for name, surrogate in _large_models():
        surrogate.save(file := folder / "exports" / f"{name}.ghmaps")
        card = client.request("POST", f"/v1/models/{name}/import", content=file.read_bytes()).json()
        records[f"/v1/models/{name}@1"] = card
    parameters, fields = base_set(8)
    mesh = {"coordinates": np.arange(10.0).reshape(5, 2) ** 2, "triangles": [[0, 1, 2], [2, 3, 4]]}
    names = {"parameter_names": ["a (N)", "c"], "component_names": ["T (K)", "p"]}
    dataset = server.upload(parameters, fields[:, 4:14:2, :2], **mesh, **names)
    client.train("linear", dataset, "linear")
    records["/v1/models/meshed@1"] = client.train("meshed", dataset, "linear")
    client.request("PUT", "/v1/models/linear/current", json={"version": 1})
    records[f"/v1/datasets/{dataset}"] = client.request("GET", f"/v1/datasets/{dataset}").json()
    paths = [f"/v1/datasets/{dataset}/arrays", "/v1/models/auto/diagnostics", "/v1/models/linear@2/geometry"]
    for action, request in (("batches", {"parameters": ROWS}), ("statistics", {"n_samples": 64})):
        job = client.wait(client.request("POST", f"/v1/models/auto/{action}", json=request).json()["id"])
        records[f"/v1/jobs/{job['id']}"] = job
        paths.append(f"/v1/jobs/{job['id']}/result")
    for name in (model["name"] for model in client.models()):
        np.savez_compressed(folder / "predictions" / name, **predictions(server, name))
        exported = client.request("GET", f"/v1/models/{name}/export").content
        (folder / "exports" / f"{name}.ghmaps").write_bytes(exported)
    return records | {path: client.request("GET", path).json() for path in paths}


def _write(folder):
    for name in ("predictions", "exports"):
        (folder / name).mkdir()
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
            "statistics": store.jobs.submit_study(model, core.StatisticsRequest(n_samples=64)).id,
        }
        held = set().union(*(parts_in(store.models.load(model).state()) for model in store.models.list()))
        if missing := state._PARTS.keys() - held:
            sys.exit(f"No model holds the parts {sorted(missing)}; add a training that needs them.")
        with store.catalog.database.writing() as connection:  # It holds this machine's name.
            connection.exec_driver_sql("UPDATE jobs SET lease_server = NULL")
        with store.catalog.database.reading() as connection:
            connection.exec_driver_sql("VACUUM")
    (server.store / "reserve").unlink(missing_ok=True)
    expected = {"replies": replies, "keys": keys, "waiting": waiting, "parts": sorted(state._PARTS)}
    (folder / "expected.json").write_text(json.dumps(expected))


def main(name):
    if (archive := STORES / f"{name}.zip").exists():
        sys.exit(f"{archive} is there already; choose another name.")
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder))
        shutil.make_archive(str(STORES / name), "zip", folder)
    print(f"Wrote {archive}, {archive.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main(*sys.argv[1:])
