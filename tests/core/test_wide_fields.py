"""Fields too wide to be worked on whole. The limit is lowered, so that small ones take that way."""

import pickle
import shutil
import tracemalloc
from functools import partial

import numpy as np
import pytest

import core
from core.executor import using_executor
from core.reduction import snapshots
from core.runs import grids
from core.selection import screening
from core.support import scratch, strips
from tests.core.cases import errors

X = np.random.default_rng(0).random(3000)
GRID = np.linspace(0, 1, 60)
ROWS, QUERIES = np.random.default_rng(1).random((40, 2)), np.random.default_rng(2).uniform(0.1, 0.9, (20, 2))


def bump(a, b):
    return (1 + b) / (1 + 30 * (X - 0.4 - 0.2 * a) ** 2)


def flow(a, b):
    return np.column_stack([np.abs(X - a) * bump(a, b), 1e-3 * np.sin(3 * X + b), 1e5 + bump(b, a)])


def shares(a, b):
    first = np.clip(bump(a, b) - 0.5, 0, 1)
    return np.column_stack([first, 1 - first])


SIMULATIONS = {
    "plain": bump,
    "single precision": lambda a, b: bump(a, b).astype(np.float32),
    "masked": lambda a, b: np.where(X < 0.1, np.nan, bump(a, b)),
    "complex": lambda a, b: bump(a, b) * np.exp(1j * (X + a)),
    "components": flow,
    "bounded": lambda a, b: np.maximum(bump(a, b) - 0.5, 0),
    "a sum": shares,
    "decades": lambda a, b: 10 ** (3 * b) * bump(a, 0),
    "a tail": lambda a, b: (1 + b) * np.exp(-(20 + 10 * a) * X),
    "a front": lambda a, b: 1 / (1 + np.exp((X - 0.3 - 0.4 * a) / (0.02 + 0.01 * b))),
    "a shock on a grid": lambda a, b: np.arctan(
        60 * (np.linspace(0, 1, 200) - 0.3 - 0.3 * a - 0.1 * b * GRID[::6, None])
    ),
    "a shock on many lines": lambda a, b: np.arctan(
        60 * (np.linspace(0, 1, 200)[:, None] - 0.3 - 0.3 * a - 0.1 * b * GRID[:40])
    ),
    "0 to 300, and no angle": lambda a, b: 150 * bump(a, b),
    "angles": lambda a, b: np.angle(np.exp(1j * (9 * a + 4 * b * np.sort(X))), deg=True),
}


@pytest.fixture
def widened(monkeypatch):
    def widen():
        monkeypatch.setattr(strips, "WIDE", 1500)
        monkeypatch.setattr(strips, "STRIP_VALUES", 2**14)
        monkeypatch.setattr(grids, "COARSE_CELLS", (1024, 1024))
        monkeypatch.setattr(screening, "LONGEST_LINE", 1024)
        monkeypatch.setattr(snapshots, "TASK_VALUES", 2**15)
        monkeypatch.setattr(scratch, "IN_MEMORY_BYTES", 2**14)

    return widen


def fields_of(simulate, rows=ROWS):
    return np.array([simulate(*row) for row in rows])


def true_error(model, simulate):
    return errors(*map(np.nan_to_num, (model.predict(QUERIES), fields_of(simulate, QUERIES)))).mean()


def tried(model):
    return {candidate.name for candidate in model.card.candidates if candidate.share}


@pytest.mark.parametrize("name", SIMULATIONS)
def test_a_wide_field_is_as_accurate_and_as_honest_as_a_narrow_one(name, widened, tmp_path):
    fields = fields_of(simulate := SIMULATIONS[name])
    narrow = core.train(ROWS, fields)
    widened()
    core.train(ROWS, fields).save(tmp_path / "wide.ghmaps")
    wide = core.load(tmp_path / "wide.ghmaps")
    assert true_error(wide, simulate) < 1.5 * true_error(narrow, simulate) + 1e-7
    assert [one.kind for one in wide.card.assumptions] == [one.kind for one in narrow.card.assumptions]
    for figure in ("mean_error", "pooled_error"):
        own, other = (getattr(model.card.validation, figure) for model in (wide, narrow))
        assert own == pytest.approx(other, rel=0.5, abs=1e-6)
    missed = np.abs(wide.predict(QUERIES) - fields_of(simulate, QUERIES))
    assert np.mean(~(missed > 1.96 * wide.std(QUERIES) + 1e-9)) > 0.85


@pytest.mark.parametrize(
    ("name", "variant"), [("a front", "logit"), ("a shock on a grid", "aligned"), ("a tail", "logarithm")]
)
def test_a_wide_field_keeps_the_variants(name, variant, widened):
    widened()
    assert any(variant in one for one in tried(core.train(ROWS, fields_of(SIMULATIONS[name]))))


