"""Quantities and the three studies, against closed forms."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support import sheet
from tests.support.server import QUICK
from tests.web.browsing import (
    button,
    choose,
    comes_to_show,
    drawn,
    group,
    open_model,
    open_view,
    region,
    reopen,
    saved,
    set_query,
)

pytestmark = pytest.mark.slow


def add_quantity(page, name, choices, boxes=None):
    page.get_by_label("Name").fill(name)
    for label, choice in choices.items():
        choose(page, label, choice)
    set_query(page, **boxes or {})
    button(page, "Add").click()


def row_of(page, name):
    return page.get_by_role("row", name=re.compile(f"^{re.escape(name)}"))


def bold_number(element):
    """The first number in its bold text."""
    expect(bold := element.locator("strong").first).to_have_text(re.compile(r"\d"))
    return float(re.search(r"-?[\d.]+(e-?\d+)?", bold.inner_text())[0])


def test_quantities_are_defined_shown_and_saved(page, server, sheet_model):
    exported = server.http.get(f"/v1/models/{sheet_model}/export").content
    server.http.post("/v1/models/asked/import", content=exported).raise_for_status()
    open_model(page, server, "asked", "quantities")
    set_query(page, **{"a (N)": 1.5, "b": 0.8})
    add_quantity(page, "right", {"Take the": "mean", "Of": "ux", "Where": "In a box"}, {"x (m) from": 1})
    assert bold_number(row_of(page, "right mean of ux where x ≥ 1")) == pytest.approx(1.5 * 1.5, abs=2e-3)
    add_quantity(page, "tip", {"Take the": "value", "Where": "At a point"}, {"x (m)": 2, "y (m)": 1})
    assert bold_number(row_of(page, "tip")) == pytest.approx(np.hypot(3, 0.8), abs=2e-3)
    assert bold_number(row_of(page, "lift")) == pytest.approx(0.3, abs=2e-3)
    choose(page, "Sweep", "a (N)")
    page.wait_for_load_state("networkidle")
    comes_to_show(page, 1.5 * drawn(page, "Sweep 3", "x"), "Sweep 3", "y", atol=2e-3)

    add_quantity(page, "nowhere", {"Take the": "value"})
    expect(page.get_by_role("alert")).to_contain_text("point")
    button(row_of(page, "right"), "Save with model").click()
    expect(button(row_of(page, "right"), "Delete")).to_be_visible()
    assert list(server.client.card("asked")["quantities"]) == ["right"]
    button(row_of(page, "tip"), "Remove").click()
    expect(row_of(page, "tip")).to_have_count(0)


def test_a_field_without_coordinates_takes_an_index(page, server, model):
    open_model(page, server, model, "quantities")
    set_query(page, a=1.5, c=0.5)
    add_quantity(page, "cell", {"Where": "At an index"}, {"index along axis 0": 14, "index along axis 1": 10})
    expected = server.client.predict(model, [[1.5, 0.5]])[0, 14, 10]
    assert bold_number(row_of(page, "cell")) == pytest.approx(expected, abs=1e-3)


def test_an_index_takes_one_component_and_names_it(page, server):
    rows = np.linspace(1, 2, 8)[:, None]
    fields = np.multiply.outer(rows[:, 0], np.outer(np.arange(5), [3, 4]))
    server.client.train("pairs", server.upload(rows, fields, component_names=["ux (m)", "uy (m)"]), **QUICK)
    open_model(page, server, "pairs", "quantities")
    add_quantity(page, "cell", {"Of": "magnitude of u", "Where": "At an index"}, {"index along axis 0": 2})
    expect(page.get_by_role("alert")).to_contain_text("choose a component")
    add_quantity(page, "cell", {"Of": "uy"})
    assert bold_number(row_of(page, "cell value of uy")) == pytest.approx(1.5 * 2 * 4, abs=1e-3)


def test_large_numbers_keep_their_size_and_their_last_digits(page, server):
    share = np.linspace(0, 1, 8)[:, None]
    dataset = server.upload(2e11 + 2e10 * share, 101321 + 8 * share * np.linspace(0, 1, 40))
    server.client.train("offset", dataset, **QUICK)
    open_model(page, server, "offset")
    expect(page.get_by_role("spinbutton", name="p0")).to_have_value("2.1e11")
    open_view(page, "statistics")
    choose(page, "Of the whole field", "nothing")
    button(page, "Compute").click()
    assert float(region(page, "peak").locator("dd").first.inner_text()) == pytest.approx(101325, abs=0.05)


def test_measurements_stay_with_quantities_that_are_named_by_numbers(page, server, sheet_model):
    open_model(page, server, sheet_model, "quantities")
    add_quantity(page, "7", {"Take the": "maximum", "Of": "uy"})
    expect(row_of(page, "7")).to_be_visible()
    open_view(page, "calibrate")
    choose(page, "You measured", "quantities")
    set_query(page, **{"lift": 0.3, "7 (m)": 0.8})
    with page.expect_request("**/calibrate") as sent:
        button(page, "Calibrate").click()
    body = sent.value.post_data_json
    assert dict(zip(body["quantities"], body["measured"], strict=True)) == {"lift": 0.3, "7": 0.8}


def test_statistics_of_the_field_match_their_closed_form(page, server, model):
    """With c fixed, the field is a times one shape."""
    shape = server.client.predict(model, [[1.5, 0.5]])[0] / 1.5
    open_model(page, server, model, "statistics")
    for name, kind, values in (
        ("a", "normal", {"mean": "1.5", "std": "-1"}),
        ("c", "fixed", {"value": "0.5"}),
    ):
        choose(group(page, name), "Distribution", kind)
        set_query(group(page, name), **values)
    button(page, "Compute").click()
    expect(page.get_by_role("alert")).to_contain_text("std")

    page.get_by_role("spinbutton", name="std").fill("0.1")
    choose(page, "Of the whole field", "quantiles too")
    button(page, "Compute").click()
    comes_to_show(page, 1.5 * shape, "mean", atol=5e-3)
    comes_to_show(page, 0.1 * shape, "spread", atol=5e-3)
    choose(page, "Beside the mean", "95% quantile")
    comes_to_show(page, (1.5 + 0.1645) * shape, "spread", atol=1e-2)
    np.testing.assert_allclose(drawn(page, "first")[shape > 0.1], 1, atol=0.03)
    choose(page, "Parameter", "c")
    comes_to_show(page, np.zeros_like(shape), "total", atol=1e-6)

    reopen(page)
    comes_to_show(page, 1.5 * shape, "mean", atol=5e-3)
    expect(page.get_by_role("spinbutton", name="std")).to_have_value("0.1")
    set_query(page, std=0.2)
    expect(page.get_by_text("The form has changed since this result")).to_be_visible()
    reopen(page)
    expect(page.get_by_text("Then compute")).to_be_visible()


def test_the_probability_of_failure_matches_its_closed_form(page, server, sheet_model):
    """With b = 1, the lift is a − 1.5, and so uniform from −0.5 to 0.5."""
    open_model(page, server, sheet_model, "statistics")
    set_query(group(page, "a (N)"), low=1, high=2)
    choose(group(page, "b"), "Distribution", "fixed")
    set_query(group(page, "b"), value=1)
    set_query(group(page, "lift"), **{"Fails below": -0.4, "Fails above": 0.3})
    choose(page, "Of the whole field", "nothing")
    button(page, "Compute").click()
    assert bold_number(region(page, "lift")) == pytest.approx(30, abs=0.5)
    np.testing.assert_allclose(drawn(page, "The scatter of lift", "y"), 1 / 32, atol=2e-3)
    expect(region(page, "lift").get_by_role("row").nth(1)).to_have_text(re.compile(r"a \(N\)(100|99\.\d)"))


@pytest.mark.parametrize("way", ["pasted", "file", "quantities"])
def test_calibration_finds_the_true_parameters(page, server, sheet_model, way):
    truth, points = [1.3, 0.9], [[0.5, 0.5], [1.5, 0.2], [1.8, 0.9]]
    rows = np.column_stack([points, sheet.fields(truth, points)[0, :, :2]])
    table = "\n".join("\t".join(map(str, row)) for row in [["x", "y", "ux", "uy"], *rows])
    open_model(page, server, sheet_model, "calibrate")
    if way != "quantities":
        choose(page, "You measured", "values in a file")
        content = table if way == "file" else "x,y,ux\n1,1,1.9"
        page.get_by_label("Take a file").set_input_files(
            {"name": "g.txt", "mimeType": "", "buffer": content.encode()}
        )
    if way == "pasted":  # The file that was picked before does not count.
        choose(page, "You measured", "values of the field")
        page.get_by_label("Paste a table").fill(table)
    if way == "quantities":
        choose(page, "You measured", "quantities")
        set_query(page, lift=truth[0] - 1.5 * truth[1], b=truth[1])
    page.get_by_label("Their noise").fill("0.01")
    button(page, "Calibrate").click()

    found = [bold_number(row_of(page, name)) for name in ("a (N)", "b")]
    np.testing.assert_allclose(found, truth, atol=3e-3)
    assert np.average(drawn(page, "a (N)", "x"), weights=drawn(page, "a (N)", "y")) == pytest.approx(
        1.3, abs=3e-3
    )
    np.testing.assert_allclose(drawn(page, "The best fit", "x"), drawn(page, "The best fit", "y"), atol=3e-3)
    page.get_by_role("link", name="Explore the best fit").click()
    box = region(page, "Parameters").get_by_role("spinbutton", name="a (N)")
    assert float(box.input_value()) == pytest.approx(1.3, abs=3e-3)


def test_optimisation_finds_the_best_design_and_the_trade_off(page, server, sheet_model):
    """The mean of T is least at a = 1.4, where a lift of at most 0.2 needs b = 0.8."""
    open_model(page, server, sheet_model, "quantities")
    add_quantity(page, "warmth", {"Take the": "mean", "Of": "T"})
    expect(row_of(page, "warmth")).to_be_visible()
    open_view(page, "optimise")
    choose(group(page, "drag (N)"), "Goal", "none")
    choose(group(page, "warmth (K)"), "Goal", "minimise")
    set_query(group(page, "lift"), **{"At most": 0.2})
    set_query(page, **{"a (N)": 1.4})
    button(page, "Optimise").click()
    assert bold_number(region(page, "The best design")) == pytest.approx(300 + 5 * np.sin(0.8), abs=0.02)
    assert drawn(page, "Sweep 1", "y").shape == (41,)
    header, run = saved(page, "Save to simulate").read_text().splitlines()
    assert header == "a (N),b"
    np.testing.assert_allclose(np.array(run.split(","), float), [1.4, 0.8], atol=2e-3)

    choose(group(page, "lift"), "Goal", "minimise")
    button(page, "Optimise").click()
    lift, warmth = (drawn(page, "The trade-off", key) for key in "xy")
    np.testing.assert_allclose(warmth, 300 + 5 * np.sin((1.4 - lift) / 1.5), atol=0.02)
    assert np.ptp(lift) > 1

    set_query(group(page, "lift"), **{"At most": -5})
    button(page, "Optimise").click()
    expect(region(page, "No design keeps the limits")).to_contain_text(
        "The closest design is a = 1.4 N, b = 1.5"
    )
