"""Of many parameters the page shows the few that matter, and folds the others away."""

import pytest
from playwright.sync_api import expect

from tests.support.many_parameters import design, field
from tests.web.browsing import button, choose, comes_to_show, open_model, open_view, region, set_query

pytestmark = pytest.mark.slow


def test_the_few_that_matter_come_first(page, server):
    rows = design(80, 100)
    name = server.train("many", rows, field(rows), [f"k{at}" for at in range(100)])["name"]
    open_model(page, server, name)
    sliders = region(page, "Parameters").get_by_role("slider")
    expect(sliders).to_have_count(10)
    expect(sliders.first).to_have_accessible_name("k17 slider")
    page.get_by_text("90 parameters that matter less").click()
    expect(sliders).to_have_count(100)
    query = 0.5 + 0 * rows[:1]
    query[0, 17] = 0.9
    set_query(page, k17=0.9)
    comes_to_show(page, field(query)[0], key="y", atol=0.05)

    open_view(page, "judge")
    shares = region(page, "What moves the field").get_by_role("row")
    expect(shares).to_have_count(11)
    expect(shares.nth(1)).to_contain_text("k17")

    open_model(page, server, name, "statistics")
    choose(page, "Of the whole field", "quantiles too")
    button(page, "Compute").click()
    expect(
        region(page, "What causes its scatter").get_by_text("6 parameters that matter less")
    ).to_be_visible()
