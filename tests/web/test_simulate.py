"""A driven model on the page: drawn signals, their response, and the way there from a table of histories."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.support import heated_rod as rod
from tests.web.browsing import (
    button,
    choose,
    comes_to_show,
    drawn,
    open_model,
    open_view,
    overflows,
    pick_files,
    reopen,
    saved,
    set_query,
)

pytestmark = pytest.mark.slow

FIELD, PEAK = "The response", "peak in time"
TIMES = np.linspace(0, 60, 121)


def stroke(page, label, *shares):
    """Through these places, each across and up as a share of the drawing."""
    area = page.get_by_role("img", name=f"Draw {label}")
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    for at, (across, up) in enumerate(shares):
        page.mouse.move(box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"])
        if not at:
            page.mouse.down()
    page.mouse.up()


@pytest.mark.parametrize("width", [1280, 390])
def test_a_drawn_signal_gets_the_solvers_response_and_a_link_keeps_it(page, server, rod_model, width):
    (low, high), (right, _) = server.client.card(rod_model)["dynamics"]["signal_bounds"]
    page.set_viewport_size({"width": width, "height": 900})
    open_model(page, server, rod_model, "simulate")
    set_query(page, **{"Duration (s)": 60})
    choose(page, "Shape of left", "high")
    choose(page, "Shape of right", "low")
    stroke(page, "left (W)", (60.5 / 121, 0.5), (1.01, 0.5))
    exact = rod.response(TIMES, np.c_[np.where(TIMES < 30, high, (low + high) / 2), np.full(121, right)])
    comes_to_show(page, exact.max(axis=1), PEAK, "y", atol=0.3)
    comes_to_show(page, exact[-1], FIELD, "y", atol=0.3)
    np.testing.assert_allclose(np.load(saved(page, "Save data"))["fields"], exact, atol=0.3)
    assert not overflows(page)
    shown = drawn(page, PEAK, "y")
    reopen(page)
    comes_to_show(page, shown, PEAK, "y")


def test_play_steps_through_the_times_and_a_signal_beyond_the_runs_is_marked(page, server, rod_model):
    open_model(page, server, rod_model, "simulate")
    page.get_by_role("slider", name="Step of time").fill("0")
    comes_to_show(page, np.zeros(6), FIELD, "y", atol=0.01)
    button(page, "Play").click()
    expect(page.get_by_role("slider", name="Step of time")).to_have_value(re.compile(r"\d\d"))
    button(page, "Pause").click()
    assert drawn(page, FIELD, "y").max() > 1
    stroke(page, "left (W)", (0.5, 0.99), (0.9, 0.99))
    expect(page.locator(".notice.warning")).to_contain_text("left")


def test_from_a_table_of_histories_to_a_tested_model(page, server):
    runs = rod.runs(3, 40)

    def table(run):
        columns = np.column_stack([runs["time"], runs["signals"][run], runs["fields"][run]])
        return pd.DataFrame(columns, columns=["time", "left", "right", *(f"T_{at}" for at in range(6))])

    page.goto(server.url)
    pick_files(page, {"histories.csv": pd.concat([table(0), table(1)]).to_csv(index=False).encode()})
    expect(page.get_by_text("look like moments of histories")).to_be_visible()
    for name in ("left", "right"):
        choose(page, name, "signal")
    button(page, "Read again").click()
    comes_to_show(page, runs["signals"][0, :, 1], "Signals of run line 2", "y")
    button(page, "Train").click()
    expect(page.locator("[aria-current=page]")).to_have_text("judge")
    page.locator("details", has_text="Upload a test set").evaluate("(fold) => (fold.open = true)")
    pick_files(page, {"test.csv": table(2).to_csv(index=False).encode()})
    expect(page.locator(".result .notice").first).to_contain_text("on 1 run the mean error")
    open_view(page, "improve")
    expect(button(page, "ONNX")).to_have_count(0)
    open_view(page, "simulate")
    assert drawn(page, "T_0 in time", "y").max() > 1
