"""Uploads with more parameters than a shape alone can tell from a field."""

import io

import numpy as np
import pytest

from ghmaps.io.errors import UndecidedError
from tests.formats.files import table
from tests.formats.reading import read
from tests.support.many_parameters import design, field

ROWS = design(30, 100)
FIELDS = field(ROWS)
LONG_FIELDS = np.sin(ROWS[:, :1] + np.linspace(0, 2, 100))


def numbered(stem, values):
    return [f"{stem}{at}" for at in range(values.shape[1])]


def side_by_side(**parts):
    names = [name for stem, values in parts.items() for name in numbered(stem, values)]
    return {"runs.csv": table(np.hstack(list(parts.values())).tolist(), names)}


def archive(**arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return {"runs.npz": file.getvalue()}


@pytest.mark.parametrize(
    "sent", [archive(X=ROWS, y=FIELDS), archive(params=ROWS, u=FIELDS), side_by_side(k=ROWS, u=FIELDS)]
)
def test_a_design_that_is_wider_than_its_field_is_read(sent):
    runs = read(sent)
    np.testing.assert_allclose(runs.parameters, ROWS)
    np.testing.assert_allclose(runs.fields, FIELDS)


def test_a_field_before_a_few_parameters_stays_the_field():
    runs = read(side_by_side(u=LONG_FIELDS, k=ROWS[:, :3]))
    np.testing.assert_allclose(runs.fields, LONG_FIELDS)


@pytest.mark.parametrize("sent", [archive(a=ROWS, b=FIELDS), side_by_side(k=ROWS, m=design(30, 3, 1))])
def test_without_evidence_the_user_is_asked(sent):
    with pytest.raises(UndecidedError, match="parameters"):
        read(sent)
