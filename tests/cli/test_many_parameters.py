import pytest

from tests.support.many_parameters import design, field

pytestmark = pytest.mark.slow


def test_the_card_shows_the_few_that_matter(ghmaps, server):
    rows = design(60, 40)
    server.train("forty", rows, field(rows), [f"k{at}" for at in range(40)])
    shown = [
        line.split()[0] for line in ghmaps("models forty").stdout.splitlines() if line.strip().startswith("k")
    ]
    assert (len(shown), shown[0]) == (10, "k17")
