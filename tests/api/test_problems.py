import pytest

from tests.support.problems import assert_problem
from tests.support.server import eventually

JSON_ROUTES = ["predict", "batches", "statistics", "suggest", "train"]


@pytest.mark.parametrize("route", JSON_ROUTES)
@pytest.mark.parametrize(
    "body",
    [
        b'{"parameters": [[NaN, 1]], "n": NaN, "dataset": NaN, "quantiles": [NaN]}',
        b'{"parameters": [[1e999, 1]], "n": 1e999, "threshold": 1e999}',
        b'{"parameters": "\xff\xfe", "dataset": "\xff"}',
        b'{"\\ud800": "\\ud800", "parameters": {"\\ud800": 1}, "dataset": "\\ud800"}',
        b'{"parameters": ' + b"[" * 500 + b"]" * 500 + b"}",
        b'{"parameters": ' + b"[" * 100_000 + b"]" * 100_000 + b"}",
        b'{"n": ' + b"9" * 5000 + b"}",
        b'{"parameters": [[1, 2]',
    ],
    ids=["nan", "overflow", "not-utf-8", "surrogate", "nested", "deep", "long-number", "cut"],
)
def test_awkward_json_is_a_problem_and_never_a_500(server, model, route, body):
    assert_problem(server.http.post(f"/v1/models/{model}/{route}", content=body), 422)


def test_only_routes_that_take_arrays_read_a_large_body(server, model):
    padding = b" " * 2**23
    reply = server.http.post(f"/v1/models/{model}/suggest", content=b'{"n": 1}' + padding)
    assert_problem(reply, 413, "this route")
    reply = server.http.post(f"/v1/models/{model}/predict", content=b'{"parameters": [1, 1]}' + padding)
    assert reply.status_code == 200


def test_broken_json_is_located(server, model):
    reply = server.http.post(f"/v1/models/{model}/suggest", content=b'{\n"n": ,}')
    assert_problem(reply, 422, "line 2, column 6")


@pytest.mark.parametrize("media_type", [None, "application/x-www-form-urlencoded", "text/plain"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("route", "body"), [("predict", '{"parameters": [1.5, 0.5]}'), ("suggest", '{"n": 1}')]
)
def test_json_is_read_however_it_is_labelled(server, model, media_type, encoding, route, body):
    headers = {"Content-Type": media_type} if media_type else {}
    reply = server.http.post(f"/v1/models/{model}/{route}", content=body.encode(encoding), headers=headers)
    assert reply.status_code == 200


def test_unknown_routes_and_methods_are_problems(server, model):
    assert_problem(server.http.get("/v1/nothing"), 404, "/v1/nothing")
    reply = server.http.put(f"/v1/models/{model}")
    assert_problem(reply, 405, "PUT")
    assert reply.headers["Allow"] == "DELETE, GET, HEAD"


@pytest.mark.parametrize(
    "reference", ["nobody", "base@2", "base@0", "base@x", "base@" + "9" * 30, "a%00b", "%2E%2E"]
)
def test_unknown_models_are_refused(server, model, reference):
    reply = server.http.post(f"/v1/models/{reference}/predict", json={"parameters": [1.5, 0.5]})
    assert reply.status_code in (404, 422)
    assert_problem(reply, reply.status_code)


def test_a_problem_names_the_request_in_the_log(server):
    reply = server.http.get("/v1/jobs/none")
    assert reply.json()["request_id"] == reply.headers["X-Request-Id"]
    [entry] = eventually(lambda: server.logged(request_id=reply.headers["X-Request-Id"]))
    assert (entry["method"], entry["path"], entry["status"]) == ("GET", "/v1/jobs/none", 404)


@pytest.mark.parametrize(
    "path", ["/health", "/v1/models/base", "/v1/models/base/diagnostics?format=npz", "/"]
)
def test_head_gives_the_headers_of_get(server, model, path):
    head, get = server.http.head(path), server.http.get(path)
    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["Content-Type"] == get.headers["Content-Type"]
    assert int(head.headers["Content-Length"]) == len(get.content)


def test_a_misspelt_query_parameter_is_named_and_the_request_goes_on(server, model):
    path, query = f"/v1/models/{model}/predict", {"parameters": [1.5, 0.5]}
    reply = server.http.post(f"{path}?fromat=npy&a%0D%0Ab=1", json=query)
    assert (reply.json()["model"], reply.headers["Vary"]) == (model, "Accept")
    assert reply.headers["Ghmaps-Warning"].startswith(
        "Unknown query parameter fromat, a%0D%0Ab; this route takes"
    )
    assert "limt" in server.http.get("/v1/jobs?limt=1").headers["Ghmaps-Warning"]
    assert "Ghmaps-Warning" not in server.http.get("/v1/jobs?limit=1").headers
    assert "Ghmaps-Warning" not in server.http.post(f"{path}?format=npy&dtype=float32", json=query).headers
