"""Reading the page as its user does, and what its plots hold."""

import io
import json
import re

import numpy as np
from playwright.sync_api import expect

_TRACES = """(plot) => JSON.stringify(plot.data, (key, value) =>
    ArrayBuffer.isView(value) ? Array.from(value) : value)"""

FIELD = "The field at these parameters"


def open_model(page, server, model, view="explore"):
    page.goto(f"{server.url}/#/models/{model}/{view}")
    _wait_for_view(page, view)


def open_view(page, view):
    page.get_by_role("navigation", name="Views").get_by_role("link", name=view).click()
    _wait_for_view(page, view)


def _wait_for_view(page, view):
    expect(page.locator("[aria-current=page]")).to_have_text(view)


def reopen(page):
    """Follows the address as a link, once the page has written its last change there."""
    page.wait_for_timeout(1000)
    address = page.url
    page.goto("about:blank")
    page.goto(address)


def group(page, name):
    return page.get_by_role("group", name=name, exact=True)


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def choose(page, label, option):
    page.get_by_role("combobox", name=re.compile(f"^{re.escape(label)}")).select_option(option)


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


def band_of(page, label=FIELD):
    """The lower and the upper edge of a curve's band."""
    around = next(trace["y"] for trace in traces(page, label) if trace.get("name") == "band")[:-1]
    lower, upper = np.reshape(around, (2, -1))
    return lower, upper[::-1]


def set_query(page, **values):
    for name, value in values.items():
        page.get_by_role("spinbutton", name=name, exact=True).fill(str(value))


def saved(page, name, within=None):
    """The file that this button downloads."""
    with page.expect_download() as download:
        button(within or page, name).click()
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
