"""The card as the command shows it."""

import re

import pytest

from app.cli.card import print_card
from tests.support.cards import BOUND, LEFT_OUT, MARKUP

pytestmark = pytest.mark.usefixtures("shown_models")


def test_it_shows_the_pooled_error_first_and_each_output_in_its_unit(ghmaps):
    shown = ghmaps("models assuming").stdout
    assert "12 runs (and 3 failed)" in shown
    assert shown.index("Pooled error of held-out runs: 3.40e-02") < shown.index("Relative error")
    for row in (
        r"T +3.40e-02 +rms 0.125 K ",
        r"Uz +only noise +rms 2e-17 m/s",
        r"drag +5.60e-02 +mean 0.75 N ",
    ):
        assert re.search(f"(?m)^{row}", shown), shown


def test_each_assumption_is_shown_once_and_as_text(ghmaps):
    ended = ghmaps("models assuming")
    for one in (LEFT_OUT, BOUND):
        assert (
            f"{one['statement']}\n  Evidence: {one['evidence']}\n  Override: {one['override']}"
            in ended.stdout
        )
    assert f"Assumption for {MARKUP}: " in ended.stdout
    assert ended.stderr == "Warning: The runs are few.\n"


def test_nothing_is_said_of_assumptions_or_failures_where_there_are_none(ghmaps):
    assert not re.search("Assumption|failed", ghmaps("models plain").stdout)


@pytest.mark.parametrize("is_server_older", [False, True])
def test_an_earlier_card_shows_what_it_has(server, capsys, is_server_older):
    card = server.client.card("earlier")
    if is_server_older:
        del card["assumptions"], card["n_failed"], card["validation"]["pooled_error"]
        card["validation"] |= {"components": [{"name": "T", "mean_error": 0.01}]}
    print_card(card)
    shown = capsys.readouterr().out
    assert re.search(r"(?m)^output +error in its unit +mean relative error\s+T +\d\.\d\de-\d\d", shown), shown
    assert not re.search("(?i)pooled error|None|Assumption", shown)


def test_the_list_has_the_pooled_error_beside_the_mean_one(ghmaps):
    shown = ghmaps("models").stdout
    assert re.search(r"(?m)^assuming .* 30 × 2 +3.40e-02 +\d\.\d\de-\d\d", shown)
    assert re.search(r"(?m)^earlier .* 30 × 2 +\d\.\d\de-\d\d *$", shown)
