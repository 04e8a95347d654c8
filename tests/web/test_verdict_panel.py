"""A card's figures and assumptions on the page."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.cards import BOUND, LEFT_OUT
from tests.web.browsing import open_model, open_view, overflows, region

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shown_models")]


@pytest.mark.parametrize("width", [1280, 390])
def test_the_verdict_has_the_pooled_error_each_output_and_the_assumptions(page, server, width):
    page.set_viewport_size({"width": width, "height": 900})
    open_model(page, server, "assuming", "judge")
    heading, verdict = page.locator(".heading"), region(page, "Verdict")
    expect(heading).to_contain_text("12 runs · 3 failed runs · pooled error 3.4% · mean error")
    expect(heading).to_contain_text("2 assumptions")
    expect(verdict.locator(".facts")).to_have_text(re.compile(r"^Pooled error3.4%Mean error.*Failed runs3$"))
    expect(verdict.locator("tbody tr")).to_contain_text(
        ["T3.4%rms 0.125 K", "Uzonly noiserms 2e-17 m/s", "drag5.6%mean 0.75 N"]
    )
    expect(verdict.get_by_role("listitem")).to_contain_text(
        [
            f"{one['statement']}Evidence: {one['evidence']}Override: {one['override']}"
            for one in (LEFT_OUT, BOUND)
        ]
    )
    assert not overflows(page)

    open_view(page, "improve")
    expect(region(page, "3. Compare the versions").get_by_role("cell").nth(2)).to_have_text("3.4%")
    page.goto(server.url)
    row = region(page, "Models").get_by_role("row").filter(has_text="assuming")
    expect(row.get_by_role("cell").nth(5)).to_have_text("3.4%")


def test_an_earlier_card_shows_what_it_has(page, server):
    open_model(page, server, "earlier", "judge")
    verdict = region(page, "Verdict")
    expect(verdict.get_by_role("columnheader")).to_have_text(["Output", "In its unit", "Mean error"])
    for part in (page.locator(".heading"), verdict):
        expect(part).not_to_contain_text(re.compile("pooled error|assum|failed run|null|undefined", re.I))
