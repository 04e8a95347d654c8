"""Simulate, estimate and sensors over HTTP, and the other routes of a driven model, against the exact rod."""

import io
import json
import xml.etree.ElementTree as ET

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr

import ghmaps
from tests.support import heated_rod as rod
from tests.support import sheet

TIMES = 0.5 * np.arange(81)
SIGNALS = rod.waves(TIMES)
EXACT = rod.response(TIMES, SIGNALS)
DRIVE = {"times": TIMES.tolist(), "signals": SIGNALS.tolist()}
PEAK = {"peak": {"reduce": "max"}}
CLOSE = {"atol": 2e-3, "rtol": 0}  # of a warming of 15 K


def post(server, model, route, body, **query):
    return server.http.post(f"/v1/models/{model}/{route}", content=json.dumps(body), params=query)


def answer(server, model, route, body, **query):
    reply = post(server, model, route, body, **query)
    assert reply.is_success, reply.text
    return reply


def refusal(reply, status=422):
    assert reply.status_code == status, reply.text
    return reply.json()["detail"]


def test_a_load_that_it_never_saw_in_one_call_or_step_by_step(server, rod_model):
    whole = server.client.simulate(rod_model, TIMES, SIGNALS)
    np.testing.assert_allclose(whole["fields"], EXACT, **CLOSE)
    assert whole["std"].shape == EXACT.shape
    assert not whole["outside"].any()
    state = None
    for step in range(6):
        signals = {"right": SIGNALS[step : step + 2, 1], "left (W)": SIGNALS[step : step + 2, 0]}
        found = server.client.simulate(rod_model, TIMES[step : step + 2], signals, state=state)
        state = found["state"]
        np.testing.assert_allclose(found["fields"][-1], whole["fields"][step + 1], atol=1e-9)


def test_a_long_request_is_read_in_pieces(server, rod_model):
    times = 0.5 * np.arange(6000)
    found = server.client.simulate(rod_model, times, rod.waves(times), probes=[2], output="fields")
    np.testing.assert_allclose(found["fields"], rod.response(times, rod.waves(times))[:, [2]], **CLOSE)


@pytest.mark.parametrize(
    ("part", "exact"),
    [
        ({"probes": [5, 0]}, EXACT[:, [5, 0]]),
        ({"slice": "1:4"}, EXACT[:, 1:4]),
        ({"slice": "2"}, EXACT[:, 2]),
        ({"points": [[0.05]]}, EXACT[:, :2].mean(axis=1, keepdims=True)),
    ],
)
@pytest.mark.parametrize("format", ["json", "netcdf"])
def test_a_part_of_the_field(server, rod_model, part, exact, format):
    reply = answer(server, rod_model, "simulate", DRIVE | part, format=format)
    found = reply.json()["fields"] if format == "json" else xr.load_dataset(io.BytesIO(reply.content))["T"]
    np.testing.assert_allclose(found, exact, **CLOSE, strict=True)


def test_quantities_come_over_all_times_and_at_each(server, rod_model):
    found = answer(server, rod_model, "simulate", DRIVE | {"quantities": PEAK}).json()
    np.testing.assert_allclose(found["quantities"], [EXACT.max()], **CLOSE)
    np.testing.assert_allclose(found["quantity_history"], EXACT.max(axis=1, keepdims=True), **CLOSE)
    assert set(found) == set(
        server.http.get("/openapi.json").json()["components"]["schemas"]["Simulation"]["properties"]
    )


READERS = {
    "npy": np.load,
    "npz": lambda file: np.load(file)["fields"],
    "raw": lambda file: np.frombuffer(file.read()).reshape(-1, 6),
    "csv": lambda file: np.loadtxt(file, delimiter=","),
    "mat": lambda file: scipy.io.loadmat(file)["fields"],
    "hdf5": lambda file: h5py.File(file)["fields"][...],
}


@pytest.mark.parametrize("format", READERS)
def test_each_format_holds_the_fields(server, rod_model, format):
    reply = answer(server, rod_model, "simulate", DRIVE, format=format)
    np.testing.assert_allclose(READERS[format](io.BytesIO(reply.content)), EXACT, **CLOSE)
    assert (reply.headers["Ghmaps-Shape"], reply.headers["Ghmaps-Outside"]) == ("81,6", "0")


