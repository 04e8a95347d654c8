"""The field under the user's hand: sliders, cuts, sweeps, the address and saved pictures."""

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

from tests.support import sheet
from tests.support.runs import base_fields, base_set
from tests.support.server import QUICK
from tests.web.browsing import (
    band_of,
    button,
    choose,
    comes_to_show,
    drawn,
    open_model,
    open_view,
    overflows,
    plot,
    region,
    reopen,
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
    expect(page.locator(".hovertext")).to_have_text(
        f"{field[14, 10]:.7g}index along axis 1 = 10, index along axis 0 = 14"
    )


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


def test_a_failed_prediction_leaves_no_earlier_answer_in_sight(page, server, model):
    refusal = {"status": 429, "json": {"detail": "Too many requests."}}
    for view, answers in (
        ("explore", [plot(page), plot(page, "Sweep 1")]),
        ("quantities", [page.get_by_text("±")]),
    ):
        open_model(page, server, model, view)
        for answer in (answers := [*answers, page.get_by_text("Within the training data")]):
            expect(answer).to_be_visible()
        page.route("**/predict*", lambda route: route.fulfill(**refusal))
        set_query(page, a=5, c=5)
        for answer in answers:
            expect(answer).to_be_hidden()
        page.unroute("**/predict*")
        set_query(page, **QUERY)
        for answer in answers:
            expect(answer).to_be_visible()


def test_what_is_shown_can_be_saved(page, server, model):
    open_model(page, server, model)
    set_query(page, **QUERY)
    choose(page, "Draw as", "Curve along axis 0")
    page.get_by_role("slider", name="Step of axis 1").fill("12")
    comes_to_show(page, curve := predicted(server, model, QUERY.values())[:, 12], key="y")
    lower, upper = band_of(page)
    np.testing.assert_allclose(
        upper - lower, 3.92 * predicted(server, model, QUERY.values(), "std")[:, 12], atol=1e-12
    )
    with np.load(saved(page, "Save data")) as arrays:
        np.testing.assert_allclose(arrays["fields"][0], curve, atol=1e-9)


def test_a_saved_picture_has_its_title_its_parameters_and_the_outside_mark(page, server, model):
    page.add_init_script(
        """window.written = [];
        const { fillText } = CanvasRenderingContext2D.prototype;
        CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
            written.push(text);
            fillText.call(this, text, ...place);
        };"""
    )
    open_model(page, server, model)
    for a, is_outside in ((1.5, False), (5, True)):
        set_query(page, a=a, c=0.5)
        comes_to_show(page, predicted(server, model, [a, 0.5]))
        with saved(page, "Save picture", region(page, "Field")).open("rb") as file:
            colours = imread(file)[..., :3].reshape(-1, 3)
        text = " ".join(page.evaluate("written.splice(0)"))
        assert "Predicted field" in text
        assert f"base@1 at a = {a}, c = 0.5" in text
        assert ("Outside the training data" in text) == is_outside
        assert (
            np.isclose(colours, np.array([0xC2, 0x41, 0x0C]) / 255, atol=0.01).all(axis=1).any() == is_outside
        )
        assert len(np.unique(colours, axis=0)) > 100


def test_axes_have_their_names_and_a_history_plays(page, server):
    x, time = np.linspace(0, 1, 40), np.linspace(0, 2, 30)
    names = {"axis_names": ["x", "time"], "axis_units": ["m", "s"], "component_names": ["T (K)"]}
    dataset = server.upload(*base_set(), x=x, time=time, **names)
    server.client.train("history", dataset, **QUICK)
    open_model(page, server, "history")
    expect(plot(page).locator(".xtitle, .ytitle")).to_have_text(["time (s)", "x (m)"])
    np.testing.assert_allclose(drawn(page, key="x"), time)

    set_query(page, p0=1.5, p1=0.5)
    choose(page, "Draw as", "Curve along x")
    expect(plot(page).locator(".xtitle, .ytitle")).to_have_text(["x (m)", "T (K)"])
    step = page.get_by_role("slider", name="Step of time")
    button(page, "Play").click()
    page.wait_for_function("(slider) => slider.value > 2 && slider.value < 25", arg=step.element_handle())
    button(page, "Pause").click()
    at = int(step.input_value())
    comes_to_show(page, base_fields([[1.5, 0.5]])[0][:, at], key="y", atol=0.02)
    expect(region(page, "Field")).to_contain_text(f"time = {time[at]:.6g} s")


def test_a_line_cuts_a_mesh_and_can_be_dragged(page, server, sheet_model):
    open_model(page, server, sheet_model)
    set_query(page, **{"a (N)": 1.5, "b": 0.8})
    page.get_by_role("checkbox", name="Line cut").check()
    along = np.linspace(0, 1, 201)
    comes_to_show(page, np.hypot(1.5 * 2 * along, 0.8 * 0.5), "The line cut", "y", atol=2e-3)

    choose(page, "Component", "T")
    set_query(page, **{"y from": 0.2, "x to": 1.5})
    exact = sheet.fields([1.5, 0.8], np.column_stack([1.5 * along, 0.2 + 0.3 * along]))[0, :, 2]
    comes_to_show(page, exact, "The line cut", "y", atol=0.02)
    np.testing.assert_allclose(drawn(page, "The line cut", "x")[-1], np.hypot(1.5, 0.3))

    area = plot(page).locator(".nsewdrag").bounding_box()
    page.mouse.move(area["x"] + 0.75 * area["width"], area["y"] + 0.5 * area["height"])
    page.mouse.down()
    page.mouse.move(area["x"] + 0.5 * area["width"], area["y"] + 0.25 * area["height"], steps=4)
    page.mouse.up()
    end = [page.get_by_role("spinbutton", name=name) for name in ("x to", "y to")]
    expect(end[0]).not_to_have_value("1.5")
    np.testing.assert_allclose([float(box.input_value()) for box in end], [1, 0.75], atol=0.02)


def test_a_line_cuts_a_grid_between_its_rows(page, server, model):
    open_model(page, server, model)
    set_query(page, **QUERY)
    page.get_by_role("checkbox", name="Line cut").check()
    between = predicted(server, model, QUERY.values())[19:21].mean(axis=0)
    comes_to_show(page, np.interp(np.linspace(0, 29, 201), range(30), between), "The line cut", "y")


def test_a_sweep_has_its_band_and_marks_what_is_outside(page, server, sheet_model):
    open_model(page, server, sheet_model)
    set_query(page, b=0.8)
    choose(page, "Component", "T")
    choose(page, "Sweep", "a (N)")
    choose(page, "Show", "the mean")
    page.wait_for_load_state("networkidle")
    a = drawn(page, "Sweep 1", "x")
    comes_to_show(page, exact := 300 + 10 * (a - 1.4) ** 2 + 5 * np.sin(0.8), "Sweep 1", "y", atol=0.02)
    lower, upper = band_of(page, "Sweep 1")
    assert ((lower < exact) & (exact < upper)).mean() > 0.8

    set_query(page, **{"a (N)": 3})
    comes_to_show(page, np.linspace(a[0], 3, 41), "Sweep 1", "x")
    crosses = next(trace["x"] for trace in traces(page, "Sweep 1") if trace.get("name") == "outside")
    assert 2 < min(crosses) < 2.06


def test_the_address_keeps_the_state(page, server, sheet_model):
    open_model(page, server, sheet_model)
    set_query(page, b=0.61)
    for label, choice in (("Component", "uy"), ("Draw as", "Points"), ("Layer", "Error bar")):
        choose(page, label, choice)
    page.get_by_role("checkbox", name="Line cut").check()
    set_query(page, **{"x to": 1.25})
    open_view(page, "judge")
    open_view(page, "explore")
    reopen(page)
    comes_to_show(page, np.linspace(0, 1.25, 201), "The line cut", "x")
    a = float(page.get_by_role("spinbutton", name="a (N)").input_value())
    expected = predicted(server, sheet_model, [a, 0.61], "std")[:, 1]
    np.testing.assert_allclose(traces(page)[0]["marker"]["color"], expected)


def test_a_damaged_address_still_opens(page, server, sheet_model):
    page.goto(f'{server.url}/#/models/{sheet_model}/explore?at.b=x&component=no&draw=no&quantities={{"a')
    assert np.isfinite(drawn(page)).any()
    expect(page.get_by_role("alert")).to_have_count(0)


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
    row = [float(box.input_value()) for box in region(page, "Parameters").get_by_role("spinbutton").all()]
    np.testing.assert_allclose(row, [base_set()[0][:, 0].max(), base_set()[0][:, 1].min()], atol=5e-3)
    comes_to_show(page, predicted(server, model, row))
    assert plot(page).bounding_box()["width"] <= 340

    verbs = {"judge": "Test", "quantities": "Add", "statistics": "Compute", "calibrate": "Calibrate"}
    for view, verb in (verbs | {"optimise": "Optimise", "improve": "Report"}).items():
        tab_to(page.get_by_role("link", name=view, exact=True))
        page.keyboard.press("Enter")
        tab_to(button(page, verb))


def test_a_text_parameter_is_chosen_by_its_words(page, server):
    rows = [[word, a] for word in ("<b>brass", "steel") for a in np.linspace(1, 2, 6).tolist()]
    fields = [(1 + (word == "steel")) * a * np.arange(5.0) for word, a in rows]
    server.client.train("metal", server.client.upload(rows, fields, ["metal", "a"])["id"], **QUICK)
    open_model(page, server, "metal")
    comes_to_show(page, 1.5 * np.arange(5), key="y", atol=0.02)
    choose(page, "metal", "steel")
    comes_to_show(page, 3 * np.arange(5), key="y", atol=0.02)

    open_view(page, "statistics")
    set_query(page, steel=3)
    button(page, "Compute").click()
    comes_to_show(page, 1.75 * 1.5 * np.arange(5), "mean", key="y", atol=0.05)
