"""U S Vᵀ is the SVD of the field, whole or to a tolerance."""

import numpy as np
import pytest

import core
from core.methods.linear import truncation
from core.selection import compression
from core.surrogate import field_model_of
from tests.core.cases import released_models, rows_around, sampled, train


def assert_factors(model, rows):
    matrices = np.nan_to_num(model.predict(rows)).reshape(len(rows), *model.card.matrix_shape)
    true, sizes = np.linalg.svd(matrices, compute_uv=False), np.linalg.norm(matrices, axis=(1, 2))
    for tolerance in (None, 0, 1e-5, 1e-2):
        u, s, v = model.factors(rows, tolerance)
        lost = np.linalg.norm(u * s[:, None] @ v.mT - matrices, axis=(1, 2)) / sizes
        assert lost.max() <= (tolerance or 1e-11)
        np.testing.assert_allclose(s, true[:, : s.shape[1]], atol=(tolerance or 1e-11) * sizes.max())
        for side in (u, v):
            expected = np.eye(s.shape[1]) * (1 if tolerance is None else s[:, None] > 0)
            np.testing.assert_allclose(
                side.conj().mT @ side,
                np.broadcast_to(expected, (len(rows), *expected.shape[-2:])),
                atol=1e-10,
            )
        if tolerance:  # It sends no more than twice the accuracy would need.
            tails = np.sqrt(np.cumsum(true[:, ::-1] ** 2, axis=1)) / sizes[:, None]
            assert s.shape[1] <= (tails > tolerance / 2).sum(axis=1).max()


def test_every_kind_of_model():
    for model in released_models().values():
        assert_factors(model, rows_around(model, 3))


def test_local_bases_of_a_large_field(monkeypatch):
    x = np.linspace(-1, 1, 120)
    runs = sampled(
        lambda radius, height: height * np.maximum(radius**2, x[:, None] ** 2 + x**2),
        [(0.2, 0.6), (1, 2)],
        120,
    )
    monkeypatch.setattr(truncation, "SMALL_BASIS", 0)
    monkeypatch.setattr(compression, "ROOM", 1)
    model = train(*runs, minimum="off")
    assert field_model_of(model).parts.pipeline.step.local
    assert_factors(model, np.array([[0.3, 1.5], [0.5, 1.2], [0.9, 3]]))
    assert not model.factors([0.3, 1.5])[1][0, 60:].any()


@pytest.mark.parametrize("shape", [(70, 20), (20, 70)])
@pytest.mark.parametrize("unit", [1, 1j])
def test_fields_of_full_rank(shape, unit):
    random = np.random.default_rng(0)
    first, second = random.standard_normal((2, *shape)) * 0.5 ** np.minimum(*np.indices(shape))
    runs = sampled(lambda a, b: a * first + unit * b * second, [(1, 2), (1, 2)], 12)
    assert_factors(train(*runs), np.array([[1.2, 1.7], [1.6, 1.1]]))


def test_a_blend_of_low_ranks_stays_thin():
    x, t, k = np.linspace(0, 1, 90)[:, None], np.linspace(0, 4, 80), np.pi * np.arange(1, 4)[:, None, None]

    def string(speed, pluck):
        return (np.sin(k * pluck) / k**2 * np.sin(k * x) * np.cos(k * speed * t)).sum(axis=0)

    model = train(*sampled(string, [(0.8, 1.2), (0.2, 0.45)], 60), "frames")
    assert model.factors([1, 0.3])[1].shape[1] <= 9
    assert_factors(model, rows_around(model, 3))
    with pytest.raises(core.InputError, match="tolerance"):
        model.factors([1, 0.3], 1)
