"""Tables with thousands of named columns. Their cost is counted in calls, and not in seconds."""

import cProfile
import pstats

import numpy as np
import pytest

from tests.formats.files import NAMES, PARAMETERS, table
from tests.formats.reading import DOE, read_once

TIMES = np.arange(4.0)


def columns(count):
    """The sensors' names, and their values by run, time and sensor."""
    names = [f"s_{''.join('bcdfghjklm'[int(digit)] for digit in str(at))} (K)" for at in range(count)]
    values = np.sin(PARAMETERS[:, :1] * np.linspace(1, 2, count)) + PARAMETERS[:, 1:2]
    return names, values[:, None] * (1 + TIMES[:, None])


def a_file_for_each_run(names, values):
    """Each has its columns in another order."""
    orders = [np.roll(np.arange(len(names)), run) for run in range(len(values))]
    return DOE | {
        f"run{run}.csv": table(np.c_[TIMES, own[:, order]].tolist(), ["time", *np.take(names, order)])
        for run, (own, order) in enumerate(zip(values, orders, strict=True))
    }, {}


def one_long_table(names, values):
    rows = np.c_[PARAMETERS.repeat(len(TIMES), axis=0), np.tile(TIMES, len(values)), np.vstack(values)]
    return {"runs.csv": table(rows.tolist(), [*NAMES, "time", *names])}, {}


def picked_by_loose_names(names, values):
    return one_long_table(names, values)[0], {"fields": [name.split()[0].upper() for name in names]}


@pytest.mark.parametrize("layout", [a_file_for_each_run, one_long_table, picked_by_loose_names])
def test_reading_grows_in_proportion_to_the_columns(layout):
    calls = []
    for count in (100, 400):
        names, values = columns(count)
        files, options = layout(names, values)
        runs = (profile := cProfile.Profile()).runcall(read_once, files, **options)
        np.testing.assert_array_equal(runs.fields, values)
        calls.append(pstats.Stats(profile).total_calls)
    assert calls[1] < 4.5 * calls[0]