def test_quantities_with_their_own_models_and_sizes_of_cells(widened):
    names = [core.Variable("u", "m/s"), core.Variable("T", "K"), core.Variable("p", "Pa")]
    description = core.Description(components=names, component_axis=1, mesh=core.Mesh(X))
    train = partial(
        core.train, np.r_[ROWS, ROWS[:1]], fields_of(flow, np.r_[ROWS, ROWS[:1]]), description=description
    )
    narrow = train()
    widened()
    wide, peak = train(), {"peak": core.Quantity(reduce="max", component="u")}
    for own, other in zip(wide.card.validation.components, narrow.card.validation.components, strict=True):
        assert own.rms_error == pytest.approx(other.rms_error, rel=0.1, abs=1e-7)
    own, other = (model.quantity_std(QUERIES, peak) for model in (wide, narrow))
    np.testing.assert_allclose(own, other, rtol=0.4)  # They are different fits.


@pytest.mark.parametrize("offsets", [np.linspace(-1, 1, 12), np.zeros(12), 1e4 + np.arange(12.0)])
def test_snapshots_give_orthonormal_modes_that_hold_the_runs(offsets, widened, tmp_path):
    """Runs that cancel have no mean, and a large mean must not hide the rest."""
    widened()
    rows = np.outer(offsets, 1 + X) + np.outer(np.abs(offsets) * np.sin(offsets), 1e-4 * np.cos(9 * X))
    weights = 1 / np.maximum(np.linalg.norm(rows, axis=1), 1)
    table = scratch.ScratchTable(rows)
    coefficients, basis = snapshots.snapshot_modes(table, weights, scratch.Scratch(tmp_path))
    modes = basis.modes(basis.count).array
    np.testing.assert_allclose(coefficients @ modes, rows, atol=1e-11 * np.abs(rows).max())
    if rows.any():
        np.testing.assert_allclose(modes[:2] @ modes[:2].T, np.eye(2), atol=1e-6)


def test_the_passes_for_the_basis_are_small_tasks_and_give_the_same_model(widened, tmp_path):
    widened()
    np.save(tmp_path / "fields.npy", fields_of(bump))
    fields, sizes = np.load(tmp_path / "fields.npy", mmap_mode="r"), []

    def elsewhere(task, items):
        sizes.append(len(sent := pickle.dumps(task)))
        return map(pickle.loads(sent), items)

    with using_executor(elsewhere):
        spread = core.train(ROWS[3:], fields[3:], "linear")
    assert len(sizes) >= 3
    assert max(sizes) < fields.nbytes / 20
    np.testing.assert_array_equal(
        spread.predict(QUERIES), core.train(ROWS[3:], fields[3:], "linear").predict(QUERIES)
    )


def bases_of(model):
    def within(pipeline):
        own = [pipeline["step"]["basis"]["modes"]] if "basis" in pipeline["step"] else []
        sources = [one for one in pipeline["sources"].values() if isinstance(one, dict)]
        return own + [basis for source in sources for basis in within(source)]

    return [basis for basis in within(model.state()["parts"]["pipeline"]) if basis.shape[1] == len(X)]


def test_the_basis_has_no_more_digits_than_the_error_justifies(widened):
    widened()
    assert {basis.itemsize for basis in bases_of(core.train(ROWS, fields_of(SIMULATIONS["a front"])))} == {4}
    exact = core.train(ROWS, fields_of(simulate := lambda a, b: 2 + a * np.cos(X) + b * X))
    assert {basis.itemsize for basis in bases_of(exact)} == {8}
    assert true_error(exact, simulate) < 1e-8


def test_a_transformed_fit_keeps_only_the_modes_that_its_error_needs(widened):
    whole = core.train(ROWS, fields := fields_of(front := SIMULATIONS["a front"]))
    widened()
    wide = core.train(ROWS, fields)
    assert wide.card.settings["transform"] == whole.card.settings["transform"]
    assert wide.card.settings["rank"] < whole.card.settings["rank"]
    assert true_error(wide, front) < 1.2 * true_error(whole, front)


def test_a_variant_without_room_on_the_disk_is_dropped_and_named(widened, monkeypatch, tmp_path):
    widened()
    fields = fields_of(SIMULATIONS["a front"])
    usage = shutil.disk_usage(tmp_path)._replace(free=int(0.9 * fields.nbytes))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    notes = [one.note for one in core.train(ROWS, fields).card.candidates if "logit" in one.name]
    assert "GB of disk" in notes[0]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_runs(tmp_path):
    x, peaks = np.random.default_rng(0).random(600_000), []
    for count in (24, 96):
        rows = np.random.default_rng(0).random((count, 2))
        np.save(tmp_path / f"{count}.npy", fields_of(lambda a, b: 300 / (1 + b + 9 * (x - a) ** 2), rows))
        tracemalloc.start()
        core.train(rows, fields := np.load(tmp_path / f"{count}.npy", mmap_mode="r"), scratch=tmp_path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < min(1.3 * peaks[0], fields.nbytes / 2)
