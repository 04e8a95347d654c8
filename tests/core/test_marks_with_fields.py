"""`predict` finds its marks along with its fields. Both are what they are when found apart."""

from dataclasses import replace

import numpy as np
import pytest

from core.compiled import library
from core.model.marks import Marks
from core.surrogate import field_model_of
from tests.core.cases import QUERIES, base_model, released_models, rows_around, sampled, train


def assert_as_apart(marks, rows, name=""):
    with library.left_to_numpy():
        expected = marks.outside(rows)
    for cells in (None, np.array([5, 1, 5]) % marks.field.layout.n_cells):
        fields, outside = marks.fields_and_outside(rows, cells)
        apart = marks.field.masked_fields(rows, cells)
        np.testing.assert_allclose(fields, apart, 0, 1e-12 * np.nanmax(np.abs(apart)), err_msg=name)
        assert (outside != 0).tolist() == expected.tolist(), name
    return expected


def test_every_kind_of_model():
    marked = [
        assert_as_apart(field_model_of(model).marks, rows_around(model, 70), name)
        for name, model in released_models().items()
    ]
    assert 0 < np.concatenate(marked).mean() < 1


def test_an_answer_is_judged_before_a_bound_hides_how_far_it_went():
    rows, fields = sampled(lambda a, b: 1 + a * np.linspace(0, 1, 30) + b, [(0, 1), (0, 1)], 30)
    parts = field_model_of(train(rows, fields, minimum=0.5)).parts
    likeness = replace(parts.likeness, radius=0.3 * parts.likeness.radius / 3)
    bound = replace(parts.pipeline.step, low=np.full(1, 100.0))
    held = replace(parts, likeness=likeness, pipeline=replace(parts.pipeline, step=bound))
    assert 0.1 < assert_as_apart(Marks(held, {}, held.footprint), rows).mean() < 0.99


@pytest.mark.skipif(library.loaded() is None, reason="There is no C compiler")
def test_the_check_builds_no_tangent_space_a_second_time():
    model = base_model("ghmaps")
    before = sum(model.cache_counts())
    model.predict(QUERIES[0])
    assert sum(model.cache_counts()) == before + 1
