"""A driven model as C and in FMPy keeps its state, and gives the closed form's numbers."""

import ctypes
import shutil
import subprocess

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.simulation import instantiate_fmu
from fmpy.validation import validate_fmu

import ghmaps
from tests.core.driven_cases import (
    LOW,
    X,
    error,
    late,
    late_lag,
    linear_rod,
    rod,
    rod_of_any_conductivity,
    stairs,
    waves,
)
from tests.portable.test_c_and_fmu import AWKWARD, STRICT

pytestmark = [
    pytest.mark.skipif(not shutil.which("cc"), reason="There is no C compiler"),
    pytest.mark.filterwarnings("ignore::ghmaps.OutsideWarning"),
]

TIMES = np.r_[0, np.cumsum(np.random.default_rng(0).uniform(0.02, 3.3, 60))]
POWERS = 10 * waves(TIMES)
ASKED = {"peak": {"reduce": "max"}, "mean": {"reduce": "mean"}, "excess": {"expression": "peak - mean"}}


def compiled(file):
    subprocess.run(
        ["cc", *STRICT, "-shared", "-fPIC", file, "-o", library := file.with_suffix(".so"), "-lm"], check=True
    )
    assert "alloc" not in subprocess.run(["nm", "-Du", library], capture_output=True, text=True).stdout
    return ctypes.CDLL(library)


class Stepped:
    """An instance in FMPy, by the names of its variables."""

    def __init__(self, file):
        self.about = fmpy.read_model_description(file)
        self.references = {one.name: one.valueReference for one in self.about.modelVariables}
        self.fmu = instantiate_fmu(fmpy.extract(file, file.with_suffix("")), self.about)
        self.kind = "Real" if self.about.fmiVersion == "2.0" else "Float64"
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def set(self, **values):
        getattr(self.fmu, f"set{self.kind}")(
            [self.references[name] for name in values], list(values.values())
        )

    def get(self, *names):
        return getattr(self.fmu, f"get{self.kind}")([self.references[name] for name in names])


@pytest.mark.parametrize("make", [rod_of_any_conductivity, late_lag])
def test_c_steps_like_the_model(make, tmp_path):
    model, count = make(), len(make().card.dynamics.signal_names)
    row, asked = (
        np.array([0.9] * len(model.card.parameter_names)),
        ASKED if count > 1 else {"peak": ASKED["peak"]},
    )
    signals = np.ascontiguousarray(np.where(np.abs(TIMES[:, None] - 60) < 5, 30, POWERS)[:, :count])
    ghmaps.export_model(model, file := tmp_path / "rod.c", quantities=asked, probes=[0])
    library, state = compiled(file), np.zeros(model.card.dynamics.state_size)
    found = np.zeros((len(TIMES), len(asked) + 2))
    assert library.ghmaps_start(row.ctypes, signals[0].ctypes, state.ctypes) == 0

    def step(inputs, gap, outputs):
        return library.ghmaps_step(
            row.ctypes, inputs.ctypes, ctypes.c_double(gap), state.ctypes, outputs.ctypes
        )

    for own, inputs, gap in zip(found, signals, np.diff(TIMES, append=TIMES[-1]), strict=True):
        own[-1] = step(inputs, 0, own)
        step(inputs, gap, np.zeros(len(own)))
    usual = model.simulate(TIMES, signals, row, cells=[0], quantities=asked)
    assert found == pytest.approx(
        np.c_[usual["quantity_history"], usual["fields"], usual["outside"]], abs=1e-6
    )
    assert 0 < found[:, -1].mean() < 1
    before = state.copy()
    assert [step(signals[0], -1, found[0]), step(np.nan * signals[0], 1, found[0])] == [-1, -1]
    assert np.array_equal(state, before)


@pytest.mark.parametrize("fmi", [pytest.param(2, marks=pytest.mark.slow), 3])
def test_an_fmu_takes_any_step_and_goes_back_in_time(fmi, tmp_path):
    ghmaps.export_model(linear_rod(), file := tmp_path / "rod.fmu", quantities=ASKED, probes=[3], fmi=fmi)
    assert validate_fmu(file) == []
    own, truth, found = Stepped(file), rod(TIMES, POWERS), []
    assert own.about.coSimulation.canGetAndSetFMUstate
    assert own.about.modelExchange is None
    for time, gap, (left, right) in zip(TIMES, np.diff(TIMES), POWERS, strict=False):
        saved = own.fmu.getFMUState()
        packed = own.fmu.serializeFMUState(saved)
        own.set(left=99.0, right=0.0)
        own.fmu.doStep(time, 7.0)
        assert own.get("outside") == [1]
        own.fmu.setFMUState(again := own.fmu.deserializeFMUState(packed))
        for one in (saved, again):
            own.fmu.freeFMUState(one)
        own.set(left=left, right=right)
        own.fmu.doStep(time, gap)
        found.append(own.get("peak", "mean", "probe_0", "outside"))
    assert found == pytest.approx(
        np.c_[truth.max(axis=1), np.trapezoid(truth, X), truth[:, 3], 0 * TIMES][1:], abs=1e-3
    )
    with pytest.raises(FMICallException):
        own.fmu.deserializeFMUState(packed[::-1])
    with pytest.raises(FMICallException):
        own.fmu.doStep(0, -1.0)


@pytest.mark.slow
def test_an_fmu_with_a_parameter_in_a_whole_simulation(tmp_path):
    ghmaps.export_model(rod_of_any_conductivity(), file := tmp_path / "rod.fmu", probes=[2])
    table = np.array([(0, 2, 8), (40, 2, 8)], [(name, float) for name in ("time", "u0", "u1")])
    found = fmpy.simulate_fmu(file, stop_time=40, output_interval=0.25, start_values={"k": 0.7}, input=table)
    assert found["probe_0"] == pytest.approx(rod(found["time"], [[2, 8]] * len(found), 0.7)[:, 2], abs=0.05)


