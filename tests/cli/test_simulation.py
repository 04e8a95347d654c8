"""The commands of driven models and of sensors."""

import json

import numpy as np
import pandas as pd

from tests.support import heated_rod as rod
from tests.support import sheet

TIMES = 0.5 * np.arange(41)


def test_simulate_matches_columns_by_name_and_fills_in_times(ghmaps, rod_model, tmp_path):
    (tmp_path / "load.csv").write_text("right [W];note;time (s);left\n2;a;0;6\n5,5;b;7;3\n5,5;c;20;3\n")
    exact = rod.response(TIMES, np.where(TIMES[:, None] < 7, [6, 2], [3, 5.5]))
    ghmaps(f"simulate {rod_model} load.csv --step 0.5 -q peak=max -o peak.csv")
    np.testing.assert_allclose(np.loadtxt(tmp_path / "peak.csv"), exact.max(axis=1), atol=2e-3)
    summary = ghmaps(f"simulate {rod_model} load.csv --step 0.5 -q peak=max").stdout
    assert "41 times from 0 to 20 s" in summary
    assert f"{exact.max():.3g}"[:3] in summary


def test_a_table_that_does_not_fit_is_refused_by_name(ghmaps, rod_model, tmp_path):
    for text, words in [
        ("time,left\n0,1\n1,1\n", "right (W)"),
        ("time (ms),left,right\n0,1,1\n1,1,1\n", "ms"),
    ]:
        (tmp_path / "load.csv").write_text(text)
        assert words in ghmaps(f"simulate {rod_model} load.csv", status=1).stderr


def test_each_command_names_the_one_for_the_other_kind(ghmaps, rod_model, sheet_model, tmp_path):
    (tmp_path / "load.csv").write_text("time,left\n0,1\n")
    assert "ghmaps simulate" in ghmaps(f"predict {rod_model} 1", status=2).stderr
    assert "ghmaps predict" in ghmaps(f"simulate {sheet_model} load.csv", status=2).stderr


def test_estimate_takes_the_sensors_from_the_columns_names(ghmaps, rod_model, tmp_path):
    exact = rod.response(TIMES, rod.waves(TIMES))
    pd.DataFrame({"time": TIMES, "probe_5": exact[:, 5], "probe 0": exact[:, 0]}).to_csv(
        tmp_path / "log.csv", index=False
    )
    found = json.loads(ghmaps(f"estimate {rod_model} log.csv --noise 0.001 --json").stdout)
    np.testing.assert_allclose(found["fields"], exact, atol=0.02)
    assert "measurements fit" in ghmaps(f"estimate {rod_model} log.csv --noise 0.001 -q peak=max").stdout


def test_the_advised_probes_of_a_static_model_can_be_typed_into_estimate(ghmaps, sheet_model):
    probes = [line.split()[0] for line in ghmaps(f"sensors {sheet_model} -n 3").stdout.splitlines()[1:]]
    exact = sheet.runs()[1][3]
    measured = ",".join(str(exact[tuple(map(int, probe.split(",")))]) for probe in probes)
    line = f"estimate {sheet_model} --noise 1e-4 --measured={measured} --probe {' --probe '.join(probes)}"
    np.testing.assert_allclose(
        json.loads(ghmaps(f"{line} --json").stdout)["fields"], exact, atol=0.01 * np.ptp(exact)
    )
