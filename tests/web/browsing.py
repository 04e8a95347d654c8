"""Reading the page as its user does, and what its plots hold."""

import io
import json

import numpy as np
from playwright.sync_api import expect

_TRACES = """(plot) => JSON.stringify(plot.data, (key, value) =>
    ArrayBuffer.isView(value) ? Array.from(value) : value)"""

FIELD = "The field at these parameters"


def open_model(page, server, model, view="explore"):
    page.goto(f"{server.url}/#/models/{model}/{view}")
    expect(page.get_by_role("navigation", name="Views")).to_be_visible()


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def choose(page, label, option):
    page.get_by_role("combobox", name=label).select_option(option)


def plot(page, label=FIELD):
    return page.get_by_role("img", name=label, exact=True).locator(".js-plotly-plot")


def traces(page, label=FIELD):
    plot(page, label).locator(".main-svg").first.wait_for()
    return json.loads(plot(page, label).evaluate(_TRACES))


def drawn(page, label=FIELD, key="z"):
    """One array of the plot's last trace, with NaN for its gaps."""
    return np.array(traces(page, label)[-1].get(key, []), dtype=float)


def comes_to_show(page, expected, label=FIELD, key="z", atol=1e-9):
    """Waits for the plot to hold these values."""
    for _ in range(600):
        values = drawn(page, label, key)
        if values.shape == np.shape(expected) and np.allclose(values, expected, 0, atol, equal_nan=True):
            return
        page.wait_for_timeout(50)
    np.testing.assert_allclose(values, expected, 0, atol)


def set_query(page, **values):
    for name, value in values.items():
        page.get_by_role("spinbutton", name=name, exact=True).fill(str(value))


def saved(page, name):
    """The file that this button downloads."""
    with page.expect_download() as download:
        button(page, name).click()
    return download.value.path()


def as_npz(**arrays):
    archive = io.BytesIO()
    np.savez(archive, **arrays)
    return archive.getvalue()


def pick_files(page, files):
    """`files` maps names to bytes."""
    with page.expect_file_chooser() as chooser:
        button(page, "Choose files").click()
    chooser.value.set_files([{"name": name, "mimeType": "", "buffer": data} for name, data in files.items()])


def overflows(page):
    return page.evaluate("document.documentElement.scrollWidth > innerWidth")
