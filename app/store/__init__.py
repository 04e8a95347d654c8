"""Everything the service keeps: a SQL catalog that says what exists, and a folder that holds the arrays."""

from app.store.datasets import check_dataset_name
from app.store.models import check_model_name
from app.store.records import ANYONE, Caller, Dataset, Job, JobState, Key, ModelVersion, Scope
from app.store.store import Store

__all__ = [
    "ANYONE",
    "Caller",
    "Dataset",
    "Job",
    "JobState",
    "Key",
    "ModelVersion",
    "Scope",
    "Store",
    "check_dataset_name",
    "check_model_name",
]
