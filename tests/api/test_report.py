"""What the report and the summaries say of a card's figures and assumptions."""

import html
import re

import pytest

from tests.support.cards import BOUND, LEFT_OUT

pytestmark = pytest.mark.usefixtures("shown_models")


def text_of(report):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", report)).split())


def test_the_report_has_the_assumptions_the_failures_and_each_outputs_errors(server):
    text = text_of(report := server.client.report("assuming"))
    for one in (LEFT_OUT, BOUND):
        assert f"{one['statement']} Evidence: {one['evidence']} Override: {one['override']}" in text
    assert "<img src=x" not in report
    for words in (
        "The solver failed in 3 more",
        "Pooled error Error in its unit Mean relative error The whole field 0.034",
        "Component T 0.034 rms 0.125 K",
        "Component Uz only noise rms 2e-17 m/s",
        "drag 0.056 mean 0.75 N",
        "linear 0.034",
    ):
        assert words in text


def test_only_a_card_that_records_assumptions_is_said_to_have_none(server):
    plain, earlier = (text_of(server.client.report(name)) for name in ("plain", "earlier"))
    assert "Training assumed nothing" in plain
    assert "solver failed" not in plain
    assert "Output Error in its unit Mean relative error" in earlier
    assert not re.search("Assumptions|assumed|None", earlier)


@pytest.mark.parametrize(("name", "pooled"), [("assuming", 0.034), ("earlier", None)])
def test_summaries_have_the_pooled_error_beside_the_mean_one(server, name, pooled):
    [listed] = [one for one in server.client.models() if one["name"] == name]
    [version] = server.http.get(f"/v1/models/{name}/versions").json()["versions"]
    mean = server.client.card(name)["validation"]["mean_error"]
    assert [(one["pooled_error"], one["mean_error"]) for one in (listed, version)] == [(pooled, mean)] * 2
