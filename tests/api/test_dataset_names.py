from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.formats.files import CURVES, PARAMETERS
from tests.formats.sending import created, send
from tests.support.problems import assert_problem


def test_a_name_works_wherever_the_id_does(server):
    first = created(send(server, PARAMETERS[:8], CURVES[:8], name="beam"))
    assert server.http.get("/v1/datasets/beam").json()["id"] == first["id"]
    assert server.http.get("/v1/datasets/beam/arrays").json()["fields"] == CURVES[:8].tolist()
    card = server.client.train("of-beam", "beam", "linear", {"effort": "low"})
    assert (card["dataset"], card["dataset_name"]) == (first["id"], "beam")

    second = created(send(server, PARAMETERS[8:], CURVES[8:], "/v1/datasets/beam/runs"))
    assert (second["name"], second["parent"], second["warnings"]) == ("beam", first["id"], [])
    assert server.http.delete("/v1/datasets/beam").status_code == 204
    assert_problem(server.http.get("/v1/datasets/beam"), 404, "'beam'")
    assert server.http.get(f"/v1/datasets/{first['id']}").json()["name"] is None
    assert server.client.card("of-beam")["dataset_name"] == "beam"


def test_runs_that_are_added_at_the_same_time_all_end_up_under_the_name(server):
    def add(run):
        return server.client.upload(PARAMETERS[run : run + 1], CURVES[run : run + 1], add_to="shared")

    server.client.upload(PARAMETERS[:6], CURVES[:6], name="shared")
    with ThreadPoolExecutor(4) as jobs:
        list(jobs.map(add, range(6, 10)))
    assert sorted(server.http.get("/v1/datasets/shared/arrays").json()["fields"]) == sorted(
        CURVES[:10].tolist()
    )


def test_a_name_that_is_taken_passes_on_with_a_warning(server):
    first, second = (created(send(server, PARAMETERS, CURVES, name="again")) for _ in range(2))
    assert first["id"] in second["warnings"][0]
    assert server.http.get("/v1/datasets/again").json()["id"] == second["id"]
    assert server.http.get(f"/v1/datasets/{first['id']}").status_code == 200


def test_a_refused_upload_leaves_the_name_where_it_was(server):
    first = created(send(server, PARAMETERS, CURVES, name="kept"))
    assert send(server, PARAMETERS[:3], CURVES, name="kept").status_code == 422
    assert server.http.get("/v1/datasets/kept").json()["id"] == first["id"]


@pytest.mark.parametrize("name", ["", "a/b", "my beam", "0123456789abcdef", "x" * 65])
def test_a_name_must_suit_an_address_and_not_look_like_an_id(server, name):
    assert_problem(send(server, PARAMETERS, CURVES, name=name), 422, "cannot name a dataset")
    dataset = created(send(server, PARAMETERS, CURVES))["id"]
    assert_problem(server.http.put(f"/v1/datasets/{dataset}/name", json={"name": name}), 422, "cannot name")


def test_a_dataset_is_named_afterwards(server):
    first, second = (created(send(server, PARAMETERS, CURVES))["id"] for _ in range(2))
    for dataset in (first, second, "later"):
        assert (
            server.http.put(f"/v1/datasets/{dataset}/name", json={"name": "later"}).json()["name"] == "later"
        )
    assert server.http.get("/v1/datasets/later").json()["id"] == second
    assert server.http.get(f"/v1/datasets/{first}").json()["name"] is None
    assert_problem(server.http.put("/v1/datasets/absent/name", json={"name": "later"}), 404, "'absent'")
