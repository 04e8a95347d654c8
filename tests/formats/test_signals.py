"""Runs that are driven by signals, in the layouts that solvers and laboratories leave."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ghmaps
from tests.formats.files import hdf5, json_text, mat, npy, npz, strip_mesh, vtu
from tests.formats.reading import assert_mentions, read, read_once, refusal
from tests.support import heated_rod as rod

COOLING = [0.1, 0.25, 0.15, 0.3, 0.2, 0.12, 0.22, 0.18]
RUNS = rod.runs(8, 12, COOLING)
TIME, SIGNALS, FIELDS = RUNS["time"], RUNS["signals"], RUNS["fields"]
BARE = {"time": TIME, "signals": SIGNALS, "fields": FIELDS}
RESULTS = [f"T_{at} (K)" for at in range(6)]
LENGTHS = [12, 9, 12, 12, 7, 12, 12, 12]


def frame(run, length=None, /, **constants):
    columns = np.column_stack([TIME, SIGNALS[run], FIELDS[run]])[:length]
    table = pd.DataFrame(columns, columns=["time (s)", *rod.SIGNAL_NAMES, *RESULTS])
    return table.assign(**constants)[[*constants, *table]]


def csv(*frames, **options):
    return pd.concat(frames).to_csv(index=False, **options)


def results(run):
    return csv(frame(run).drop(columns=rod.SIGNAL_NAMES))


def loads(run):
    return csv(frame(run).drop(columns=RESULTS))


DOE = {"doe.csv": csv(pd.DataFrame({"run": range(8), "cooling": COOLING}).iloc[::-1])}
EACH = {f"run{run}.csv": csv(frame(run)) for run in range(8)}


def assert_driven(runs, order=range(8), lengths=(12,) * 8, cooling=None):
    records, rows = runs.records, [(run, slice(lengths[run])) for run in order]
    np.testing.assert_array_equal(records.time, np.concatenate([TIME[part] for _, part in rows]))
    np.testing.assert_array_equal(records.signals, np.concatenate([SIGNALS[at] for at in rows]))
    np.testing.assert_allclose(runs.fields, np.concatenate([FIELDS[at] for at in rows]), 1e-14, strict=True)
    np.testing.assert_array_equal(np.diff(records.offsets), [lengths[run] for run in order])
    wanted = np.empty((len(rows), 0)) if cooling is None else np.reshape(cooling, (-1, 1))[list(order)]
    np.testing.assert_array_equal(runs.parameters, wanted, strict=True)


def labels_of(variables):
    return [one.label for one in variables]


@pytest.mark.parametrize("write", [npz, json_text, mat, hdf5])
@pytest.mark.parametrize("arrays", [RUNS, BARE], ids=["with parameters", "without"])
def test_arrays(write, arrays):
    runs = read({"runs": write(**arrays, x=rod.X)})
    assert_driven(runs, cooling=COOLING if "parameters" in arrays else None)
    assert [(axis.name, axis.along) for axis in runs.description.axes] == [("x", 0)]
    assert not runs.warnings


def test_the_names_of_signals_come_from_an_array_or_an_option():
    named = read({"a.npz": npz(**BARE, signal_names=["left", "right"], signal_units=["W", "W"])})
    by_option = read({"a.npz": npz(**BARE)}, signal_names="left (W),right (W)")
    assert (
        labels_of(named.description.signals) == labels_of(by_option.description.signals) == rod.SIGNAL_NAMES
    )
    assert_mentions(refusal(read, {"a.npz": npz(**BARE)}, signal_names="one"), "2 signals")


def test_labelled_arrays_keep_their_names_and_units():
    dataset = xr.Dataset(
        {
            "left": (("run", "time"), SIGNALS[..., 0], {"units": "W"}),
            "right": (("run", "time"), SIGNALS[..., 1], {"units": "W"}),
            "T": (("run", "time", "x"), FIELDS, {"units": "K"}),
            "cooling": ("run", COOLING),
        },
        {"time": ("time", TIME, {"units": "s"}), "x": rod.X},
    )
    runs = read(
        {"a.nc": bytes(dataset.to_netcdf(engine="h5netcdf"))}, signals="left,right", parameters="cooling"
    )
    assert_driven(runs, cooling=COOLING)
    assert labels_of(runs.description.signals) == rod.SIGNAL_NAMES
    assert (runs.description.time_unit, labels_of(runs.description.components)) == ("s", ["T (K)"])


def test_a_file_for_each_array():
    assert_driven(read({f"{name}.npy": npy(array) for name, array in BARE.items()}))
    assert_driven(read({f"{name}.npy": npy(array) for name, array in RUNS.items()}), cooling=COOLING)


def padded(array):
    return np.array(
        [np.where((np.arange(12) < n), own.T, np.nan).T for own, n in zip(array, LENGTHS, strict=True)]
    )


def cut(run):
    return {
        "time": TIME[: LENGTHS[run]],
        "signals": SIGNALS[run, : LENGTHS[run]],
        "fields": FIELDS[run, : LENGTHS[run]],
    }


OWN_LENGTHS = {
    "padded signals": {"a.npz": npz(time=TIME, signals=padded(SIGNALS), fields=padded(FIELDS))},
    "padded times": {"a.npz": npz(time=padded(np.tile(TIME, (8, 1))), signals=SIGNALS, fields=FIELDS)},
    "offsets": {
        "a.npz": npz(
            offsets=np.cumsum([0, *LENGTHS]),
            **{key: np.concatenate([cut(run)[key] for run in range(8)]) for key in BARE},
        )
    },
    "groups": {"a.h5": hdf5(**{f"run{run}/{key}": own for run in range(8) for key, own in cut(run).items()})},
    "files": {f"run{run}.npz": npz(**cut(run)) for run in range(8)},
}


@pytest.mark.parametrize("layout", OWN_LENGTHS)
def test_runs_have_their_own_lengths(layout):
    assert_driven(read(OWN_LENGTHS[layout]), lengths=LENGTHS)


def test_each_file_of_arrays_may_hold_its_parameters():
    files = {f"run{run}.npz": npz(**cut(run), parameters=[COOLING[run]]) for run in range(8)}
    assert_driven(read(files), lengths=LENGTHS, cooling=COOLING)


def test_single_numbers_that_differ_between_runs_are_parameters():
    together = {"a.npz": npz(**BARE, cooling=COOLING, solver_steps=[3] * 8)}
    apart = {f"run{run}.npz": npz(**cut(run), cooling=COOLING[run], solver_steps=3) for run in range(8)}
    for files, lengths in [(together, [12] * 8), (apart, LENGTHS)]:
        assert_driven(runs := read(files), lengths=lengths, cooling=COOLING)
        assert_mentions(runs.warnings, "cooling", "option parameters")


@pytest.mark.parametrize("leading", [(), (np.newaxis,)])
def test_one_long_record(leading):
    runs = read({"a.npz": npz(time=TIME, signals=SIGNALS[0, :, 0][leading], fields=FIELDS[0, :, 2][leading])})
    np.testing.assert_array_equal(runs.records.signals, SIGNALS[0, :, :1], strict=True)
    np.testing.assert_array_equal(runs.fields, FIELDS[0, :, 2], strict=True)


def test_as_many_runs_as_times():
    runs = read({"a.npz": npz(time=TIME[:8], signals=SIGNALS[:, :8], fields=FIELDS[:, :8])})
    assert_driven(runs, lengths=[8] * 8)


TABLES = {
    "a file each": (EACH, None),
    "with a table": (EACH | DOE, COOLING),
    "with a constant column": (
        {f"{run}.csv": csv(frame(run, cooling=COOLING[run])) for run in range(8)},
        COOLING,
    ),
    "with a value in the first row": (
        {f"{run}.csv": csv(frame(run, cooling=[COOLING[run], *[None] * 11])) for run in range(8)},
        COOLING,
    ),
    "one table": ({"a.csv": csv(*(frame(at, run=at) for at in range(8)))}, None),
    "times that start again": ({"a.csv": csv(*map(frame, range(8)))}, None),
    "one table of all": (
        {"a.csv": csv(*(frame(at, case=f"c{at}", cooling=COOLING[at]) for at in range(8)))},
        COOLING,
    ),
    "one table beside the parameters": (
        {"a.csv": csv(*(frame(at, run=at) for at in range(8)))} | DOE,
        COOLING,
    ),
    "sorted by time": (
        {
            "a.csv": csv(
                pd.concat(frame(at, run=at) for at in range(8)).sort_values("time (s)", kind="stable")
            )
        },
        None,
    ),
}


@pytest.mark.parametrize("layout", TABLES)
def test_columns_that_an_option_names(layout):
    files, cooling = TABLES[layout]
    runs = read(files, signals="left,right")
    assert_driven(runs, range(8)[:: -1 if "doe.csv" in files else 1], cooling=cooling)
    assert labels_of(runs.description.signals) == rod.SIGNAL_NAMES
    assert (runs.description.time_unit, labels_of(runs.description.components)) == ("s", RESULTS)
    assert not runs.warnings


def test_a_manifest_names_the_columns_and_runs_may_be_called_anything():
    files = {f"{name}.csv": csv(frame(run, LENGTHS[run])) for run, name in enumerate(["idle", "input step"])}
    runs = read(files | {"study.toml": '[read]\nsignals = ["left", "right"]'})
    assert_driven(runs, range(2), LENGTHS)
    assert runs.labels == ["idle.csv", "input step.csv"]


def test_values_in_names_are_parameters_only_if_asked_for():
    files = {f"cooling_{COOLING[run]}/out.csv": csv(frame(run)) for run in range(8)}
    order = np.argsort(COOLING)
    assert_driven(read(files, signals="left,right", parameters="cooling"), order, cooling=COOLING)
    assert_driven(runs := read(files, signals="left,right"), order)
    assert_mentions(runs.warnings, "parameters=cooling")


def test_a_result_may_be_called_like_a_coordinate():
    table = frame(0).iloc[:, :5].set_axis(["t", "u", "w", "x", "y"], axis=1)
    runs = read({"record.csv": csv(table)}, signals="u,w")
    assert runs.component_names == ["x", "y"]
    np.testing.assert_array_equal(runs.fields, FIELDS[0, :, :2])


@pytest.mark.parametrize(
    ("clock", "times", "warning"),
    [
        ({"Zeit": TIME}, TIME, "Zeit rises"),
        ({}, np.arange(12), "steps of 1"),
        ({"date": pd.date_range("2025-03-01", periods=12, freq="30min")}, TIME, ""),
    ],
)
def test_a_record_without_a_column_called_time(clock, times, warning):
    table = frame(0, **clock).drop(columns="time (s)")
    runs = read({"record.csv": csv(table)}, signals="left,right")
    np.testing.assert_array_equal(runs.records.time, times)
    np.testing.assert_array_equal(runs.fields, FIELDS[0])
    assert_mentions(runs.warnings, warning)


def test_of_a_time_that_is_written_twice_the_later_row_counts():
    table = frame(0)
    before = table.iloc[[5]].assign(**{"left (W)": -1.0})
    assert_driven(read({"a.csv": csv(table[:5], before, table[5:])}, signals="left,right"), [0])


def test_a_row_for_each_time_and_place_in_any_order():
    def long(run):
        table = frame(run).melt(["time (s)", *rod.SIGNAL_NAMES], value_name="T (K)")
        table["x (m)"] = np.repeat(rod.X, 12)
        return (
            table.drop(columns="variable").sample(frac=1, random_state=run)
            if run
            else table.drop(columns="variable")
        )

    runs = read({f"run{run}.csv": csv(long(run)) for run in range(8)}, signals="left,right")
    assert_driven(runs)
    np.testing.assert_array_equal(runs.description.mesh.coordinates.ravel(), rod.X)


@pytest.mark.parametrize(
    ("result", "load", "pattern"),
    [
        ("run{}/out.csv", "run{}/load.csv", "*/load.csv"),
        ("run{}/post/out.csv", "run{}/constant/load.csv", "load.csv"),
        ("results/run{}.csv", "loads/power_0{}.csv", "loads"),
        ("case_{}_out.csv", "case_{}_input.csv", "*_input.csv"),
    ],
)
@pytest.mark.parametrize("table", [{}, DOE], ids=["alone", "with a table"])
def test_a_file_of_signals_beside_each_run(result, load, pattern, table):
    files = {
        name.format(run): write(run) for run in range(8) for name, write in [(result, results), (load, loads)]
    }
    runs = read(files | table, signal_files=pattern)
    assert_driven(runs, range(8)[:: -1 if table else 1], cooling=COOLING if table else None)
    assert labels_of(runs.description.signals) == rod.SIGNAL_NAMES
    assert not runs.warnings


@pytest.mark.parametrize("order", [[2, 0, 1, 3, 7, 6, 5, 4], [0, 1, 0, 1, 2, 2, 0, 1]], ids=["own", "shared"])
def test_a_column_that_names_the_signal_files_comes_before_their_numbers(order):
    table = pd.DataFrame({"run": range(8), "profile": [f"load{at}.csv" for at in order], "cooling": COOLING})
    files = {f"run{run}.csv": results(run) for run in range(8)} | {
        f"loads/load{at}.csv": loads(at) for at in order
    }
    runs = read(files | {"doe.csv": csv(table)}, signal_files="loads")
    assert runs.parameter_names == ["cooling"]
    np.testing.assert_array_equal(runs.records.signals, np.concatenate(SIGNALS[order]))


def test_other_files_in_each_folder_are_no_runs():
    files = {f"{name}/out.csv": csv(frame(run)) for run, name in enumerate(["idle", "peak", "surge"])}
    spare = {f"{name}/out.dat": "" for name in ["idle", "peak", "surge"]}
    assert_driven(read(files | spare, signals="left,right"), range(3))
    rivals = {name.replace("out", "other"): text for name, text in files.items()}
    assert_mentions(refusal(read, files | rivals, signals="left,right"), "*/other.csv", "option files")


def test_steps_on_a_mesh_with_their_signals_beside_them(tmp_path):
    points, triangles = strip_mesh(6)
    for run in range(3):
        (folder := tmp_path / f"run{run}").mkdir()
        (folder / "load.csv").write_text(loads(run))
        entries = ""
        for step in range(LENGTHS[run]):
            (folder / f"t{step}.vtu").write_bytes(vtu(points, triangles, T=FIELDS[run, step]))
            entries += f'<DataSet timestep="{TIME[step]}" file="t{step}.vtu"/>'
        (folder / "rod.pvd").write_text(
            f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
        )
    study = ghmaps.read(tmp_path, signal_files="load.csv")
    assert study.labels == ["run0", "run1", "run2"]
    np.testing.assert_array_equal(study.description.mesh.coordinates, points)
    for run in range(3):
        np.testing.assert_equal({key: getattr(study, key)[run] for key in BARE}, cut(run))


def with_own_times(rows, **options):
    return read(
        {"out.csv": results(0), "load.csv": "time (s),power\n" + rows}, signal_files="load.csv", **options
    )


def test_signals_on_their_own_times_hold_or_ramp():
    held = with_own_times("0,1\n2,3\n4,0\n")
    np.testing.assert_array_equal(held.records.signals.ravel(), [1] * 4 + [3] * 4 + [0] * 4)
    assert_mentions(held.warnings, "interpolation=linear")
    ramped = with_own_times("0,0\n4,8\n4,1\n", interpolation="linear")
    np.testing.assert_allclose(ramped.records.signals.ravel(), [*(2 * TIME[:8] + 0.5), 1, 1, 1, 1])


def test_a_pulse_within_a_step_keeps_its_energy_and_is_warned_of():
    runs = with_own_times("-1,0\n1.1,10\n1.2,0\n", interpolation="hold")
    np.testing.assert_allclose(runs.records.signals.ravel(), np.eye(12)[2] * 2)
    assert_mentions(runs.warnings, "save the results more often")


def test_times_that_differ_only_by_printing_are_the_same():
    rows = "".join(f"{time * (1 + 2e-6)},{at}\n" for at, time in enumerate(TIME))
    np.testing.assert_array_equal(with_own_times(rows).records.signals.ravel(), np.arange(12))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time (s),power\n1,1\n2,3\n", ["start at 1", "run at 0"]),
        ("time (ms),power\n0,1\n2000,3\n", ["ms", "should be in s"]),
        ("time,power\n0,1\n3,2\n2,3\n", ["do not rise"]),
        ("time,power\n0,1\n2,\n3,1\n", ["no value at time 2"]),
        ("power\n1\n2\n3\n", ["3 rows", "12 times"]),
    ],
)
def test_flawed_signal_files_are_refused(text, words):
    assert_mentions(refusal(read, {"out.csv": results(0), "load.csv": text}, signal_files="load.csv"), *words)


def test_a_run_without_its_signals_is_broken_and_never_gets_those_of_another():
    files = {f"run{run}/out.csv": results(run) for run in range(8)}
    files |= {f"run{run}/load.csv": loads(run) for run in range(8) if run != 3}
    assert_mentions(refusal(read, files, signal_files="load.csv"), "run3/out.csv", "drop_broken")
    assert_driven(read(files, signal_files="load.csv", drop_broken=True), [0, 1, 2, 4, 5, 6, 7])


def test_a_run_that_diverged_is_broken_but_a_gap_in_a_record_is_kept():
    fields = FIELDS.copy()
    fields[2, 8:, 1] = fields[5, 4, 0] = np.nan
    sent = {"a.npz": npz(**RUNS | {"fields": fields})}
    assert_mentions(refusal(read, sent), "run 2", "diverged", "drop_broken")
    runs = read(sent, drop_broken=True)
    assert (runs.labels, runs.failed.tolist()) == (list("0134567"), [[COOLING[2]]])
    assert_mentions(runs.warnings, "At 1 of the times")


@pytest.mark.parametrize(
    ("files", "options", "words"),
    [
        ({"a.npz": npz(signals=SIGNALS, fields=FIELDS)}, {}, ["array called time", "signals=none"]),
        ({"a.npz": npz(**BARE | {"signals": SIGNALS[:5]})}, {}, ["(5, 12, 2)", "(N, T, S)"]),
        ({"a.npz": npz(**BARE | {"time": TIME[:9]})}, {}, ["time (9,)", "(N, T, S)"]),
        ({"a.npz": npz(**BARE | {"time": TIME[::-1]})}, {}, ["goes back"]),
        ({"a.npz": npz(**BARE, parameters=np.ones((5, 2)))}, {}, ["5 rows", "8 runs"]),
        (EACH, {"signals": "lift"}, ["'lift'", "left (W)"]),
        (EACH, {"signals": "left", "parameters": "right"}, ["right (W) varies", "option signals"]),
        (EACH, {"signals": "left", "time": "last"}, ["all their times"]),
        (EACH | {"run3.csv": EACH["run3.csv"].replace("left (W)", "left (kW)")}, {"signals": "left"}, ["kW"]),
    ],
)
def test_refusals(files, options, words):
    assert_mentions(refusal(read, files, **options), *words)


def test_an_array_called_signals_may_still_be_a_field_or_be_left_out():
    as_field = read({"a.npz": npz(parameters=COOLING, time=TIME, signals=SIGNALS)})
    left_out = read({"a.npz": npz(**RUNS)}, signals="none")
    np.testing.assert_array_equal(as_field.fields, SIGNALS)
    np.testing.assert_array_equal(left_out.fields, FIELDS)
    assert as_field.records is left_out.records is None


WIDE = {f"T_{at} (K)": FIELDS[0, :, 1] * at for at in range(6, 50)}
BESIDE = {
    f"run{run}_{kind}.csv": write(run)
    for run in range(8)
    for kind, write in [("out", results), ("input", loads)]
}


@pytest.mark.parametrize(
    ("files", "remedy"),
    [
        (TABLES["one table"][0], "signals=left,right"),
        (TABLES["times that start again"][0], "signals=left,right"),
        ({"a.csv": csv(frame(0))}, "signals=left,right"),
        (EACH | DOE, "signals=left,right"),
        ({f"run{run}.csv": csv(frame(run).assign(**WIDE)) for run in range(8)} | DOE, "signals=left,right"),
        (BESIDE | DOE, "signal_files=*_input.csv"),
        ({"a.npz": npz(time=TIME, power=SIGNALS[..., 0], T=FIELDS)}, "signals=power"),
    ],
)
def test_what_looks_like_signals_gets_a_warning_whose_option_reads_it(files, remedy):
    assert_mentions(read_once(files).warnings, f"option {remedy}.")
    assert read(files, **dict([remedy.split("=")])).records
    assert "signal" not in " ".join(read_once(files, signals="none").warnings)


@pytest.mark.parametrize(("files", "remedy"), [(EACH, "signals"), (BESIDE, "signal_files=*_input.csv")])
def test_a_refusal_names_the_option_too(files, remedy):
    assert_mentions(refusal(read, files), f"option {remedy}.")


def static_table(times, loads):
    columns = {f"T_{at}": loads * np.exp(-times / (at + 1)) for at in range(4)}
    return {"a.csv": csv(pd.DataFrame({"time": times, "load": loads} | columns))}


def static_histories(**columns):
    def history(rate):
        own = {name: column(rate, time) for name, column in columns.items()}
        return csv(pd.DataFrame({"time": time, "T": 1 - np.exp(-rate * time)} | own))

    time = np.linspace(0, 30, 61)
    return DOE | {f"run{run}.csv": history(rate) for run, rate in enumerate(COOLING)}


RANDOM = np.random.default_rng(0).uniform(1, 2, (2, 30))
GRID = np.mgrid[1:7, 1:7].reshape(2, -1) * 1.0
NO_SIGNALS = {
    "the time is a parameter": static_table(*RANDOM),
    "sorted by it": static_table(np.sort(RANDOM[0]), RANDOM[1]),
    "a grid in which it runs fastest": static_table(*GRID[::-1]),
    "a grid in which it runs slowest": static_table(*GRID),
    "one load for all runs": static_histories(input=lambda rate, time: time // 4 % 3),
    "its amplitude is the parameter": static_histories(load=lambda rate, time: rate * (time // 4 % 3)),
    "a thermostat": static_histories(heater=lambda rate, time: 1.0 * (np.sin(4 * rate * time) > 0)),
    "a valve that trips once": static_histories(power=lambda rate, time: 1.0 * (rate * time > 2)),
    "few printed digits": static_histories(level=lambda rate, time: np.round(20 * np.tanh(rate * time / 4))),
    "a result that saturates": static_histories(force=lambda rate, time: np.clip(rate * time - 1, 0, 1)),
    "monitors beside the runs": static_histories()
    | {
        f"run{run}_monitor.csv": csv(pd.DataFrame({"time": TIME, "power": FIELDS[run, :, 0]}))
        for run in range(8)
    },
}


@pytest.mark.parametrize("study", NO_SIGNALS)
def test_no_such_warning_for_a_static_study(study):
    assert "signal" not in " ".join(read_once(NO_SIGNALS[study]).warnings)


def test_a_test_set_is_read_like_the_study_with_its_signals_by_name(tmp_path):
    np.savez(tmp_path / "runs.npz", **BARE, signal_names=rod.SIGNAL_NAMES)
    study = ghmaps.read(tmp_path / "runs.npz")
    np.testing.assert_equal({key: getattr(study, key) for key in BARE}, BARE)
    (tmp_path / "test.csv").write_text(csv(frame(1)[["right (W)", "time (s)", *RESULTS, "left (W)"]]))
    test = ghmaps.read(tmp_path / "test.csv", like=study)
    np.testing.assert_array_equal(test.signals, SIGNALS[1:2], strict=True)
