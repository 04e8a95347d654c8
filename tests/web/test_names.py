"""Users' names stay text: on the page, in its plots, and in the calls that it writes."""

import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.examples.tools import need
from tests.support.runs import base_set
from tests.support.server import PATIENCE, QUICK
from tests.web.browsing import (
    as_npz,
    button,
    choose,
    drawn,
    open_model,
    open_view,
    pick_files,
    plot,
    region,
    saved,
)

pytestmark = pytest.mark.slow

NAMES = ["<img src=x onerror=alert(1)>", "=it's \"$(touch made)\" \\ é <a href='#/'>%{x}</a>"]
COMPONENTS = ["<b>u</b>", "<script>alert(2)</script>"]


@pytest.fixture(scope="module")
def hostile(server):
    parameters, fields = base_set(16)
    fields = np.stack([fields[:, ::8, ::8], -fields[:, ::8, ::8]], axis=1)
    dataset = server.upload(parameters, fields, parameter_names=NAMES, component_names=COMPONENTS)
    card = server.client.train("hostile", dataset, **QUICK)
    assert card["parameter_names"] == NAMES
    return card["name"]


def test_hostile_names_are_shown_as_they_are(page, server, hostile):
    def shows(*texts):
        for text in texts:
            expect(page.locator("main")).to_contain_text(text)
        expect(page.locator("main").locator("img, script, b, svg a")).to_have_count(0)

    policy = page.goto(server.url).headers["content-security-policy"]
    assert "default-src 'none'; script-src 'self';" in policy
    assert "unsafe-inline" not in policy
    parameters, fields = base_set(8)
    pick_files(page, {"<img src=x>.npz": as_npz(parameters=parameters, fields=fields, parameter_names=NAMES)})
    shows("Dataset <img src=x>.npz", *NAMES)
    open_model(page, server, hostile)
    shows(*NAMES, *COMPONENTS)
    open_model(page, server, hostile, "judge")
    choose(region(page, "Diffusion coordinates"), "Up", NAMES[1])
    expect(plot(page, "The runs in diffusion coordinates").locator(".ytitle")).to_have_text(NAMES[1])
    shows(*NAMES, *COMPONENTS)
    for view in ("quantities", "statistics", "calibrate", "optimise"):
        open_model(page, server, hostile, view)
        shows(*NAMES)
    button(page, "Optimise").click()
    shows("Around the best design", *NAMES)
    open_model(page, server, hostile, "improve")
    button(page, "Suggest").click()
    with saved(page, "Save as CSV").open(encoding="utf-8") as table:
        assert next(csv.reader(table)) == [NAMES[0], "'" + NAMES[1]]
    shows(*NAMES)
    page.goto(f"{server.url}/#/models/<img src=x>/explore")
    expect(page.get_by_role("alert")).to_be_visible()
    shows()


def run(language, code, result, folder):
    """The array `result` that the copied code leaves behind."""

    def start(*command):
        subprocess.run(command, cwd=folder, check=True, timeout=PATIENCE)

    if language == "curl":
        need("curl")
        start("sh", "-ec", code)
        [file] = folder.iterdir()
        return np.load(file)["fields"][0] if result == "field" else np.load(file)[result]
    if language == "Python":
        out = f"out = {result}" if result == "field" else f"out = arrays['{result}']"
        start(sys.executable, "-c", f"{code}\n{out}\nnp.savetxt('out', out.reshape(-1, out.shape[-1]))")
    else:
        need("octave-cli", "curl")
        rows = "field" if result == "field" else f"reshape(permute(arrays.{result}, [2 1 3]), [], 4)"
        code += f"\nout = {rows}; save -ascii -double out out"
        start(
            "octave-cli", "--norc", "--no-history", "--path", Path(__file__).parent / "matlab", "--eval", code
        )
    return np.loadtxt(folder / "out")


def copied(page, language):
    page.context.grant_permissions(["clipboard-read"])
    choose(page, "Language", language)
    button(page, "Copy").click()
    return page.evaluate("navigator.clipboard.readText()")


@pytest.mark.parametrize("language", ["curl", "Python", "MATLAB"])
def test_the_copied_calls_run(page, server, hostile, language, tmp_path_factory):
    open_model(page, server, hostile)
    shown = drawn(page)
    field = run(language, copied(page, language), "field", tmp_path_factory.mktemp("predict"))
    np.testing.assert_allclose(field, shown, atol=1e-12)

    open_view(page, "statistics")
    choose(page, "Samples", "1024")
    mean = run(language, copied(page, language), "mean", tmp_path_factory.mktemp("statistics"))
    bounds = np.array(server.client.card(hostile)["bounds"])
    rows = np.random.default_rng(0).uniform(*bounds.T, (4000, 2))
    expected = server.client.outputs(hostile, rows, "fields")["fields"].mean(axis=0)
    np.testing.assert_allclose(mean.reshape(expected.shape), expected, atol=0.05)
