"""A study is weighed against the server's limits before it is queued."""

import pytest

from tests.support.problems import assert_problem
from tests.support.runs import PARAMETER_NAMES, base_set
from tests.support.server import Server

PEAK = {"quantities": {"peak": {"reduce": "max"}}}


def test_every_kind_of_study_comes_with_an_estimate(server):
    server.train("costed", *base_set(16), PARAMETER_NAMES)
    requests = {
        "statistics": {"n_samples": 64},
        "optimize": PEAK | {"minimize": "peak"},
        "calibrate": {"measured": [1.0], "probes": [240], "noise": 0.1},
        "evaluate": {"dataset": server.upload(*base_set(5, 1))},
    }
    for kind, request in requests.items():
        job = server.http.post(f"/v1/models/costed/{kind}", json=request).json()
        assert job["estimate"]["predictions"] > 0 < job["estimate"]["seconds"]
        assert server.http.post(f"/v1/jobs/{job['id']}/cancel").json()["estimate"] == job["estimate"]


@pytest.mark.slow
def test_a_study_that_cannot_fit_a_limit_is_refused_unstarted(server, tmp_path):
    server.train("costed", *base_set(16), PARAMETER_NAMES, method="ghmaps")
    with Server(tmp_path / "store", job_seconds=0.001, job_memory_bytes="32MiB") as small:
        small.http.post("/v1/models/m/import", content=server.http.get("/v1/models/costed/export").content)
        for samples, setting in ((2**20, "GHMAPS_JOB_MEMORY_BYTES"), (2**18, "GHMAPS_JOB_SECONDS")):
            refusal = small.http.post("/v1/models/m/statistics", json=PEAK | {"n_samples": samples})
            assert_problem(refusal, 413, setting)
        assert small.http.get("/v1/jobs").json()["jobs"] == []
