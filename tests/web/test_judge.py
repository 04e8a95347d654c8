"""The verdict, its evidence, and the way to a better version."""

import io
import re
import zipfile

import numpy as np
import onnxruntime
import pytest
from playwright.sync_api import expect

import ghmaps
from tests.support.runs import PARAMETER_NAMES, base_fields, base_set
from tests.support.server import QUICK
from tests.web.browsing import (
    as_npz,
    button,
    choose,
    comes_to_show,
    drawn,
    open_model,
    open_view,
    pick_files,
    region,
    saved,
    set_query,
    traces,
)

pytestmark = pytest.mark.slow


def test_the_verdict_comes_first_and_its_evidence_follows(page, server, model):
    card, (parameters, fields) = server.client.card(model), base_set()
    runs = np.load(io.BytesIO(server.http.get(f"/v1/models/{model}/diagnostics?format=npz").content))
    open_model(page, server, model)
    set_query(page, a=1.5, c=0.5)
    open_view(page, "judge")
    for text in (card["verdict"], card["advice"]):
        expect(page.get_by_role("region").first).to_contain_text(text)

    comes_to_show(page, runs["held_out_predicted"], "Predicted against actual", "y")
    choose(region(page, "Where it errs"), "Across", "c")
    comes_to_show(page, parameters[:, 1], "The runs and their errors", "x")
    np.testing.assert_allclose(
        traces(page, "The runs and their errors")[0]["marker"]["color"], np.log10(runs["errors"])
    )

    page.get_by_role("combobox", name=re.compile("^Run")).select_option(index=1)
    truth = fields[card["validation"]["worst_runs"][1]["run"]]
    comes_to_show(page, truth, "truth", atol=1e-6)
    comes_to_show(page, runs["worst_predictions"][1], "prediction")
    comes_to_show(page, runs["worst_predictions"][1] - truth, "difference", atol=1e-6)

    label, name = "The runs in diffusion coordinates", "diffusion_coordinates"
    comes_to_show(page, server.client.outputs(model, [[1.5, 0.5]], name)[name][0, :1], label, "x")
    choose(page, "Colour by", "c")
    choose(region(page, "Diffusion coordinates"), "Up", "a")
    comes_to_show(page, [1.5], label, "y")
    np.testing.assert_allclose(traces(page, label)[0]["marker"]["color"], parameters[:, 1])

    expect(meaning := page.get_by_text("Blends the runs' common patterns")).to_be_hidden()
    page.get_by_text("What training tried").click()
    expect(meaning).to_be_visible()


def test_a_faulty_run_is_named_and_marked(page, server):
    parameters, fields = base_set()
    fields[7] *= 1000
    server.client.train("faulty", server.upload(parameters, fields), **QUICK)
    open_model(page, server, "faulty", "judge")
    expect(region(page, "Verdict")).to_contain_text("Check run 7")
    expect(region(page, "Where it errs").get_by_role("row").last).to_contain_text(f"7{parameters[7, 0]:.5g}")
    assert sorted(drawn(page, "The runs and their errors", key)[0] for key in "xy") == sorted(parameters[7])


def test_only_the_worst_runs_that_the_model_keeps_are_offered(page, server):
    rows = np.linspace(1, 2, 8)[:, None]
    fields = np.multiply.outer(rows[:, 0] ** 2, np.arange(40.0))
    server.client.train("few", server.upload(rows, fields), **QUICK)
    kept = server.http.get("/v1/models/few/diagnostics?array=worst_runs").json()["worst_runs"]
    assert len(kept) < len(server.client.card("few")["validation"]["worst_runs"])
    open_model(page, server, "few", "judge")
    expect(page.get_by_role("combobox", name=re.compile("^Run")).locator("option")).to_have_count(len(kept))


def test_an_imported_model_is_not_offered_the_runs_of_another(page, server, model):
    exported = server.http.get(f"/v1/models/{model}/export").content
    server.http.post("/v1/models/stranger/import", content=exported).raise_for_status()
    open_model(page, server, "stranger", "improve")
    expect(page.get_by_text("This server does not hold the model's runs")).to_be_visible()


def test_a_rough_model_says_so_in_every_view(page, server):
    random = np.random.default_rng(0)
    server.client.train("noise", server.upload(random.random((12, 1)), random.normal(size=(12, 9))), **QUICK)
    open_model(page, server, "noise", "optimise")
    expect(page.get_by_role("alert")).to_contain_text("too rough to rely on")


def test_suggested_runs_are_added_and_the_versions_compared_on_a_test_set(page, server):
    def runs_file(parameters):
        return as_npz(parameters=parameters, fields=base_fields(parameters), parameter_names=PARAMETER_NAMES)

    first = server.upload(*base_set(8), parameter_names=PARAMETER_NAMES)
    server.client.train(
        "growing", first, "linear", {"effort": "low", "bounds": {"a": [1, 2], "c": [0.3, 0.7]}}
    )
    open_model(page, server, "growing", "improve")
    set_query(page, **{"How many": 12})
    button(page, "Suggest").click()
    suggested = np.loadtxt(saved(page, "Save as CSV"), delimiter=",", skiprows=1)
    np.testing.assert_array_equal(suggested, server.client.suggest("growing", 12))
    assert sorted(drawn(page, "The suggested runs", "x")) in [sorted(values) for values in suggested.T]

    for count, some in ((12, suggested[:4]), (20, suggested[4:])):
        pick_files(page, {"more.npz": runs_file(some)})
        expect(page.get_by_text(f"The dataset now has {count} runs")).to_be_visible()
    button(page, "Train the next version").click()
    expect(page.get_by_role("combobox", name="Version")).to_have_value("2 (current)")
    assert server.client.card("growing")["declared_bounds"] == {"a": [1, 2], "c": [0.3, 0.7]}

    open_view(page, "improve")
    errors = [server.client.card(f"growing@{version}")["validation"]["mean_error"] for version in (1, 2)]
    comes_to_show(page, errors, "The mean error of each version", "y")
    page.get_by_role("link", name="Compare").click()
    expect(page.get_by_role("combobox", name="Compare with")).to_have_value("growing@1")
    region(page, "A test set").locator("details").first.evaluate("(fold) => (fold.open = true)")
    rows, fields = base_set(15, seed=5)
    pick_files(page, {"test.npz": runs_file(rows)})
    misses = server.client.predict("growing", rows) - fields
    exact = np.linalg.norm(misses, axis=(1, 2)) / np.linalg.norm(fields, axis=(1, 2))
    comes_to_show(page, exact, "The error of each test run", "y")
    assert np.mean(traces(page, "The error of each test run")[0]["y"]) > exact.mean()
    expect(region(page, "A test set")).to_contain_text("better")


def test_the_report_and_each_export_are_downloaded(page, server, sheet_model):
    row = [[1.5, 0.8]]
    expected = server.client.predict(sheet_model, row)
    open_model(page, server, sheet_model, "improve")
    assert server.client.card(sheet_model)["verdict"] in saved(page, "Report").read_text()
    np.testing.assert_allclose(ghmaps.load(saved(page, "Model")).predict(row), expected)
    session = onnxruntime.InferenceSession(saved(page, "ONNX"))
    np.testing.assert_allclose(session.run(["fields"], {"parameters": np.array(row)})[0], expected, atol=1e-6)
    assert "double outputs[2]" in saved(page, "C file").read_text()
    for version in (2, 3):
        description = zipfile.ZipFile(saved(page, f"FMU {version}")).read("modelDescription.xml").decode()
        assert f'fmiVersion="{version}.0"' in description
