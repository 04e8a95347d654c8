import re
import subprocess
import sys

from fastapi.routing import iter_route_contexts

from app.api.application import create_app
from app.settings import Settings
from tests.support.server import Server


def test_every_route_is_documented_with_an_example_of_its_body(server):
    document = server.http.get("/openapi.json").json()
    served = {route.path for route in iter_route_contexts(create_app(Settings()).routes)}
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


# A server of its own, because generated requests also train and delete.
def test_generated_requests_get_documented_replies_and_no_500(tmp_path, small_runs):
    (tmp_path / "schemathesis.toml").write_text(
        '[parameters]\n"path.model" = "cylinder"\n'
        '[[operations]]\ninclude-operation-id = "add_example_dataset"\nparameters = { "path.name" = "none" }\n'
        '[[operations]]\ninclude-operation-id = "delete_model"\nparameters = { "path.model" = "none" }\n'
    )
    checks = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"
    with Server(tmp_path / "store", max_queued_jobs=2, job_slots=1, job_priority="idle") as server:
        server.train("cylinder", *small_runs)
        flags = f"--checks {checks} --phases examples,fuzzing --max-examples 10 --seed 1 --no-color"
        command = [
            sys.executable,
            "-m",
            "schemathesis.cli",
            "run",
            f"{server.url}/openapi.json",
            *flags.split(),
        ]
        ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stdout + ended.stderr
    assert re.search(r"\d+ generated, \d+ passed", ended.stdout)
