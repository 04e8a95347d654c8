"""A dataset keeps the parameters at which the solver failed."""

import io

import numpy as np
import pytest

from core import Mesh, Run
from tests.formats.files import CURVES, NAMES, PARAMETERS, hdf5, json_text, mat, mat73, npy, npz, table
from tests.formats.reading import DOE, assert_mentions, assert_runs, numbered, read
from tests.formats.sending import created

X = np.linspace(0, 1, 15)
FAILED = np.array([[2.5, 0.75], [2.25, 0.125], [3, 0.5]])
METALS = ["steel", "brass"] * 6


def curve_table(curve, names=("x", "u")):
    return table(np.c_[X[: len(curve)], curve].tolist(), list(names))


def with_nan(fields, runs):
    fields = fields.copy()
    fields[runs] = np.nan
    return fields


def without(files, *names):
    return {name: content for name, content in files.items() if name not in names}


def assert_failed(runs, rows):
    np.testing.assert_array_equal(runs.failed, rows, strict=True)


def failed_of(server, dataset):
    """With words in place of their positions."""
    rows = server.http.get(f"/v1/datasets/{dataset['id']}/arrays").json().get("failed", [])
    assert server.http.get(f"/v1/datasets/{dataset['id']}").json()["n_failed"] == len(rows)
    words = [one.get("words") for one in dataset["description"]["parameters"]]
    return [[own[int(cell)] if own else cell for own, cell in zip(words, row, strict=True)] for row in rows]


_STUDY = numbered(curve_table, ".csv")
_LONG = [[run, x, u] for run in range(12) if run != 4 for x, u in np.c_[X, CURVES[run]].tolist()]
_OWN = {f"run{at}.npz": npz(parameters=PARAMETERS[at], fields=CURVES[at]) for at in range(12)}
_NAMED = [f"a{a}_c{c}" for a, c in PARAMETERS.tolist()]
_WIDE = np.c_[PARAMETERS, with_nan(CURVES, 4)].tolist()
RUN_4_FAILED = {
    "NaN": {"s.npz": npz(parameters=PARAMETERS, fields=with_nan(CURVES, 4))},
    "no file": without(_STUDY, "run4.csv"),
    "cut off": _STUDY | {"run4.csv": curve_table(CURVES[4, :9])},
    "unreadable": numbered(npy, ".npy") | {"run4.npy": npy(CURVES[4])[:100]},
    "a wide table": {"s.csv": table(_WIDE, [*NAMES, *(f"u{at}" for at in range(15))])},
    "a long table": DOE | {"u.csv": table(_LONG, ["run", "x", "u"])},
    "its own parameters": _OWN | {"run4.npz": npz(parameters=PARAMETERS[4], fields=CURVES[4, :9])},
    "only a log": {f"{name}/u.npy": npy(CURVES[at]) for at, name in enumerate(_NAMED) if at != 4}
    | {f"{_NAMED[4]}/solver.log": "diverged"},
}


@pytest.mark.parametrize("way", RUN_4_FAILED)
def test_a_dropped_run_leaves_its_parameters(way):
    runs = read(RUN_4_FAILED[way], drop_broken=True)
    assert len(runs.parameters) == 11
    assert_failed(runs, PARAMETERS[[4]])
    assert_mentions(runs.warnings, "keeps the parameters of 1 failed run,", "outside")
    assert_mentions(runs.understood, "keeps the parameters of 1 failed run,")


def test_both_kinds_of_failure_add_up_and_unusable_parameters_do_not_count():
    rows = with_nan(PARAMETERS, ([2, 4], 0))
    doe = table([[run, *row] for run, row in enumerate(rows.tolist())], ["run", *NAMES])
    sent = without(_STUDY, "run4.csv", "run5.csv") | {"doe.csv": doe, "run9.csv": curve_table(X + np.inf)}
    assert_failed(read(sent, drop_broken=True), PARAMETERS[[5, 9]])


def test_runs_that_were_not_selected_did_not_fail():
    sent = DOE | {f"case{at}/{name}.npy": npy(CURVES[at]) for at in range(12) for name in "up"}
    runs = read(without(sent, "case4/u.npy"), files="case?/u.npy", drop_broken=True)
    assert len(runs.parameters) == 9
    assert_failed(runs, PARAMETERS[[4]])


def test_a_run_that_succeeded_at_a_second_attempt_did_not_fail():
    sent = npz(
        parameters=PARAMETERS[[*range(12), 3, 5]], fields=with_nan(np.r_[CURVES, CURVES[:2]], [3, 5, 13])
    )
    assert_failed(read({"s.npz": sent}, drop_broken=True), PARAMETERS[[5]])


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("write", [npz, json_text, hdf5, mat, mat73])
def test_a_file_of_arrays_may_state_them(write, count):
    runs = read({"study": write(parameters=PARAMETERS, fields=CURVES, failed=FAILED[:count])})
    assert_runs(runs, PARAMETERS, CURVES)
    assert_failed(runs, FAILED[:count])
    assert not runs.warnings


def test_each_part_of_a_study_may_state_them_in_its_own_order():
    first = npz(parameters=PARAMETERS[:6], fields=CURVES[:6], failed=FAILED[:1], parameter_names=NAMES)
    turned = {"parameters": PARAMETERS[6:, ::-1], "failed": FAILED[1:, ::-1], "parameter_names": NAMES[::-1]}
    assert_failed(read({"part1.npz": first, "part2.npz": npz(fields=CURVES[6:], **turned)}), FAILED)


