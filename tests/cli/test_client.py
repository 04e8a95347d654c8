import socket
import subprocess
import sys

import numpy as np
import pytest

from ghmaps import Client, ClientError, OutsideWarning
from tests.support.runs import base_fields, base_set


def test_arrays_go_in_and_come_out(server):
    stages = []
    with Client(server.url) as client:
        dataset = client.upload(*base_set(), ["a", "c"])
        card = client.train(
            "own", dataset["id"], "linear", {"effort": "low"}, progress=lambda *s: stages.append(s)
        )
        fields = client.predict("own", np.array([[1.5, 0.5]], np.float32))
        batch = client.batch("own", [{"a": np.float32(1.5), "c": 0.5}])
        statistics = client.statistics("own", n_samples=64, quantiles=np.array([0.1, 0.9]))
    assert (card["name"], card["parameter_names"], stages[-1][1]) == ("own", ["a", "c"], 1)
    np.testing.assert_allclose(fields, base_fields([[1.5, 0.5]]), atol=1e-2)
    np.testing.assert_allclose(batch["fields"], fields, atol=1e-9)
    assert fields.flags.writeable
    assert statistics["quantiles"].shape == (2, 40, 30)


def test_rows_outside_the_data_warn(server, model):
    with pytest.warns(OutsideWarning, match="1 of the rows"):
        server.client.predict(model, [[1.5, 0.5], [9, 9]])


def test_a_refusal_carries_the_servers_words(server, model):
    with pytest.raises(ClientError, match="Row 0, column 1") as refusal:
        server.client.predict(model, np.array([1.5, np.nan]))
    assert refusal.value.status == 422


def test_a_server_out_of_reach_is_named():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with Client(address) as client, pytest.raises(ClientError, match=f"No answer from http://{address}"):
            client.models()


def test_the_client_and_the_command_import_nothing_heavy():
    code = "import sys, app.cli; print(*{'core', 'scipy', 'fastapi', 'sqlalchemy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
