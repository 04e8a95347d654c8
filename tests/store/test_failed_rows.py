"""The parameters at which the solver failed stay with their dataset, and reach the training."""

import numpy as np
import pytest

import core
from app.jobs.messages import Order, Succeeded
from app.jobs.work import carry_out
from tests.store.contents import ROWS, add_dataset, submit_training, surrogate


@pytest.mark.parametrize("failed", [ROWS, None])
def test_the_training_is_given_them(store, tmp_path, monkeypatch, failed):
    model, calls = surrogate(), []
    monkeypatch.setattr(core, "train", lambda *_, **keywords: calls.append(keywords) or model)
    dataset = add_dataset(store, failed=failed)
    job, source = submit_training(store, dataset=dataset), store.folder.path("datasets", dataset.id)
    order = Order(job, store.leases.claim().request, store.settings, source, source, tmp_path, tmp_path)
    assert isinstance(carry_out(order, lambda *_: None), Succeeded)
    np.testing.assert_array_equal(calls[0]["failed"], failed)
    assert store.datasets.get(dataset.id).n_failed == (0 if failed is None else 3)
