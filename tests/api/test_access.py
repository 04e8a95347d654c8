import re
import socket

import httpx
import pytest
import umbridge
from fastapi.routing import iter_route_contexts

from app.api.application import create_app
from app.settings import Settings
from app.store import Store
from tests.support.problems import assert_problem
from tests.support.server import Server, eventually

ADMIN = "the-admin-key-of-this-test"
PUBLIC = re.compile(r"/|/health|/openapi.json|/docs(/.*)?|/static(/.*)?")
ROUTES = sorted(
    (method, re.sub(r"\{.*?\}", "x", route.path))
    for route in iter_route_contexts(create_app(Settings()).routes)
    for method in route.methods or ["GET"]
)


@pytest.fixture(scope="module")
def locked(tmp_path_factory, small_runs):
    with Server(tmp_path_factory.mktemp("locked") / "store", api_key=ADMIN, max_json_bytes=10_000) as server:
        server.train("m", *small_runs)
        yield server


@pytest.fixture(scope="module")
def store(locked):
    with Store(Settings(store=locked.store)) as store:
        yield store


@pytest.fixture(scope="module")
def call(locked):
    with httpx.Client(base_url=locked.url, trust_env=False) as client:

        def request(key, method, path, **arguments):
            headers = {"Authorization": f"Bearer {key}"} if key else {}
            return client.request(method, path, headers=headers, **arguments)

        yield request


def test_every_route_but_the_public_ones_needs_a_key(call):
    private = [(method, path) for method, path in ROUTES if not PUBLIC.fullmatch(path)]
    assert {("POST", "/Evaluate"), ("GET", "/metrics"), ("POST", "/v1/datasets")} < set(private)
    for method, path in private:
        for key in (None, "wrong"):
            reply = call(key, method, path, content=b"{not json")
            assert_problem(reply, 401)
            assert reply.headers["WWW-Authenticate"] == "Bearer"


@pytest.mark.parametrize("path", ["/", "/health", "/docs", "/docs/files/swagger-ui.css", "/openapi.json"])
def test_public_routes_need_none(call, path):
    assert call(None, "GET", path).status_code == 200


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [("/v1/datasets", "", b"401"), ("/v1/models/m/predict", f"Authorization: Bearer {ADMIN}\r\n", b"413")],
)
def test_refusals_do_not_wait_for_the_body(locked, path, headers, status):
    with socket.create_connection(("127.0.0.1", locked.port), timeout=60) as connection:
        head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 999999999\r\n{headers}\r\n"
        connection.sendall(head.encode())
        assert connection.recv(100).split()[1] == status


def test_a_body_of_unknown_length_is_limited_too(locked):
    reply = locked.http.post("/v1/models/m/suggest", content=iter([b" " * 6000] * 2))
    assert_problem(reply, 413, "GHMAPS_MAX_JSON_BYTES")


@pytest.mark.parametrize(
    ("scope", "statuses"), [("predict", (403, 403)), ("write", (404, 403)), ("admin", (404, 404))]
)
def test_scopes_are_enforced_and_revoking_takes_effect_at_once(call, store, scope, statuses):
    key, secret = store.keys.create(f"a-{scope}", scope)
    assert call(secret, "POST", "/v1/models/m/predict", json={"parameters": [1.5, 0.5]}).status_code == 200
    assert call(secret, "POST", "/v1/models/m/train", json={"dataset": "none"}).status_code == statuses[0]
    assert call(secret, "DELETE", "/v1/models/none").status_code == statuses[1]
    store.keys.revoke(key.id)
    assert_problem(call(secret, "GET", "/v1/models"), 401, "revoked")


def test_a_predict_key_cannot_cancel_a_training(call, store):
    _, secret = store.keys.create("solver", "predict")
    [training] = call(secret, "GET", "/v1/jobs").json()["jobs"]
    assert_problem(call(secret, "POST", f"/v1/jobs/{training['id']}/cancel"), 403, "write")


def test_a_predict_key_manages_its_own_jobs_and_no_others(call, store, locked):
    (key, own), (_, other), (_, writer) = (
        store.keys.create(name, scope)
        for name, scope in [("own", "predict"), ("other", "predict"), ("w", "write")]
    )
    first, second = (
        call(own, "POST", "/v1/models/m/batches", json={"parameters": [1.5, 0.5]}).json() for _ in "12"
    )
    assert first["owner"] == key.id
    for method, ending in [("POST", "/cancel"), ("DELETE", "")]:
        assert_problem(call(other, method, f"/v1/jobs/{first['id']}{ending}"), 403, "another key's job")
        assert call(own, method, f"/v1/jobs/{first['id']}{ending}").is_success
        assert call(writer, method, f"/v1/jobs/{second['id']}{ending}").is_success


def test_too_weak_a_key_is_refused_before_the_body(locked, store):
    _, secret = store.keys.create("reader", "predict")
    with socket.create_connection(("127.0.0.1", locked.port), timeout=60) as connection:
        head = f"POST /v1/models/m/train HTTP/1.1\r\nContent-Length: 99\r\nAuthorization: Bearer {secret}"
        connection.sendall(f"{head}\r\n\r\n".encode())
        assert connection.recv(100).split()[1] == b"403"


def test_umbridge_sends_the_key_as_the_basic_password(locked):
    model = umbridge.HTTPModel(f"http://anyone:{ADMIN}@127.0.0.1:{locked.port}", "m")
    assert model.get_input_sizes() == [2]


@pytest.mark.parametrize(
    "authorization", [b"Basic !!!", b"Basic /w==", b"Bearer \xff", b"Bearer", b"Digest x"]
)
def test_garbled_credentials_are_no_key(locked, authorization):
    assert_problem(locked.http.get("/v1/models", headers={b"Authorization": authorization}), 401)


def test_keys_stay_out_of_the_log(locked, call):
    reply = call("a-mistyped-key", "GET", f"/v1/models?key={ADMIN}")
    eventually(lambda: locked.logged(request_id=reply.headers["X-Request-Id"]))
    assert ADMIN not in locked.log.read_text()
    assert "a-mistyped-key" not in locked.log.read_text()


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "evil.example"},
        {"Host": "127.0.0.1.evil.example:8000"},
        {"Origin": "https://evil.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_without_a_key_foreign_pages_are_refused(server, headers):
    assert_problem(server.http.get("/v1/models", headers=headers), 403)


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1", "[::1]:9000"])
def test_without_a_key_the_own_page_passes(server, host):
    assert (
        server.http.get("/v1/models", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200
    )
