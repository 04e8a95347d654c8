"""Small things to put in a store, without a server or a job's process."""

from functools import cache

import numpy as np

import core
from app.store.model_files import write_model
from tests.support.runs import PARAMETER_NAMES, base_set

PARAMETERS, _FULL_FIELDS = base_set(14)
FIELDS = _FULL_FIELDS[:, ::5, ::6]
GEOMETRY = {"coordinates": np.arange(80.0).reshape(40, 2)}
DESCRIPTION = core.Description(mesh=core.Mesh(**GEOMETRY))
ROWS = np.array([[1.5, 0.5], [1.2, 0.6], [9.0, 9.0]])
QUICK = core.Options(effort="low")


@cache
def surrogate():
    return core.train(
        PARAMETERS, FIELDS, "linear", QUICK, parameter_names=PARAMETER_NAMES, description=DESCRIPTION
    )


def add_dataset(store, parameters=PARAMETERS, fields=FIELDS, name=None, failed=None):
    with store.scratch() as folder:
        np.save(folder / "fields.npy", np.ascontiguousarray(fields))
        return store.datasets.add(
            parameters,
            folder / "fields.npy",
            DESCRIPTION,
            parameter_names=PARAMETER_NAMES,
            name=name,
            failed=failed,
        )


def submit_training(store, name="m", dataset=None):
    return store.jobs.submit_training(name, (dataset or add_dataset(store)).id, "linear", QUICK)


def finish_training(store, lease):
    with store.scratch() as folder:
        write_model(folder, lease.job.model, surrogate())
        return store.leases.succeed(lease, folder, surrogate().card.model_dump())


def add_model(store, name="m"):
    submit_training(store, name)
    finish_training(store, store.leases.claim())
    return store.models.resolve(name)


def predict(store, reference):
    return store.models.load(store.models.resolve(reference)).predict(ROWS)


def stored(store, shelf):
    return {path.name for path in (store.folder.root / shelf).iterdir()}


def temporary_files(store):
    return [path for path in store.folder.root.glob("tmp/*/*") if path.name != "alive"]


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
