"""What the tests of core share: an error measure, queries, and models that are trained once."""

import tempfile
import zipfile
from functools import cache
from pathlib import Path

import numpy as np

import core
from tests.compatibility.models import STORES
from tests.support.runs import base_fields, base_set

ACCURATE = ["linear", "frames", "ghmaps"]
METHODS = ["auto", *ACCURATE, "paper"]
QUERIES = np.random.default_rng(1).uniform([1.1, 0.34], [1.9, 0.66], (40, 2))
TRUTH = base_fields(QUERIES)


def errors(predicted, exact):
    assert predicted.shape == exact.shape
    difference, exact = (np.reshape(part, (len(part), -1)) for part in (predicted - exact, exact))
    return np.linalg.norm(difference, axis=1) / np.linalg.norm(exact, axis=1)


def error(model, queries=QUERIES, exact=TRUTH):
    return errors(model.predict(queries), exact).mean()


def train(parameters, fields, method="linear", **options):
    return core.train(parameters, fields, method, core.Options(**{"effort": "low", **options}))


@cache
def base_model(method):
    return train(*base_set(), method)


def sampled(simulate, bounds, count, seed=0, margin=0.0):
    """Random rows, at least `margin` of the range inside the bounds, and their fields."""
    low, high = np.transpose(bounds)
    rows = low + (high - low) * np.random.default_rng(seed).uniform(margin, 1 - margin, (count, len(low)))
    return rows, np.array([simulate(*row) for row in rows])


@cache
def released_models():
    """By name. Between them they have every kind of step, and need no training."""
    with zipfile.ZipFile(STORES / "1.0.0-2c32fc0.zip") as archive, tempfile.TemporaryDirectory() as folder:
        files = (archive.extract(name, folder) for name in archive.namelist() if name.endswith(".ghmaps"))
        return {Path(file).stem: core.load(file) for file in files}


def rows_around(model, count=12):
    """Some lie outside."""
    low, high = np.transpose(model.card.bounds)
    return low + (high - low) * np.random.default_rng(2).uniform(-0.1, 1.1, (count, len(low)))
