"""Correcting how files are read, and the ways in which that could lose something."""

import tomllib

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.formats.test_input_fields import DOE, ON_FIELD, X, csv, each, written
from tests.formats.test_manifest import QUICK, ROWS, write_study
from tests.web.browsing import button, choose, open_model, pick_files, region, saved
from tests.web.test_home import drop, train

pytestmark = pytest.mark.slow


def plain_study(folder, rows=ROWS):
    for path in write_study(folder, rows).glob("*/inlet.csv"):
        path.unlink()
    return folder


def test_changed_roles_and_an_edited_manifest_count_without_reading_again(page, server, tmp_path):
    page.goto(server.url)
    drop(page, plain_study(tmp_path / "fins"))
    choose(page, "mass", "not used")
    choose(page, "q, net", "not used")
    button(page, "Read again").click()
    expect(region(page, "Dataset fins")).to_contain_text("Parametersthickness (mm), finsFieldT (K) over x")
    expect(region(page, "Dataset fins")).not_to_contain_text("Beside the field")
    assert tomllib.loads(saved(page, "Download study.toml").read_text())["read"]["ignore"] == [
        "mass",
        "q, net",
    ]

    page.get_by_text("The manifest", exact=True).click()
    text = page.get_by_role("textbox", name="study.toml")
    text.fill(text.input_value().replace("fins = {}", "fins = { integer = true }"))
    choose(page, "mass", "single result")
    lost = iter([True])
    page.route(
        "**/v1/jobs/*",
        lambda route: route.fulfill(status=200, body="cut off") if next(lost, False) else route.continue_(),
    )
    train(page, "corrected")
    expect(page.get_by_role("heading", name="corrected", exact=True)).to_be_visible()
    card = server.client.card("corrected")
    assert (card["integer"], [one["name"] for one in card["description"]["scalars"]]) == (["fins"], ["mass"])


def test_a_column_becomes_an_input_field(page, server, tmp_path):
    files = each("run{}.csv", lambda run: csv(x=X, k=ON_FIELD[run], T=ON_FIELD[run].cumsum()))
    page.goto(server.url)
    drop(page, written(tmp_path / "conductors", DOE | files))
    choose(page, "k", "input field")
    button(page, "Read again").click()
    expect(region(page, "Dataset conductors")).to_contain_text("Input fieldsk: 20 valuesFieldT over x")
    expect(region(page, "Dataset conductors")).to_contain_text("The input field k comes from")

    page.goto(server.url)
    drop(page, written(tmp_path / "bare", files))
    expect(page.get_by_role("alert")).to_contain_text("option input_fields")
    page.get_by_text("Options, for names").click()
    page.get_by_role("textbox", name="input_fields").fill("k")
    button(page, "Send again").click()
    expect(region(page, "Dataset bare")).to_contain_text("Runs12Input fieldsk: 20 values")


def test_a_repaired_file_replaces_the_broken_one_and_no_earlier_result_stays(page, server):
    sent = {f"run{run}.csv": f"{run}.5\n2.5\n".encode() for run in range(4)}
    sent["doe.csv"] = b"run,a\n0,1.5\n1,2.5\n2,3.5\n3,5.5\n"
    page.goto(server.url)
    pick_files(page, sent)
    expect(shown := region(page, "Dataset doe.csv and 4 more")).to_contain_text("Runs4")
    pick_files(page, sent | {"run2.csv": b""})
    expect(page.get_by_role("alert")).to_contain_text("run2.csv")
    expect(shown).to_have_count(0)
    with page.expect_file_chooser() as chooser:
        button(page, "Add files").click()
    chooser.value.set_files([{"name": "run2.csv", "mimeType": "", "buffer": sent["run2.csv"]}])
    expect(shown).to_contain_text("Runs4")

    taken = server.client.upload([1, 2, 3], np.eye(3), name="someone-elses")
    questions = []
    page.once("dialog", lambda dialog: (questions.append(dialog.message), dialog.dismiss()))
    with page.expect_event("dialog"):
        train(page, "someone-elses")
    expect(button(page, "Train")).to_be_enabled()
    assert "another dataset" in questions[0]
    assert server.http.get("/v1/datasets/someone-elses").json()["id"] == taken["id"]


def test_one_run_is_a_test_set_and_an_addition_can_be_taken_back(page, server, tmp_path):
    options = {"scalars": "mass", "fields": "T"}
    first = server.client.upload(plain_study(tmp_path / "first"), name="growing", options=options)
    server.client.train("growing", "growing", **QUICK)
    more = plain_study(tmp_path / "more", np.array([[6.1, 5]]))

    open_model(page, server, "growing", "improve")
    page.get_by_text("Drop files or folders here").scroll_into_view_if_needed()
    drop(page, more)
    expect(page.get_by_text("The dataset now has 15 runs")).to_be_visible()
    button(page, "Take back the last addition").click()
    expect(button(page, "Train the next version")).to_have_count(0)
    assert server.http.get("/v1/datasets/growing").json()["id"] == first["id"]

    open_model(page, server, "growing", "judge")
    page.get_by_text("Upload a test set").evaluate("(summary) => (summary.parentElement.open = true)")
    page.get_by_text("Drop files or folders here").scroll_into_view_if_needed()
    drop(page, more)
    expect(region(page, "A test set")).to_contain_text("on 1 run the mean error")
