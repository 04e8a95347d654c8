"""C and Fortran compilers and FMPy give the server's numbers."""

import ctypes
import re
import shutil
import subprocess
import zipfile

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

import ghmaps
from core.portable import outputs
from core.registration.placement import Placement
from core.surrogate import field_model_of
from tests.core.cases import base_model, released_models, rows_around, train
from tests.core.test_marks import QUERIES, with_a_failing_corner, with_wild_answers
from tests.portable.test_onnx import outputs_of
from tests.support import beam, shapes, sheet

pytestmark = pytest.mark.skipif(not shutil.which("cc"), reason="There is no C compiler")

ROWS = np.array([[1.23, 0.77], [1.81, 1.31], [3, 1]])
ASKED = {
    "peak": {"reduce": "max", "component": "T"},
    "mean": {"reduce": "mean", "component": "ux"},
    "lift": None,
}
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
AWKWARD = ['a */ int x; /* "<&??/', "time", "é\x01\n\\"]


def called(file, rows, count, *flags):
    """The outputs, and then `outside`."""
    library = file.with_suffix(".so")
    subprocess.run(["cc", *STRICT, *flags, "-shared", "-fPIC", file, "-o", library, "-lm"], check=True)
    assert "alloc" not in subprocess.run(["nm", "-Du", library], capture_output=True, text=True).stdout
    predict, found = ctypes.CDLL(library).ghmaps_predict, np.zeros((len(rows), count + 1))
    for row, own in zip(np.array(rows, float), found, strict=True):
        own[-1] = predict(row.ctypes, own.ctypes)
    return found


def simulated(file, names, row, kind):
    return fmpy.simulate_fmu(
        file, start_values=dict(zip(names, row, strict=True)), fmi_type=kind, output_interval=0.5
    )[-1]


def expected(server, model):
    arrays = server.client.outputs(model, ROWS, "quantities", "fields", quantities=ASKED, probes=[[7, "uy"]])
    return np.column_stack([arrays[name] for name in ("quantities", "fields", "outside")])


def test_c_gives_the_servers_numbers(server, sheet_model, tmp_path):
    server.client.export(sheet_model, file := tmp_path / "sheet.c", quantities=ASKED, probes=[[7, "uy"]])
    np.testing.assert_allclose(called(file, ROWS, 4), expected(server, sheet_model), 1e-6)
    np.testing.assert_array_equal(called(file, [[np.nan, 1]], 4), [[*[np.nan] * 4, 1]])
    assert '"peak (K)"' in file.read_text()


@pytest.mark.parametrize("build", [with_a_failing_corner, with_wild_answers])
def test_c_marks_failures_and_wild_answers(build, tmp_path):
    ghmaps.export_model(model := build(), file := tmp_path / "marked.c", probes=[3])
    assert called(file, [[0.8, 0.8]], 1)[0, -1] == 1
    np.testing.assert_array_equal(called(file, QUERIES, 1)[:, -1], model.outside(QUERIES))


@pytest.mark.parametrize("by_a_fit", [False, True])
def test_c_keeps_a_period(by_a_fit, monkeypatch, tmp_path):
    for limit in ("QUICK_COST", "MOST_VALUES") * by_a_fit:
        monkeypatch.setattr(outputs, limit, 0)
    angles, asked = np.arange(0, 360, 20.0), np.array([[-50.0], [5], [355], [800]])
    model = train(angles, 2 + np.cos(np.radians(angles)), periodic={"p0": 360})
    ghmaps.export_model(model, file := tmp_path / "vane.c", probes=[0])
    assert ("smaller model" in file.read_text()) == by_a_fit
    np.testing.assert_allclose(
        called(file, asked, 1), np.c_[2 + np.cos(np.radians(asked)), 0 * asked], atol=1e-3
    )


