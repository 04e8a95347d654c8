from tests.surface.names import current, recorded


def test_nothing_public_has_been_removed():
    removed = sorted(recorded() - current())
    assert not removed, "Callers may rely on these, so they must stay."


def test_everything_public_is_in_the_snapshot():
    added = sorted(current() - recorded())
    assert not added, "If these are meant to be public for good, run `python -m tests.surface.names`."