def test_the_formats_with_names_have_the_times(server, rod_model):
    def opened(format, **more):
        return io.BytesIO(answer(server, rod_model, "simulate", DRIVE | more, format=format).content)

    dataset = xr.load_dataset(opened("netcdf", quantities=PEAK))
    assert (dataset["T"].dims, dataset["peak"].dims, dataset["outside"].dims) == (
        ("time", "x"),
        ("time",),
        ("time",),
    )
    assert dataset["time"].units == "s"
    alone = xr.load_dataset(opened("netcdf", quantities=PEAK, output="quantities"))
    np.testing.assert_allclose(alone["peak"].sel(time=20), EXACT[40].max(), **CLOSE)
    np.testing.assert_array_equal(h5py.File(opened("hdf5"))["fields"].dims[0][0], TIMES)
    assert "T (K)_80" in {array.get("Name") for array in ET.parse(opened("vtu")).iter("DataArray")}


def test_signals_beyond_the_runs_are_marked_with_the_reason(server, rod_model):
    signals = np.where(TIMES[:, None] < 20, 1, 4) * SIGNALS
    with pytest.warns(ghmaps.OutsideWarning, match="left|right"):
        outside = server.client.simulate(rod_model, TIMES, signals)["outside"]
    assert outside[41:].all()
    assert not outside[:40].any()
    reply = answer(server, rod_model, "simulate", DRIVE | {"signals": signals.tolist()}, format="npy")
    assert int(reply.headers["Ghmaps-Outside"]) == outside.sum()
    assert reply.headers["Ghmaps-Warning"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"times": [0, 2, 1], "signals": [[1, 1]] * 3}, "ascending"),
        ({"times": None}, "times"),
        ({"signals": [[1, 1]]}, "[81, 2]"),
        ({"signals": {"left": 1}}, "right"),
        ({"signals": [[1, None]] * 81}, "finite"),
        ({"signals": [["1", 1]] * 81}, "signals"),
        ({"state": [1, 2]}, "state"),
        ({"initial": [1, 2]}, "[6]"),
        ({"parameters": [1]}, "no parameters"),
        ({"probes": [6]}, "Probe 0"),
        ({"output": ["jacobian"]}, "output"),
    ],
)
def test_bad_requests_name_their_fault(server, rod_model, changes, words):
    assert words in refusal(post(server, rod_model, "simulate", DRIVE | changes))


def test_a_reply_past_the_limit_is_refused_with_the_remedy(server, rod_model):
    body = {"times": list(range(200)), "signals": [[1, 1]] * 200, "probes": [0] * 100_000}
    assert "`state`" in refusal(post(server, rod_model, "simulate", body), 413)


def test_a_route_of_the_other_kind_names_the_one_that_fits(server, rod_model, sheet_model):
    bodies = {
        "predict": {"parameters": [1]},
        "batches": {"parameters": [1]},
        "suggest": {"n": 1},
        "statistics": {},
    }
    bodies |= {"calibrate": {"measured": [1]}, "optimize": {"minimize": "peak", "quantities": PEAK}}
    replies = [post(server, rod_model, route, body) for route, body in bodies.items()]
    for reply in [*replies, server.http.get(f"/v1/models/{rod_model}/diagnostics")]:
        assert f"/v1/models/{rod_model}/simulate" in refusal(reply)
    bridged = server.http.post("/Evaluate", json={"name": rod_model, "input": [[1]]})
    assert "/simulate" in bridged.json()["error"]["message"]
    assert f"/v1/models/{sheet_model}/predict" in refusal(post(server, sheet_model, "simulate", DRIVE))
    assert "leave out `drive`" in refusal(post(server, sheet_model, "statistics", {"drive": DRIVE}))
    training = {"dataset": "heated-rod", "method": "frames"}
    assert "auto" in refusal(post(server, "other-rod", "train", training))


def test_the_field_and_an_unknown_signal_from_noisy_sensors_with_a_gap(server, rod_model):
    advice = server.client.sensors(rod_model, 2, region={"low": [0.15], "high": [0.5]})
    probes = advice["probes"].ravel()
    assert probes.min() >= 2
    np.testing.assert_allclose(advice["points"].ravel(), rod.X[probes])
    measured = EXACT[:, [0, 3]] + np.random.default_rng(0).normal(0, 0.01, (81, 2))
    measured[30:33, 1] = np.nan
    request = {"probes": [0, 3], "times": TIMES, "signals": {"right": SIGNALS[:, 1]}, "quantities": PEAK}
    found = server.client.estimate(rod_model, measured, 0.01, **request)
    assert found["explained"]
    np.testing.assert_allclose(found["fields"], EXACT, atol=0.05)
    np.testing.assert_allclose(found["signals"][5:, 0], SIGNALS[5:, 0], atol=1.5)
    schema = server.http.get("/openapi.json").json()["components"]["schemas"]["Estimate"]
    assert set(found) == set(schema["properties"]) - {
        "model",
        "version",
        "parameters",
        "coordinates",
        "times",
    }


