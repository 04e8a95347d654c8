"""The three views of a model of a grid."""

import io
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.runs import base_set
from tests.support.server import QUICK
from tests.web.browsing import (
    button,
    choose,
    comes_to_show,
    drawn,
    open_model,
    overflows,
    plot,
    saved,
    set_query,
    traces,
)

pytestmark = pytest.mark.slow

QUERY = {"a": 1.5, "c": 0.5}


def predicted(server, model, row, output="fields"):
    return server.client.outputs(model, [list(row)], output)[output][0]


def test_the_field_follows_a_slider_while_it_is_dragged(page, server, model):
    open_model(page, server, model)
    set_query(page, **QUERY)
    track = page.get_by_role("slider", name="c slider").bounding_box()
    page.mouse.move(track["x"] + track["width"] / 2, middle := track["y"] + track["height"] / 2)
    page.mouse.down()
    page.mouse.move(track["x"] + 0.9 * track["width"], middle, steps=20)
    c = float(page.get_by_role("spinbutton", name="c", exact=True).input_value())
    assert 0.64 < c < 0.7
    comes_to_show(page, predicted(server, model, [1.5, c]))
    assert traces(page)[0]["colorscale"] == "Viridis"


def test_the_pointer_reads_out_the_value_under_it(page, server, model):
    open_model(page, server, model)
    set_query(page, **QUERY)
    comes_to_show(page, field := predicted(server, model, QUERY.values()))
    area = plot(page).locator(".nsewdrag").bounding_box()
    page.mouse.move(area["x"] + area["width"] * 10.5 / 30, area["y"] + area["height"] * (1 - 14.5 / 40))
    expect(page.locator(".hovertext")).to_have_text(f"{field[14, 10]:.7g}axis 1 = 10, axis 0 = 14")


def test_the_error_bar_the_held_scale_and_the_outside_mark(page, server, model):
    open_model(page, server, model)
    set_query(page, **QUERY)
    choose(page, "Layer", "Error bar")
    comes_to_show(page, std := predicted(server, model, QUERY.values(), "std"), atol=1e-14)
    expect(page.get_by_text("Within the training data")).to_be_visible()
    with page.expect_response("**/predict*"):
        page.get_by_label("Hold the scale").check()
    set_query(page, a=5)
    expect(page.get_by_text("Outside the training data.")).to_be_visible()
    comes_to_show(page, predicted(server, model, [5, 0.5], "std"))
    assert traces(page)[0]["zmax"] == std.max()


def test_what_is_shown_can_be_saved(page, server, model):
    open_model(page, server, model)
    set_query(page, **QUERY)
    choose(page, "Draw as", "Curve along axis 0")
    page.get_by_role("slider", name="Step on axis 1").fill("12")
    comes_to_show(page, curve := predicted(server, model, QUERY.values())[:, 12], key="y")
    lower, upper, _ = (np.array(trace["y"]) for trace in traces(page))
    np.testing.assert_allclose(
        upper - lower, 3.92 * predicted(server, model, QUERY.values(), "std")[:, 12], atol=1e-12
    )
    with np.load(saved(page, "Save data")) as arrays:
        np.testing.assert_allclose(arrays["fields"][0], curve, atol=1e-9)
    choose(page, "Draw as", "Heat map of axes 0 and 1")
    comes_to_show(page, predicted(server, model, QUERY.values()))
    picture = saved(page, "Save picture").read_bytes()
    assert picture.startswith(b"\x89PNG")
    assert len(picture) > 10_000


def test_judging_shows_the_errors_the_worst_runs_and_the_query(page, server, model):
    card = server.client.card(model)
    runs = np.load(io.BytesIO(server.http.get(f"/v1/models/{model}/diagnostics?format=npz").content))
    open_model(page, server, model)
    set_query(page, **QUERY)
    page.get_by_role("link", name="judge").click()

    assert drawn(page, "Histogram of the held-out errors", "y").sum() == card["validation"]["n_runs"]
    for candidate in card["candidates"]:
        expect(page.get_by_role("region", name="Candidates compared")).to_contain_text(candidate["name"])
    page.get_by_role("combobox", name=re.compile("^Run")).select_option(index=1)
    truth = base_set()[1][card["validation"]["worst_runs"][1]["run"]]
    comes_to_show(page, truth, "truth", atol=1e-6)
    comes_to_show(page, runs["worst_predictions"][1], "prediction")
    comes_to_show(page, runs["worst_predictions"][1] - truth, "difference", atol=1e-6)

    label, place = (
        "The runs in diffusion coordinates",
        predicted(server, model, QUERY.values(), "diffusion_coordinates"),
    )
    comes_to_show(page, place[:1], label, "x")
    choose(page, "Colour by", "c")
    choose(page, "Up", "a")
    comes_to_show(page, [1.5], label, "y")
    np.testing.assert_allclose(traces(page, label)[0]["marker"]["color"], base_set()[0][:, 1])


