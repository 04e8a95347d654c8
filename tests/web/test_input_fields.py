"""A model with input fields: an input is picked or taken from a file, and every view follows."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.input_models import X, loads, stretch
from tests.web.browsing import (
    band_of,
    button,
    choose,
    comes_to_show,
    drawn,
    open_model,
    open_view,
    overflows,
    region,
    reopen,
    saved,
)

pytestmark = pytest.mark.slow


def take_file(page, x, load, unit="N/m"):
    text = f"x (m),load ({unit})\n" + "".join(f"{one},{other}\n" for one, other in zip(x, load, strict=True))
    with page.expect_file_chooser() as chooser:
        button(page, "Take load from a file").click()
    chooser.value.set_files({"name": "mine.csv", "mimeType": "", "buffer": text.encode()})


def test_the_response_follows_a_picked_or_uploaded_input_and_the_other_views_work(page, server, bar_model):
    page.set_viewport_size({"width": 390, "height": 800})
    open_model(page, server, bar_model)
    comes_to_show(page, stretch(loads(60).mean(axis=0)), key="y", atol=1e-6)
    choose(page, "Input of", "run 3")
    comes_to_show(page, stretch(loads(60)[3]), key="y", atol=1e-6)
    reopen(page)
    comes_to_show(page, loads(60)[3], "The input load", "y")
    body = json.loads(saved(page, "Save request.json").read_text())
    np.testing.assert_allclose(body["input_fields"]["load"], loads(60)[3], atol=1e-9)

    take_file(page, [0, 2], [0.5, 0.5], "kN/m")
    expect(page.get_by_role("alert")).to_contain_text("kN/m")
    take_file(page, [0, 2], [0.5, 0.5])
    comes_to_show(page, stretch(0.5 + 0 * X), key="y", atol=1e-6)
    take_file(page, X, rough := np.sin(40 * X))
    comes_to_show(page, rough, "The input load", "y")
    expect(region(page, "Input").locator(".notice.warning")).to_contain_text("load")
    expect(page.locator("figure.outside")).to_have_count(1)
    lower, upper = band_of(page)
    assert (upper - lower).max() > 0.01
    assert not overflows(page)

    open_view(page, "quantities")
    expect(region(page, "Input")).to_contain_text("load of mine.csv")
    expect(region(page, "Input")).to_contain_text("Outside the training data")
    open_view(page, "judge")
    expect(region(page, "What moves the field")).to_contain_text("load (N/m)")
    open_view(page, "statistics")
    choose(page, "The input", "is random, like the runs'")
    button(page, "Compute").click()
    assert drawn(page, "Where peak is sensitive to load", "y").shape == X.shape
    open_view(page, "calibrate")
    rows = zip(X[2::4], stretch(loads(60)[3])[2::4], strict=True)
    page.get_by_label("Paste a table").fill("x,value\n" + "".join(f"{x},{value}\n" for x, value in rows))
    page.get_by_label("Their noise").fill("0.001")
    button(page, "Calibrate").click()
    comes_to_show(page, loads(60)[3], "The plausible load", "y", atol=0.05)
    for view, words in (("optimise", "only input fields"), ("improve", "No runs can be suggested")):
        open_view(page, view)
        expect(page.get_by_role("main")).to_contain_text(words)
    expect(page.get_by_role("alert")).to_have_count(0)
