"""A reading as plain data, which a server sends and the command prints."""

from typing import Any

from ghmaps.io._core import summary_of
from ghmaps.io.runs import CheckedRuns, stored_fields


def planning_of(runs: CheckedRuns) -> dict[str, Any]:
    """How the files were read."""
    return {
        "understood": runs.understood,
        "run_files": runs.run_files,
        "run_labels": runs.labels,
        "plan": runs.plan.model_dump(),
        "manifest": runs.reading.manifest,
    }


def overview_of(runs: CheckedRuns) -> dict[str, Any]:
    """Also the dataset that they make."""
    return planning_of(runs) | {
        "n_samples": len(runs.parameters),
        "n_times": len(runs.records.time) if runs.records else None,
        "n_failed": 0 if runs.failed is None else len(runs.failed),
        "parameter_names": runs.parameter_names,
        "field_shape": list(stored_fields(runs).values.shape[1:]),
        "component_names": runs.component_names,
        "description": summary_of(runs.description).model_dump(mode="json"),
        "warnings": runs.warnings,
    }