def test_statistics_match_their_closed_form(page, server, model):
    """With c fixed, the field is a times one shape."""
    shape = predicted(server, model, [1.5, 0.5]) / 1.5
    open_model(page, server, model, "statistics")
    for name, kind, values in (
        ("a", "normal", {"mean": "1.5", "std": "-1"}),
        ("c", "fixed", {"value": "0.5"}),
    ):
        group = page.get_by_role("group", name=name, exact=True)
        choose(group, "Distribution", kind)
        for key, value in values.items():
            group.get_by_role("spinbutton", name=key).fill(value)
    button(page, "Compute").click()
    expect(page.get_by_role("alert")).to_contain_text("std")

    page.get_by_role("spinbutton", name="std").fill("0.1")
    choose(page, "Quantiles", "5%, 50%, 95%")
    button(page, "Compute").click()
    comes_to_show(page, 1.5 * shape, "mean", atol=5e-3)
    comes_to_show(page, 0.1 * shape, "spread", atol=5e-3)
    choose(page, "Beside the mean", "95% quantile")
    comes_to_show(page, (1.5 + 0.1645) * shape, "spread", atol=1e-2)
    np.testing.assert_allclose(drawn(page, "first")[shape > 0.1], 1, atol=0.03)
    choose(page, "Parameter", "c")
    comes_to_show(page, np.zeros_like(shape), "total", atol=1e-6)

    for view in ("explore", "statistics"):
        page.get_by_role("link", name=view).click()
        expect(page.get_by_role("link", name=view)).to_have_attribute("aria-current", "page")
    comes_to_show(page, 1.5 * shape, "mean", atol=5e-3)
    expect(page.get_by_role("spinbutton", name="std")).to_have_value("0.1")


def test_the_keyboard_alone_is_enough_in_a_narrow_window(page, server, model):
    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(200):
            page.keyboard.press("Tab")
            if target.evaluate("(element) => element === document.activeElement"):
                break
        expect(target).to_be_focused(timeout=1)
        assert not overflows(page)

    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(server.url)
    tab_to(page.get_by_role("link", name=model, exact=True))
    page.keyboard.press("Enter")
    for name, key in (("a", "End"), ("c", "Home")):
        tab_to(page.get_by_role("slider", name=f"{name} slider"))
        page.keyboard.press(key)
    row = [float(box.input_value()) for box in page.get_by_role("spinbutton").all()]
    np.testing.assert_allclose(row, [base_set()[0][:, 0].max(), base_set()[0][:, 1].min()], atol=5e-3)
    comes_to_show(page, predicted(server, model, row))
    assert plot(page).bounding_box()["width"] <= 340

    tab_to(page.get_by_role("link", name="judge"))
    page.keyboard.press("Enter")
    assert drawn(page, "truth").shape == (40, 30)
    tab_to(page.get_by_role("link", name="statistics"))
    page.keyboard.press("Enter")
    tab_to(button(page, "Compute"))


def test_a_text_parameter_is_chosen_by_its_words(page, server):
    rows = [[word, a] for word in ("<b>brass", "steel") for a in np.linspace(1, 2, 6).tolist()]
    fields = [(1 + (word == "steel")) * a * np.arange(5.0) for word, a in rows]
    server.client.train("metal", server.client.upload(rows, fields, ["metal", "a"])["id"], **QUICK)
    open_model(page, server, "metal")
    comes_to_show(page, 1.5 * np.arange(5), key="y", atol=0.02)
    choose(page, "metal", "steel")
    comes_to_show(page, 3 * np.arange(5), key="y", atol=0.02)

    page.get_by_role("link", name="statistics").click()
    set_query(page, steel=3)
    button(page, "Compute").click()
    comes_to_show(page, 1.75 * 1.5 * np.arange(5), "mean", key="y", atol=0.05)
