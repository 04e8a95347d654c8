"""Added runs go after the earlier ones in their file, and every earlier dataset stays as it was."""

import io

import numpy as np
import pytest

import ghmaps
from app.settings import Settings
from app.store import Store, maintenance
from tests.store.contents import flip_a_byte
from tests.support.problems import assert_problem
from tests.support.runs import base_set

ROWS, FIELDS = base_set(12)
OWN = [ghmaps.Run(field[: 20 + at], times=np.arange(20.0 + at)) for at, field in enumerate(FIELDS)]
both_kinds = pytest.mark.parametrize("runs", [FIELDS, OWN], ids=["array", "own points"])


def add(server, runs, numbers, to=None, **options):
    return server.client.upload(ROWS[numbers], [runs[at] for at in numbers], add_to=to, options=options)["id"]


def file_of(store, id):
    return next(
        path for name in ("fields.npy", "runs.npz") if (path := store / "datasets" / id / name).exists()
    )


def assert_holds(server, id, runs, numbers):
    arrays = np.load(io.BytesIO(server.client.request("GET", f"/v1/datasets/{id}/arrays?format=npz").content))
    np.testing.assert_array_equal(arrays["parameters"], ROWS[numbers])
    expected = [(runs[at].values if runs is OWN else runs[at]).ravel() for at in numbers]
    np.testing.assert_array_equal(arrays["values" if runs is OWN else "fields"].ravel(), np.hstack(expected))


@both_kinds
def test_additions_share_one_file_and_a_branch_gets_its_own(server, runs):
    first = add(server, runs, [0, 1, 2, 3])
    second = add(server, runs, [4], first)
    same = add(server, runs, [2], second)
    third = add(server, runs, [5, 1, 6], same)
    branch = add(server, runs, [7], first)
    shared = [file_of(server.store, first).samefile(file_of(server.store, id)) for id in (third, branch)]
    assert shared == [True, False]
    server.http.delete(f"/v1/datasets/{second}").raise_for_status()
    for id, numbers in ((first, range(4)), (same, range(5)), (third, range(7)), (branch, [0, 1, 2, 3, 7])):
        assert_holds(server, id, runs, list(numbers))
    assert server.client.train("grown", third, "linear", {"effort": "low"})["n_samples"] == 7


@both_kinds
def test_a_dry_run_or_a_refusal_leaves_the_file_as_it_was(server, runs):
    content = (file := file_of(server.store, first := add(server, runs, [0, 1, 2]))).read_bytes()
    assert (
        server.client.upload(ROWS[3:5], runs[3:5], add_to=first, options={"dry_run": True})["n_samples"] == 5
    )
    with pytest.raises(ghmaps.ClientError, match="NaN"):
        server.client.upload(ROWS[3:5] * [[1], [np.nan]], runs[3:5], add_to=first)
    assert file.read_bytes() == content


@both_kinds
def test_what_a_killed_addition_left_is_part_of_no_dataset(server, runs):
    with file_of(server.store, first := add(server, runs, [0, 1, 2])).open("ab") as file:
        file.write(bytes(100_000))
    assert_holds(server, first, runs, [0, 1, 2])
    assert_holds(server, add(server, runs, [3], first), runs, [0, 1, 2, 3])


def test_single_precision_is_widened_for_runs_in_double(server):
    first = add(server, FIELDS.astype(np.float32), [0, 1, 2])
    assert_holds(
        server, add(server, FIELDS, [3], first), [*FIELDS[:3].astype(np.float32), FIELDS[3]], [0, 1, 2, 3]
    )


def test_adding_runs_does_not_hide_damage(server):
    flip_a_byte(file_of(server.store, first := add(server, FIELDS, [0, 1, 2])))
    assert_problem(server.http.get(f"/v1/datasets/{add(server, FIELDS, [3], first)}/arrays"), 409, "checksum")
    with pytest.raises(ghmaps.ClientError, match="checksum"):
        add(server, FIELDS, [4], first)  # which would be a copy
    for dataset in server.http.get("/v1/datasets").json()["datasets"]:
        if first in (dataset["id"], dataset["parent"]):
            server.http.delete(f"/v1/datasets/{dataset['id']}")


def test_a_backup_keeps_the_file_shared(server, tmp_path):
    second = add(server, FIELDS, [3], first := add(server, FIELDS, [0, 1, 2]))
    with Store(Settings(store=server.store)) as source, Store(Settings(store=tmp_path)) as backup:
        maintenance.copy(source, backup)
        for id, count in ((first, 3), (second, 4)):
            np.testing.assert_array_equal(backup.datasets.arrays(id)[1], FIELDS[:count])
    assert file_of(tmp_path, first).samefile(file_of(tmp_path, second))
    assert not file_of(tmp_path, first).samefile(file_of(server.store, first))
