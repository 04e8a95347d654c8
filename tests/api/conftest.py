import numpy as np
import pytest

from tests.support.runs import base_set


@pytest.fixture(scope="session")
def wave(server):
    """An awkward model: one parameter k, and a complex 4 × 5 field exp(ikx) whose cell (0, 1) is masked."""
    k = np.linspace(1, 2, 15)
    fields = np.exp(1j * k[:, None, None] * np.linspace(0, 1, 20).reshape(4, 5))
    fields[:, 0, 1] = np.nan
    return server.train("wave", k, fields, ["k"])["name"]


@pytest.fixture(scope="session")
def small_runs():
    """Runs for tests that only need some model."""
    parameters, fields = base_set(12)
    return parameters, fields[:, ::8, ::6]
