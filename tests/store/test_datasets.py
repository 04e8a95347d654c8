import numpy as np
import pytest

from app.errors import ConflictError, DamagedError, NotFoundError
from core.fields import mesh_arrays
from tests.store.contents import (
    FIELDS,
    GEOMETRY,
    PARAMETERS,
    ROWS,
    add_dataset,
    finish_training,
    flip_a_byte,
    predict,
    stored,
    submit_training,
    surrogate,
)


def test_a_dataset_comes_back_as_it_was_added(store, open_store):
    first, second = add_dataset(store), add_dataset(store, fields=FIELDS.astype("complex64"))
    other = open_store()
    assert other.datasets.list() == [second, first]
    assert other.datasets.list(limit=1, offset=1) == [first]
    assert (second.n_samples, second.field_shape, second.dtype) == (14, [8, 5], "complex64")
    np.testing.assert_equal(other.datasets.arrays(first.id), (PARAMETERS, FIELDS))
    np.testing.assert_equal(mesh_arrays(other.datasets.description(first).mesh), GEOMETRY)
    for id in ("0" * 16, "..", "", f"../datasets/{first.id}", "\0", "\ud800"):
        with pytest.raises(NotFoundError):
            other.datasets.get(id)


def test_a_dataset_is_deleted_only_when_no_job_needs_it_and_its_model_lives_on(store):
    job = submit_training(store)
    with pytest.raises(ConflictError, match=job.id):
        store.datasets.delete(job.dataset)
    finish_training(store, store.leases.claim())
    store.datasets.delete(job.dataset)
    assert store.datasets.list() == []
    assert not stored(store, "datasets")
    np.testing.assert_array_equal(predict(store, "m"), surrogate().predict(ROWS))


def test_a_damaged_dataset_is_named(store):
    dataset = add_dataset(store)
    flip_a_byte(store.folder.path("datasets", dataset.id) / "fields.npy")
    with pytest.raises(DamagedError, match=rf"{dataset.id}.*fields\.npy"):
        store.datasets.arrays(dataset.id)
