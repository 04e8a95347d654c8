"""Everything the service keeps: a SQL catalog that says what exists, and a folder that holds the arrays."""

from app.store.files import allocate_array, is_disk_full, release_pages
from app.store.model_files import LoadedModel
from app.store.models import check_model_name
from app.store.records import Dataset, Job, JobState, Key, ModelVersion, Scope
from app.store.store import Store

__all__ = [
    "Dataset",
    "Job",
    "JobState",
    "Key",
    "LoadedModel",
    "ModelVersion",
    "Scope",
    "Store",
    "allocate_array",
    "check_model_name",
    "is_disk_full",
    "release_pages",
]
