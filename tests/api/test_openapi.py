import re
import subprocess
import sys
from typing import get_args

import jsonschema_rs
import pytest
from fastapi.routing import iter_route_contexts

from app.api.application import create_app
from app.api.reply_examples import REPLY_EXAMPLES
from app.outputs import IN_THE_INPUT, Output
from app.settings import Settings
from tests.support.server import Server

# Requests reach a real model, which stays, and ask for nothing that takes long.
SCHEMATHESIS_SETTINGS = """
[parameters]
"path.model" = "cylinder"

[[operations]]
include-operation-id = "add_example_dataset"
parameters = { "path.name" = "none" }

[[operations]]
include-operation-id = "suggest"
parameters = { "body.n" = 2 }

[[operations]]
include-operation-id = "delete_model"
parameters = { "path.model" = "none" }
"""


def test_every_route_is_documented_with_an_example_of_its_body(server):
    document = server.http.get("/openapi.json").json()
    served = {route.path.replace(":path", "") for route in iter_route_contexts(create_app(Settings()).routes)}
    assert {path for path in served if path.startswith("/v1/")} < set(document["paths"])
    for path, operations in document["paths"].items():
        for operation in operations.values():
            assert operation["description"], path
            assert "application/problem+json" in operation["responses"]["4XX"]["content"]
            if body := operation.get("requestBody", {}).get("content", {}).get("application/json"):
                named = re.findall(r"#/components/schemas/(\w+)", str(body))
                assert "example" in str([body, *map(document["components"]["schemas"].get, named)]), path


def test_the_reference_loads_only_from_this_server(server):
    page = server.http.get("/docs")
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    files = re.findall(r'(?:src|href)="(.*?)"', page.text)
    assert files
    for file in files:
        assert file.startswith("docs/")
        assert server.http.get(f"/{file}").status_code == 200


def test_the_replies_examples_fit_their_schemas(server):
    components = server.http.get("/openapi.json").json()["components"]
    for name in REPLY_EXAMPLES:
        [example] = components["schemas"][name]["examples"]
        assert set(example) <= set(components["schemas"][name]["properties"])
        jsonschema_rs.validate({"$ref": f"#/components/schemas/{name}", "components": components}, example)


def test_replies_of_arrays_hold_exactly_the_documented_keys(server, sheet_model):
    schemas = server.http.get("/openapi.json").json()["components"]["schemas"]
    # These need a mesh, times or a mask, and are tested with runs that have their own.
    of_shapes = {"coordinates", "times", "masked_share"}
    path, unasked = f"/v1/models/{sheet_model}", of_shapes | IN_THE_INPUT
    outputs = [name for name in get_args(Output) if name not in unasked]
    study = server.http.post(
        f"{path}/statistics",
        json={
            "n_samples": 64,
            "threshold": 1,
            "probes": [0],
            "shapley": True,
            "limits": {"lift": {"above": 0}},
        },
    )
    replies = {
        "Prediction": server.http.post(
            f"{path}/predict", json={"parameters": [1, 1], "output": outputs, "explain": True}
        ),
        "Diagnostics": server.http.get(f"{path}/diagnostics"),
        "Statistics": server.http.get(f"/v1/jobs/{server.wait(study.json())['id']}/result"),
    }
    for name, reply in replies.items():
        optional = (
            unasked | {"quantity_input_gradient_std"} | ({"warnings"} if name == "Prediction" else set())
        )
        assert set(reply.json()) == set(schemas[name]["properties"]) - optional


# A server of its own, because generated requests also train and delete.
@pytest.mark.slow
def test_generated_requests_get_documented_replies_and_no_500(tmp_path, small_runs):
    (tmp_path / "schemathesis.toml").write_text(SCHEMATHESIS_SETTINGS)
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    flags = f"--checks {checks} --phases examples,fuzzing --max-examples 8 --seed 1 --request-timeout 120"
    with Server(tmp_path / "store", max_queued_jobs=2, job_slots=1) as server:
        server.train("cylinder", *small_runs, ["radius", "strength"])
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        ended = subprocess.run([*command, *flags.split()], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert re.search(r"\d+ generated, \d+ passed", ended.stdout)