@pytest.mark.parametrize(
    ("other", "warns"),
    [(np.zeros(12), False), (np.zeros((12, 2)), False), (2, False), ([3, 7], True), (np.ones((2, 5)), True)],
)
def test_another_array_of_that_name_changes_nothing(other, warns):
    runs = read({"s.npz": npz(parameters=PARAMETERS, fields=CURVES, failed=other)})
    assert_runs(runs, PARAMETERS, CURVES)
    assert (runs.failed, any("(F, 2)" in warning for warning in runs.warnings)) == (None, warns)


def test_an_array_of_that_name_may_be_the_field():
    runs = read({"s.npz": npz(parameters=PARAMETERS, failed=CURVES[:, :2])})
    assert_runs(runs, PARAMETERS, CURVES[:, :2])
    assert runs.failed is None


def test_they_follow_added_runs_by_name_and_word_until_a_run_succeeds_there(server):
    rows = [[metal, a] for metal, a in zip(METALS, PARAMETERS[:, 0].tolist(), strict=True)]
    failed = [["steel", 2.5], ["Brass", 2.75], ["tin", 1.5]]
    first = server.client.upload(rows, CURVES, ["metal", "a (m)"], failed=failed)
    assert failed_of(server, first) == [["steel", 2.5], ["brass", 2.75]]
    assert first["description"]["parameters"][0]["words"] == ["brass", "steel"]
    assert_mentions(first["warnings"], "metal tin failed")

    added = [[2.5, "steel"], [1.1, "alu"], [1.2, "alu"], [1.3, "zinc"], [3.5, "steel"]]
    arguments = {"add_to": first["id"], "failed": [[4, "brass"]], "options": {"drop_broken": True}}
    second = server.client.upload(added, with_nan(CURVES[:5], [2, 3, 4]), ["a", "metal"], **arguments)
    assert second["n_samples"] == 14
    assert failed_of(server, second) == [["brass", 2.75], ["brass", 4], ["alu", 1.2], ["steel", 3.5]]


def test_a_missing_run_with_an_unknown_position_of_a_word_does_not_stop_added_runs(server):
    first = server.client.upload(list(zip(METALS, PARAMETERS[:, 0], strict=True)), CURVES, ["metal", "a"])
    doe = table([[0, 0, 3], [1, 9, 4], [2, 1, 5], [3, 1, 6]], ["run", "metal", "a"])
    files = [
        ("parameters", ("doe.csv", doe)),
        *(("fields", (f"run{at}.npy", npy(CURVES[at]))) for at in (0, 2)),
    ]
    reply = server.http.post(f"/v1/datasets/{first['id']}/runs?drop_broken=true", files=files)
    assert failed_of(server, created(reply)) == [["steel", 6]]


@pytest.mark.parametrize("has_own_points", [False, True])
@pytest.mark.parametrize("format_name", ["json", "npz", "mat", "hdf5"])
def test_a_download_holds_them_and_can_be_uploaded_again(server, format_name, has_own_points):
    own = [Run(curve[at % 3 :], Mesh(X[at % 3 :, None])) for at, curve in enumerate(CURVES)]
    dataset = server.client.upload(PARAMETERS, own if has_own_points else CURVES, failed=FAILED)
    file = server.http.get(f"/v1/datasets/{dataset['id']}/arrays", params={"format": format_name}).content
    assert failed_of(server, created(server.http.post("/v1/datasets", content=file))) == FAILED.tolist()


def test_a_dry_run_counts_them_and_they_can_be_fetched_alone(server):
    assert server.client.upload(PARAMETERS, CURVES, failed=FAILED, options={"dry_run": True})["n_failed"] == 3
    dataset = server.client.upload(PARAMETERS[:, 0], CURVES, failed=[3, 4])
    reply = server.http.get(f"/v1/datasets/{dataset['id']}/arrays?array=failed&format=npy&start=5")
    assert np.load(io.BytesIO(reply.content)).tolist() == [[3], [4]]


def test_the_client_refuses_rows_of_another_width(server):
    with pytest.raises(ValueError, match="2 parameters"):
        server.client.upload(PARAMETERS, CURVES, failed=[[1, 2, 3], [4, 5, 6]])


def _long(fields):
    rows = [
        [*row, x, u]
        for row, own in zip(PARAMETERS.tolist(), fields, strict=True)
        for x, u in np.c_[X, own].tolist()
    ]
    return {"s.csv": table(rows, [*NAMES, "x", "u"])}


def _each(write, ending):
    return lambda fields: DOE | {f"run{run}{ending}": write(curve) for run, curve in enumerate(fields)}


LAYOUTS = {
    "arrays": lambda fields: {"s.npz": npz(parameters=PARAMETERS, fields=fields)},
    "wide": lambda fields: DOE | {"u.csv": table(fields.tolist(), [f"u{at}" for at in range(15)])},
    "long": _long,
    "npy": _each(npy, ".npy"),
    "npz": _each(lambda curve: npz(x=X, u=curve), ".npz"),
    "npz with another axis": _each(lambda curve: npz(s=X, u=curve), ".npz"),
    "table": _each(curve_table, ".csv"),
    "table with another axis": _each(lambda curve: curve_table(curve, ["s", "u"]), ".csv"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("placeholder", "which"), [(-1, [3, 7]), (-999, [0, 1, 2, 5, 6, 7, 10, 11])])
def test_runs_that_hold_a_placeholder_are_stored_for_training_to_find(layout, placeholder, which):
    fields = CURVES.copy()
    fields[which] = placeholder
    runs = read(LAYOUTS[layout](fields))
    assert_runs(runs, PARAMETERS, fields)
    assert runs.failed is None
