"""Exports and reports that take long, beside everyone else's requests."""

import psutil
import pytest

from tests.support.runs import PARAMETER_NAMES, base_set
from tests.support.server import Server, eventually
from tests.support.watching import calling

pytestmark = pytest.mark.slow


def test_a_stalled_export_holds_up_nobody_and_ends_when_its_caller_leaves(tmp_path):
    with Server(tmp_path / "store") as server:
        server.train("m", *base_set(16), PARAMETER_NAMES, method="ghmaps")
        [launcher] = psutil.Process(server.process.pid).children()
        eventually(lambda: not launcher.children())
        with calling(server, "/v1/models/m/export?as=c", {"quantities": {"peak": {"reduce": "max"}}}):
            [writer] = eventually(launcher.children)
            writer.suspend()
            assert len(server.http.post("/v1/models/m/suggest", json={"n": 2}).json()["parameters"]) == 2
            assert "m@1" in server.http.get("/v1/models/m/report").text
            assert "probe_0" in server.http.post("/v1/models/m/export?as=c", json={"probes": [5]}).text
            assert writer.status() == psutil.STATUS_STOPPED
        eventually(lambda: not writer.is_running())
        eventually(lambda: [path.name for path in server.store.glob("tmp/*/*")] == ["alive"])