@pytest.mark.parametrize("fmi", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_the_exported_filter_is_that_of_the_model(fmi, tmp_path):
    model, wanted = linear_rod(), {"probes": [2, 9], "noise": 0.05, "unknown": ["right"]}
    measured = rod(TIMES, POWERS)[:, [2, 9]] + 0.05 * np.random.default_rng(0).standard_normal(
        (len(TIMES), 2)
    )
    measured[20:24, 0] = np.nan
    ghmaps.export_model(model, file := tmp_path / "filter.fmu", probes=[5], estimate=wanted, fmi=fmi)
    assert validate_fmu(file) == []
    own, found = Stepped(file), []
    for time, gap, power, (first, second) in zip(TIMES, np.diff(TIMES), POWERS, measured, strict=False):
        own.set(left=power[0], sensor_0=first, sensor_1=second)
        found.append(own.get("probe_0", "right", "misfit"))
        own.fmu.doStep(time, gap)
    usual = model.estimate(measured, 0.05, probes=[2, 9], times=TIMES, signals={"left": POWERS[:, 0]})
    assert found == pytest.approx(
        np.c_[usual["fields"][:, 5], usual["signals"][:, 1], usual["misfit"]][:-1], abs=1e-5
    )


@pytest.mark.slow
def test_awkward_names_stay_text(tmp_path):
    times = np.arange(40.0)
    powers = np.c_[waves(times), times % 2]
    model = ghmaps.train(
        None, rod(times, powers[:, :2]), "linear", signals=powers, time=times, signal_names=AWKWARD
    )
    ghmaps.export_model(model, file := tmp_path / "odd.c", probes=[0], estimate={"probes": [1], "noise": 1})
    assert compiled(file).ghmaps_measure
    ghmaps.export_model(model, file := tmp_path / "odd.fmu", probes=[0])
    assert validate_fmu(file) == []


@pytest.mark.slow
def test_a_transient_model_says_that_its_fmu_has_no_state(tmp_path):
    load, times = np.linspace(1, 2, 9), np.arange(3.0)
    description = ghmaps.Description(axes=[ghmaps.Axis("time", "s", times)])
    with pytest.warns(UserWarning, match="has no state"):
        ghmaps.export_model(
            ghmaps.train(load, np.outer(load, times), description=description),
            file := tmp_path / "a.fmu",
            probes=[1],
        )
    assert "has no state" in fmpy.read_model_description(file).description


@pytest.mark.parametrize(
    ("name", "asked", "message"),
    [
        ("a.onnx", {}, "as C or as an FMU"),
        ("a.c", {}, "give `quantities` or `probes`"),
        ("a.c", {"quantities": {"when": {"reduce": "max", "where": "time"}}}, "present time"),
        (
            "a.c",
            {"probes": [0], "estimate": {"probes": [0], "noise": 1, "unknown": ["fan"]}},
            "no signal fan",
        ),
        ("a.ghmaps", {"estimate": {"probes": [0], "noise": 1}}, "leave it out"),
    ],
)
def test_exports_that_are_refused(name, asked, message, tmp_path):
    with pytest.raises(ghmaps.InputError, match=message):
        ghmaps.export_model(linear_rod(), tmp_path / name, **asked)


@pytest.mark.slow
def test_a_filter_in_c_with_words_a_delay_and_a_tensor(tmp_path):
    times, names = np.arange(150.0), ["SXX", "SYY", "SZZ", "SXY", "SYZ", "SZX"]
    signals, gains = [stairs(seed, 150, 1) for seed in range(6)], {"steel": 1, "brass": 2, "tin": 4}
    shapes = np.random.default_rng(0).standard_normal((2, 6))
    fields = [
        gains[word] * late(one)[..., None] * shapes for word, one in zip([*gains] * 2, signals, strict=True)
    ]
    parameters = {"metal": [*gains] * 2, "width": [3] * 6}
    model = ghmaps.train(parameters, fields, options=LOW, signals=signals, time=times, component_names=names)
    asked = {"stress": {"reduce": "max", "component": "mises"}, "scaled": {"expression": "stress / width"}}
    wanted = {"probes": [[0, "SXX"]], "noise": 0.01, "unknown": ["u0"]}
    ghmaps.export_model(model, file := tmp_path / "filter.c", quantities=asked, estimate=wanted)
    row, measured = (
        np.array([model.description.parameters[0].words.index("brass"), 3.0]),
        fields[1][:, 0, :1].copy(),
    )
    usual = model.estimate(measured, 0.01, probes=[0], times=times, parameters=row, quantities=asked)
    library, state, found = compiled(file), np.zeros_like(usual["state"]), np.zeros((len(times), 5))
    library.ghmaps_start(row.ctypes, measured[0].ctypes, state.ctypes)
    for own, inputs in zip(found, measured, strict=True):
        library.ghmaps_measure(row.ctypes, inputs.ctypes, state.ctypes)
        for gap, outputs in [(0, own), (1, own.copy())]:
            flag = library.ghmaps_step(
                row.ctypes, inputs.ctypes, ctypes.c_double(gap), state.ctypes, outputs.ctypes
            )
            outputs[-1] = flag
    keys = ("quantity_history", "signals", "misfit", "outside")
    assert found == pytest.approx(np.column_stack([usual[key] for key in keys]), abs=1e-5)
    assert error(usual["fields"], fields[1]) < 0.01 / measured.std()  # the share of the noise
