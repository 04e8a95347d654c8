"""Caches, compression and work in blocks change the cost of an answer, never the answer."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import core
from core.methods.ghmaps import presets
from core.methods.linear import aligned, truncation
from core.reduction import pod
from core.selection import compression
from core.support import scratch
from core.support.cache import Cache
from core.support.state import from_state
from core.surrogate import field_model_of
from tests.core.cases import QUERIES, base_model, error, errors, sampled, train
from tests.support.runs import base_set


def test_a_cached_answer_equals_an_uncached_one_across_threads():
    state = base_model("ghmaps").state()
    uncached, cached = (core.Surrogate.from_state(state, size) for size in (0, 2**20))
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(cached.predict, np.repeat(QUERIES, 5, axis=0)))
    np.testing.assert_array_equal(answers, [uncached.predict(row) for row in np.repeat(QUERIES, 5, axis=0)])
    assert uncached.cache_counts()[0] == 0 < cached.cache_counts()[0]


def test_the_cache_drops_its_oldest_entry_at_its_limit():
    (single := Cache()).get("a", lambda: (np.zeros(100),))
    cache = Cache(2 * single.bytes)
    for key in "abacab":
        cache.get(key, lambda: (np.zeros(100),))
    assert (cache.hits, cache.misses, cache.bytes) == (2, 4, cache.most_bytes)


@pytest.mark.parametrize(
    "options",
    [
        {"reference": "karcher", "rank": 8},
        {"kernel": "binet_cauchy", "rank": 8},
        {"composition": "sum"},
        {"rank": 9, "coordinates": 2, "neighbours": 8},
        {"bandwidth": 0.1, "harmonics": 30},
        {"local_bandwidth": 4},
    ],
)
@pytest.mark.slow
def test_each_setting_of_ghmaps_works(options):
    model = train(*base_set(), "ghmaps", **options)
    assert error(model) < 1e-2
    assert all(model.card.settings.get(name, value) == value for name, value in options.items())


def dome(radius, height):
    x = np.linspace(-1, 1, 90)
    return height * np.maximum(radius**2, x[:, None] ** 2 + x**2)


def test_a_compressed_model_is_as_accurate_as_a_whole_one(monkeypatch):
    runs, (queries, exact) = (sampled(dome, [(0.2, 0.8), (1, 2)], count, seed=count) for count in (200, 60))
    monkeypatch.setattr(truncation, "SMALL_BASIS", np.inf)
    whole = train(*runs)
    monkeypatch.setattr(truncation, "SMALL_BASIS", 0)
    monkeypatch.setattr(compression, "ROOM", 1)
    small = train(*runs)
    assert small.state()["parts"]["pipeline"]["step"]["local"]
    assert error(small, queries, exact) < 1.05 * error(whole, queries, exact)

    rows, cells = np.vstack([queries, [[0.9, 3]]]), np.arange(0, 8100, 7)
    predicted = small.predict(rows)
    assert errors(np.concatenate([small.predict(row) for row in rows]), predicted).max() < 1e-12
    np.testing.assert_allclose(small.predict(rows, cells), predicted.reshape(61, -1)[:, cells], atol=1e-12)


def test_an_aligned_model_is_as_accurate_on_the_nodes_that_it_keeps(monkeypatch):
    def front(place, width):
        return np.tanh((np.linspace(0, 1, 200) - place) / width)

    def nodes_and_error():
        model = train(*runs, "auto", minimum="off", maximum="off")
        return field_model_of(model).parts.pipeline.step.usual_nodes.size, error(model, queries, exact)

    runs, (queries, exact) = (
        sampled(front, [(0.3, 0.7), (0.01, 0.02)], count, seed=count) for count in (60, 40)
    )
    thin = nodes_and_error()
    monkeypatch.setattr(aligned, "STRIDES", ())
    whole = nodes_and_error()
    assert thin[0] < 0.6 * whole[0]
    assert thin[1] < 1.1 * whole[1]


def test_ghmaps_is_as_accurate_with_its_faint_columns_off_the_manifold(monkeypatch):
    runs, (queries, exact) = (sampled(dome, [(0.2, 0.8), (1, 2)], count, seed=count) for count in (60, 20))
    model = core.Surrogate.from_state(train(*runs, "ghmaps").state())
    monkeypatch.setattr(presets, "MOST_FLAT", 0)
    assert model.card.settings["curved_columns"] <= model.card.settings["rank"] / 2
    assert error(model, queries, exact) < 1.15 * error(train(*runs, "ghmaps"), queries, exact)

    row, fields, (u, s, v) = queries[0], model.predict(queries), model.factors(queries)
    np.testing.assert_allclose((u * s[:, None]) @ v.mT, fields, atol=1e-10)
    np.testing.assert_allclose(model.predict(queries, [7, 4000]), fields.reshape(20, -1)[:, [7, 4000]])
    step = np.array([1e-4, 0])  # A shorter one would measure the rounding of a nearly singular kernel.
    slope = (model.predict(row + step) - model.predict(row - step)) / (2 * step[0])
    np.testing.assert_allclose(model.jacobian(row)[:, 0], slope, atol=1e-3)
    assert model.gradient(row, 1)[0, 0] == pytest.approx(slope.sum(), 1e-3)


def test_training_from_disk_in_blocks_is_as_accurate(monkeypatch, tmp_path):
    parameters, fields = base_set()
    np.save(tmp_path / "fields.npy", fields)
    monkeypatch.setattr(scratch, "IN_MEMORY_BYTES", 0)
    monkeypatch.setattr(pod, "DIRECT_WORK", 0)
    model = core.train(parameters, np.load(tmp_path / "fields.npy", mmap_mode="r"), scratch=tmp_path)
    assert error(model) < 1e-5
    assert [path.name for path in tmp_path.iterdir()] == ["fields.npy"]


def test_steps_that_share_a_cache_keep_their_own_tangent_spaces():
    """A model's components and scalars may each have one, with the same runs for neighbours."""
    rows, x, cache = np.linspace(1, 2, 6)[:, None], np.linspace(0, 1, 12), Cache()
    for wave in np.sin, np.cos:
        model = core.train(rows, wave(rows[..., None] * x[:, None] + 2 * x), "ghmaps", {"effort": "low"})
        parts = from_state(model.state()["parts"], cache=cache)
        np.testing.assert_allclose(parts.fields(rows + 0.03, None), model.predict(rows + 0.03), atol=1e-9)