def test_a_compiler_may_regroup_the_arithmetic(tmp_path):
    loads = np.linspace(1, 2, 12)
    model = train(loads, np.sin(9 * loads))
    ghmaps.export_model(model, file := tmp_path / "wave.c", probes=[0])
    # That part of -ffast-math which does not also set the rounding of the process that loads the library.
    flags = ["-O1", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
    found = called(file, rows := np.array([[1.23], [1.77]]), 1, *flags)
    np.testing.assert_allclose(found[:, :1], model.predict(rows, [0]), 1e-5)


@pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
def test_fortran_calls_it_by_the_module_in_its_comment(tmp_path):
    ghmaps.export_model(sheet.model(), tmp_path / "sheet.c")
    module = re.search(r"^module .*?^end module", (tmp_path / "sheet.c").read_text(), re.M | re.S)[0]
    (tmp_path / "main.f90").write_text(
        f"{module}\nprogram main\nuse ghmaps_model\nreal(c_double) :: found(ghmaps_outputs)\n"
        "integer :: flag\nflag = ghmaps_predict([1.23d0, 0.77d0], found)\nprint *, found, flag\nend program\n"
    )
    subprocess.run(["gfortran", "main.f90", "sheet.c", "-o", "main"], cwd=tmp_path, check=True)
    printed = subprocess.run([tmp_path / "main"], capture_output=True, text=True).stdout
    np.testing.assert_allclose(
        np.array(printed.split(), float), [*sheet.model().scalars(ROWS[0])[0], 0], 1e-6
    )


@pytest.mark.slow
def test_every_kind_of_step_can_be_written_out(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "QUICK_COST", np.inf)
    for name, model in released_models().items():
        if model.card.method not in ("ghmaps", "paper"):
            rows, cell = rows_around(model), field_model_of(model).parts.layout.n_cells // 2
            values = np.column_stack([model.predict(rows, [cell]).view(float), model.outside(rows)])
            ghmaps.export_model(model, file := tmp_path / f"{name}.c", probes=[cell])
            size = np.nanmax(np.abs(model.predict(rows)))
            np.testing.assert_allclose(
                called(file, rows, values.shape[1] - 1), values, atol=1e-6 * size, err_msg=name
            )


def test_a_smaller_model_states_an_error_that_holds(tmp_path):
    model, asked = base_model("ghmaps"), {"rms": {"reduce": "rms"}, "peak": {"reduce": "max"}}
    ghmaps.export_model(model, file := tmp_path / "small.c", quantities=asked)
    stated = np.array(re.findall(r"by (\S+) \(RMS\), (\S+) at the worst test\. ", file.read_text()), float)
    rows = ghmaps.design(model.card.bounds, 300, seed=5)
    found, inside = called(file, rows, 2), ~model.outside(rows)
    np.testing.assert_array_equal(found[:, 2], ~inside)
    gaps = np.sqrt(np.mean((found[:, :2] - model.quantities(rows, asked))[inside] ** 2, axis=0))
    assert (gaps < 2 * stated[:, 0]).all()
    assert (stated[:, 0] < 1e-3).all()


def test_a_moving_mesh_is_sampled_only_until_the_fit_is_close(tmp_path, monkeypatch):
    rows, random, placed = shapes.rows_in(shapes.PLATE_BOUNDS, 20), np.random.default_rng(0), []
    runs = [shapes.plate_run(row, random) for row in rows]
    runs = [
        ghmaps.Run(np.full(len(run.values), row[0]), run.mesh) for row, run in zip(rows, runs, strict=True)
    ]
    model, at = ghmaps.train(rows, runs, "linear", {"effort": "low"}), Placement.at
    monkeypatch.setattr(Placement, "at", lambda *arguments: placed.append(1) or at(*arguments))
    ghmaps.export_model(model, file := tmp_path / "plate.c", quantities={"total": {"reduce": "integral"}})
    assert 450 <= len(placed) < 600
    centre, radius = (asked := np.array([[0.9, 0.27], [1.1, 0.22]])).T
    np.testing.assert_allclose(called(file, asked, 1)[:, 0], centre * (2.4 - np.pi * radius**2), 2e-3)


@pytest.mark.parametrize("fmi", [2, 3])
def test_fmpy_validates_and_simulates(fmi, server, sheet_model, tmp_path):
    server.client.export(
        sheet_model, file := tmp_path / "sheet.fmu", quantities=ASKED, probes=[[7, "uy"]], fmi=fmi
    )
    assert validate_fmu(file) == []
    description, names = fmpy.read_model_description(file), server.client.card(sheet_model)["parameter_names"]
    first, _, peak, *_ = description.modelVariables
    assert (description.fmiVersion, first.name, first.unit, peak.name, peak.unit) == (
        f"{fmi}.0",
        names[0],
        "N",
        "peak",
        "K",
    )
    assert [float(first.min), float(first.max)] == server.client.card(sheet_model)["limits"][0]
    for kind in ("CoSimulation", "ModelExchange"):
        found = [simulated(file, names, row, kind)[[*ASKED, "probe_0", "outside"]].tolist() for row in ROWS]
        np.testing.assert_allclose(found, expected(server, sheet_model), 1e-6)
    ramp = np.array([(0, *ROWS[0]), (1, *ROWS[1])], [(name, float) for name in ("time", *names)])
    ends = fmpy.simulate_fmu(file, input=ramp, output_interval=0.25, fmi_type="ModelExchange")["mean"][
        [0, -1]
    ]
    np.testing.assert_allclose(ends, expected(server, sheet_model)[:2, 1], 1e-6)


@pytest.mark.parametrize("fmi", [2, 3])
def test_an_fmu_starts_where_it_says_and_keeps_the_time(fmi, tmp_path):
    loads = np.linspace(1, 2, 9)
    model = train(loads, 3 * loads, bounds={"p0": (1.7, 2)})
    ghmaps.export_model(model, file := tmp_path / "narrow.fmu", probes=[0], fmi=fmi)
    description = fmpy.read_model_description(file)
    start, last = float(description.modelVariables[0].start), len(description.modelVariables) - 1
    unit = fmpy.instantiate_fmu(fmpy.extract(file, tmp_path / "unpacked"), description, "CoSimulation")
    if fmi == 2:
        unit.setupExperiment(startTime=4)
    unit.enterInitializationMode(**{"startTime": 4} if fmi == 3 else {})
    unit.exitInitializationMode()
    get = unit.getReal if fmi == 2 else unit.getFloat64
    assert get(range(last + 1)) == pytest.approx([start, 3 * start, 0, 4], 1e-4)
    unit.doStep(4, 0.5)
    assert get([last]) == [4.5]
    unit.freeInstance()


def test_without_a_compiler_an_fmu_holds_its_source(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.warns(UserWarning, match="only its source.*No C compiler"):
        ghmaps.export_model(sheet.model(), file := tmp_path / "sheet.fmu", fmi=3)
    assert (validate_fmu(file), fmpy.supported_platforms(file)) == ([], ["c-code"])
    source = zipfile.ZipFile(file).extract("sources/model.c", tmp_path)
    command = ["cc", *STRICT, "-shared", "-fPIC", "-fvisibility=hidden", "-DFMI3_FUNCTION_PREFIX=my_", source]
    for flags, prefix in [([], "my_"), (["-DFMI3_OVERRIDE_FUNCTION_PREFIX"], "")]:
        subprocess.run([*command, *flags, "-o", library := tmp_path / f"{prefix}unit.so", "-lm"], check=True)
        assert hasattr(ctypes.CDLL(library), f"{prefix}fmi3DoStep")


def test_names_stay_text(tmp_path):
    rows = [[word, load] for word in ("*/ oak", "<steel>") for load in np.linspace(1, 2, 8)]
    fields = np.array([[load, load * len(word)] for word, load in rows])
    model = ghmaps.train(rows, fields, "linear", sheet.QUICK, parameter_names=AWKWARD[:2])
    asked = {AWKWARD[2]: {"reduce": "max"}}
    ghmaps.export_model(model, file := tmp_path / "*?\n.c", quantities=asked)
    np.testing.assert_allclose(called(file, [[1, 1.5], [0.5, 1.5]], 1), [[10.5, 0], [np.nan, 1]], 1e-3)
    ghmaps.export_model(model, file := tmp_path / 'a "&" é.fmu', quantities=asked)
    assert validate_fmu(file) == []
    names = [one.name for one in fmpy.read_model_description(file).modelVariables]
    assert names == [*AWKWARD[:2], "é\\u0001\\u000a\\", "outside", "time_"]
    with pytest.raises(ghmaps.InputError, match="two variables called outside"):
        ghmaps.export_model(model, file, quantities={"outside": {"reduce": "max"}})


def test_onnx_from_a_server_and_what_it_refuses(server, sheet_model, tmp_path):
    server.client.export(sheet_model, file := tmp_path / "sheet.onnx")
    np.testing.assert_allclose(
        outputs_of(file, ROWS)["fields"], server.client.outputs(sheet_model, ROWS)["fields"], atol=1e-4
    )
    for kind, body, cause in [
        ("onnx", {"probes": [1]}, "holds the whole field"),
        ("c", {"probes": [10**6]}, "Probe 0 is not in the field"),
        ("c", {"quantities": ["thrust"]}, "no quantity 'thrust'"),
        ("fmu", {"fmi": 1}, "fmi"),
        ("dll", {}, "`as`"),
    ]:
        reply = server.http.post(f"/v1/models/{sheet_model}/export?as={kind}", json=body)
        assert (reply.status_code, cause in reply.json()["detail"]) == (422, True), reply.text


@pytest.mark.parametrize(
    ("model", "asked"),
    [
        (
            beam.model,
            {name: {"reduce": "absmax", "component": name} for name in ("mises", "tresca", "principal_3")},
        ),
        (
            beam.model,
            {"peak": {"reduce": "max", "component": "mises"}, "use": {"expression": "peak / hypot(a, 2)^3"}},
        ),
        (beam.model, {"slender": {"expression": "a - 3*b"}}),
        (beam.oscillator, {name: {"reduce": "min", "component": name} for name in ("db", "phase")}),
        (beam.oscillator, {"resonance": {"reduce": "max", "where": "frequency"}}),
    ],
)
def test_derived_values_and_expressions_in_c(model, asked, tmp_path):
    ghmaps.export_model(model(), file := tmp_path / "derived.c", quantities=asked)
    rows = [[1.23, 1.07], [1.81, 1.31]]
    np.testing.assert_allclose(called(file, rows, len(asked))[:, :-1], model().quantities(rows, asked), 2e-3)
