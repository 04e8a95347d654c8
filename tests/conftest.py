import pytest

from tests.support.runs import PARAMETER_NAMES, base_set
from tests.support.server import Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One real server without a key, shared by all tests."""
    with Server(tmp_path_factory.mktemp("server") / "store") as server:
        yield server


@pytest.fixture(scope="session")
def model(server):
    """The name of a model of base set B on `server`. Tests leave it as it is."""
    return server.train("base", *base_set(), PARAMETER_NAMES)["name"]
