"""The parser of large bodies against the standard library's, with pieces so small that any text is large."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import InvalidInputError
from app.formats import large_json

TEXTS = st.text('a,:"\\[]{} é', max_size=2)
VALUES = st.recursive(
    st.none() | st.integers(-9, 999) | st.just(0.5) | TEXTS,
    lambda inner: st.lists(inner, max_size=12) | st.dictionaries(TEXTS, inner, max_size=5),
    max_leaves=60,
)
QUICKLY = settings(max_examples=150, derandomize=True, deadline=None)


@pytest.fixture(autouse=True, scope="module")
def small_pieces():
    with pytest.MonkeyPatch.context() as patch:
        for name, value in [("PIECE_BYTES", 16), ("_FEW_COMMAS", 4), ("_DEEPEST", 100)]:
            patch.setattr(large_json, name, value)
        yield


def whole(value):
    if isinstance(value, large_json.Large) and value.is_list:
        return [whole(item) for piece in value.pieces() for item in piece]
    if isinstance(value, large_json.Large):  # a long text, which nothing reads
        raise InvalidInputError
    if isinstance(value, dict):
        return {key: whole(item) for key, item in value.items()}
    return list(map(whole, value)) if isinstance(value, list) else value


@QUICKLY
@given(VALUES, st.sampled_from([None, 0, 20]), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
def test_any_value_is_read_as_it_was_written(value, indent, encoding):
    text = json.dumps({"key": value}, indent=indent, ensure_ascii=False).encode(encoding)
    assert whole(large_json.parse(text)) == {"key": value}


@QUICKLY
@given(VALUES, st.floats(0, 1), st.sampled_from(["", *',:"[]{}1']), st.booleans())
def test_damage_is_refused_wherever_the_standard_parser_refuses_it(value, where, inserted, overwrites):
    text = json.dumps({"key": value, "rows": [[1, 2]] * 9})
    place = int(where * len(text))
    text = text[:place] + inserted + text[place + overwrites :]
    try:
        expected = json.loads(text)
    except ValueError:
        with pytest.raises(InvalidInputError):
            whole(large_json.parse(text.encode()))
    else:
        assert whole(large_json.parse(text.encode())) == expected


def test_a_fault_deep_in_a_list_is_located():
    text = '{"rows": [\n' + "[1, 2],\n" * 50 + "[1, 2x],\n[3, 4]]}"
    with pytest.raises(InvalidInputError, match="line 52, column 6"):
        whole(large_json.parse(text.encode()))