@pytest.mark.parametrize("format", ["json", "npz", "mat", "hdf5", "netcdf", "vtu", "csv"])
def test_a_static_field_from_the_sensors_that_it_advises(server, sheet_model, format):
    probes = answer(server, sheet_model, "sensors", {"n": 3}).json()["probes"]
    exact = sheet.runs()[1][3]
    body = {"probes": probes, "measured": [exact[tuple(probe)] for probe in probes], "noise": 1e-4}
    reply = answer(server, sheet_model, "estimate", body, format=format)
    assert reply.headers["Ghmaps-Outside"] == "0"
    if format == "json":
        assert reply.json()["explained"] is True
        np.testing.assert_allclose(reply.json()["fields"], exact, atol=0.01 * np.ptp(exact))
    else:
        assert reply.headers["Ghmaps-Shape"] == ",".join(map(str, exact.shape))


def test_a_test_set_is_run_freely(server, rod_model):
    times = [TIMES, TIMES[20:]]  # The second run starts warm.
    runs = {
        "time": times,
        "signals": [SIGNALS[:, ::-1], SIGNALS[20:, ::-1]],
        "signal_names": ["right", "left"],
    }
    sound = server.client.upload(None, [EXACT, EXACT[20:]], **runs)
    found = server.client.evaluate(rod_model, sound["id"], quantities=PEAK)
    assert found["errors"].max() < 1e-3
    np.testing.assert_allclose(found["quantity_actual"].ravel(), [EXACT.max(), EXACT[20:].max()])
    other = server.client.upload(
        None, 1.1 * EXACT, signals=SIGNALS, time=TIMES, options={"like": "heated-rod"}
    )
    found = server.client.evaluate(rod_model, other["id"], against=rod_model)
    np.testing.assert_allclose(found["errors"], [1 - 1 / 1.1], rtol=1e-3)
    assert "did not hold" in str(found["verdict"])


def test_it_moves_between_servers_as_a_file(server, rod_model, tmp_path):
    server.client.export(rod_model, file := tmp_path / "rod.ghmaps")
    server.http.post("/v1/models/moved-rod/import", content=file.read_bytes()).raise_for_status()
    np.testing.assert_allclose(server.client.simulate("moved-rod", TIMES, SIGNALS)["fields"], EXACT, **CLOSE)


@pytest.mark.slow
def test_studies_of_the_parameters_under_given_signals(server, cooled_rod_model):
    client, exact = server.client, rod.response(TIMES, SIGNALS, 0.13)
    near = {"atol": 0.01 * exact.max()}
    np.testing.assert_allclose(
        client.simulate(cooled_rod_model, TIMES, SIGNALS, {"cooling": 0.13})["fields"], exact, **near
    )
    spread = client.statistics(cooled_rod_model, drive=DRIVE, samples=[[0.13], [0.17]])
    np.testing.assert_allclose(spread["mean"], (exact + rod.response(TIMES, SIGNALS, 0.17)) / 2, **near)
    probes = [[step, 2] for step in range(10, 81, 10)]
    fit = client.calibrate(
        cooled_rod_model, exact[10::10, 2], probes=probes, noise=0.02, drive=DRIVE, ess=100
    )
    np.testing.assert_allclose(fit["best"], [0.13], atol=0.003)
    goal = {"quantities": PEAK | {"cost": {"expression": "cooling"}}, "minimize": "cost", "drive": DRIVE}
    best = client.optimize(cooled_rod_model, **goal, constraints={"peak": {"below": exact.max()}})
    np.testing.assert_allclose(best["parameters"][0], [0.13], atol=0.003)
    job = server.wait(post(server, cooled_rod_model, "statistics", {"drive": DRIVE, "n_samples": 64}).json())
    result = server.http.get(f"/v1/jobs/{job['id']}/result", params={"format": "netcdf"})
    assert xr.load_dataset(io.BytesIO(result.content))["T_mean"].dims == ("time", "x")
