"""Systems with hidden states, noise, delays and uneven steps, against SciPy's filters and closed forms."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

import ghmaps
from core.dynamics.realization import Fit, grown
from core.dynamics.refinement import Descent
from core.dynamics.series import Series, fitting_batch
from core.dynamics.system import System
from tests.core.driven_cases import LOW, error, late, late_lag, rod, stairs, waves
from tests.support import heated_rod

pytestmark = pytest.mark.filterwarnings("ignore::ghmaps.OutsideWarning")

STEPS = np.arange(600.0)


def ringing(signals):
    return 3 + lfilter(
        [0, 0.02, 0.01, -0.015],
        np.poly([0.95, 0.9 * np.exp(0.4j), 0.9 * np.exp(-0.4j)]).real,
        signals,
        axis=0,
    )


def noisy(values, share, seed=0):
    return np.random.default_rng(seed).normal(values, share * np.std(values))


def spring(forces):
    """The place of a mass on a stiffening spring."""
    place, speed, found = 0.0, 0.0, []
    for force in np.ravel(forces):
        found.append(place)
        for _ in range(6):
            speed += 0.05 * (force - place - 0.5 * place**3 - 0.3 * speed)
            place += 0.05 * speed
    return np.array(found)


def test_hidden_states_of_one_value_from_one_step_response():
    model = ghmaps.train(None, ringing(np.ones(150)), signals=np.ones(150), time=STEPS[:150])
    assert model.card.dynamics.n_states == 3
    assert error(model.simulate(STEPS, waves(STEPS, 1))["fields"], ringing(waves(STEPS, 1))[:, 0]) < 1e-5


@pytest.mark.slow
def test_noise_earns_no_nonlinear_terms_and_no_delay():
    signals = stairs(0, 1200, 1, 25)
    values = noisy(ringing(signals), 0.1)
    values[500:520] = np.nan
    model = ghmaps.train(None, values, options=LOW, signals=signals, time=np.arange(1200.0))
    assert model.card.dynamics.is_linear
    assert not model.card.assumptions
    assert model.card.validation.pooled_error == pytest.approx(0.1, rel=0.25)
    assert error(model.simulate(STEPS, own := stairs(9, 600, 1, 25))["fields"], ringing(own)) < 0.03
    assert "At 20 of the times" in model.card.warnings[0]


def test_a_dead_time():
    model, signals = late_lag(), 10 * waves(STEPS, 1)
    assert model.card.assumptions[0].kind == "delays"
    assert model.card.dynamics.n_states <= 2
    assert error(model.simulate(STEPS, signals)["fields"], late(signals)) < 1e-5


def test_a_field_that_follows_its_signals_at_once():
    powers, times = stairs(0, 200), STEPS[:200]
    model = ghmaps.train(None, rod(times, powers) + powers[:, :1], signals=powers, time=times)
    assert error(model.simulate(times, own := waves(times))["fields"], rod(times, own) + own[:, :1]) < 1e-4


@pytest.mark.parametrize(
    ("kind", "method"), [("multiples", "linear"), pytest.param("uneven", "auto", marks=pytest.mark.slow)]
)
def test_runs_with_their_own_steps(kind, method):
    random = np.random.default_rng(0)
    gaps = (
        [np.full(90, gap) for gap in (1, 0.5, 2, 0.5)]
        if kind == "multiples"
        else random.uniform(0.3, 1.2, (4, 120))
    )
    times = [5 * at + np.cumsum(own) for at, own in enumerate(gaps)]
    powers = [stairs(seed, len(own)) for seed, own in enumerate(times)]
    model = ghmaps.train(None, list(map(rod, times, powers)), method, LOW, signals=powers, time=times)
    found = error(model.simulate(STEPS, waves(STEPS))["fields"], rod(STEPS, waves(STEPS)))
    assert model.card.dynamics.is_linear
    assert found < min(1e-3, 1e-5 + 4 * model.card.validation.pooled_error)


def test_runs_that_start_apart_with_padding_and_a_mask():
    times, powers = np.tile(STEPS[:60], (8, 1)), np.array([stairs(seed, 60) for seed in range(8)])
    fields = np.array([rod(times[0], one, start=298 + at) for at, one in enumerate(powers)])
    times[3, 40:] = powers[3, 40:] = fields[3, 40:] = fields[..., 5] = np.nan
    model = ghmaps.train(None, fields, "linear", signals=powers, time=times)
    assert "give `initial`" in model.card.warnings[-1]
    truth = np.delete(rod(STEPS, waves(STEPS), start=304.5), 5, axis=1)
    given, usual = (model.simulate(STEPS, waves(STEPS), initial=one) for one in (304.5, None))
    assert np.isnan(given["fields"][:, 5]).all()
    assert error(np.delete(given["fields"], 5, axis=1), truth) < 1e-3
    assert (
        np.abs(np.delete(usual["fields"], 5, axis=1) - truth) < 1.96 * np.delete(usual["std"], 5, axis=1)
    ).mean() > 0.95


def test_the_first_field_is_that_of_the_runs():
    model = ghmaps.train(**heated_rod.runs(6, 60, np.linspace(0.1, 0.2, 6)), options=LOW)
    times = 0.5 * np.arange(81)
    found = model.simulate(times, heated_rod.waves(times), [0.13])["fields"]
    assert found == pytest.approx(heated_rod.response(times, heated_rod.waves(times), 0.13), abs=0.01)


@pytest.mark.slow
def test_a_stiffening_spring_comes_back_after_an_overload():
    forces = [4 * stairs(seed, 200, 1, 30) - 2 for seed in range(6)]
    model = ghmaps.train(None, list(map(spring, forces)), options=LOW, signals=forces, time=STEPS[:200])
    own = 5 * waves(STEPS, 1) - 2.5
    assert error(model.simulate(STEPS, own)["fields"], spring(own)) < 0.01
    for seed in range(5):
        own[:150] = 12 * np.sign(stairs(seed, 150, 1) - 0.5)
        found = model.simulate(STEPS, own)
        assert found["outside"][:150].all()
        assert error(found["fields"][450:], spring(own)[450:]) < 0.01


@pytest.mark.slow
def test_a_noisy_record_with_saturation_from_a_moving_start():
    def clipped(signals):
        return np.clip(lfilter([0, 0.05, 0.04], [1, -1.7, 0.79], signals), -0.4, 0.6)

    signals = lfilter(*butter(4, 0.2), np.random.default_rng(0).normal(0, 2, (2, 3000)))
    (train, test), (known, truth) = signals[:, 100:], clipped(signals)[:, 100:]
    model = ghmaps.train(None, noisy(known, 0.02), options=LOW, signals=train, time=np.arange(2900.0))
    found = model.simulate(np.arange(2900.0), test, initial=truth[0])
    assert error(found["fields"][50:], truth[50:]) < 0.08
    assert (np.abs(found["fields"] - truth) <= 1.96 * found["std"]).mean() > 0.9


def test_smooth_signals_do_not_spoil_another_start():
    signals = lfilter(*butter(6, 0.03), np.random.default_rng(1).normal(0, 5, (2, 1100)))[:, 300:]
    known, truth = np.tanh(lfilter([0, 0.1], [1, -0.9], signals))
    model = ghmaps.train(None, known, "linear", signals=signals[0], time=np.arange(800.0))
    assert "never jump" in model.card.warnings[0]
    assert np.abs(model.simulate(np.arange(800.0), signals[1], initial=truth[0])["fields"] - truth).max() < 1


def test_the_descent_has_the_gradient_of_its_error():
    random = np.random.default_rng(0)
    series = [Series(*random.uniform(-1, 1, (2, 30, 2)), np.ones(30, bool), np.zeros(30, bool)) for _ in "ab"]
    batch = fitting_batch(series, 100)
    linear = System(*random.normal(0, 0.3, (2, 5, 2)))
    fit = grown(
        Fit(linear, batch.by_group(np.zeros((2, 2))), np.ones(2)),
        random.uniform(-1, 1, (50, 4)),
        20,
        3,
        random,
    )
    fit.system.transition[5:] = random.normal(0, 0.05, (23, 2))
    descent = Descent(fit, batch)
    system, paces = descent.fit.system, np.ones(2)
    _, gradient, moved = descent._normal_equations(np.eye(28), paces, False)
    change = 1e-6 * random.standard_normal(moved)
    system.transition[:] += change[:56].reshape(2, -1).T
    system.terms.units[:] += change[56:].reshape(3, -1).T
    after = batch.error(system.modes(system.free_run(fit.starts[batch.groups], batch.drive)))
    assert descent.error**2 - after**2 == pytest.approx(2 * gradient[:moved] @ change, rel=1e-3)
