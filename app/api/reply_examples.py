"""An example of each main reply for the OpenAPI document, by the name of its schema."""

from typing import Any

_TIME = "2026-01-15T09:30:00Z"
_NAMES = ["radius", "strength"]
_MODEL = {"model": "cylinder", "version": 1}
_DESCRIPTION = {
    "parameters": [{"name": "radius", "unit": "m"}, {"name": "strength", "unit": "V/m"}],
    "axes": [{"name": name, "unit": "m", "along": along, "values": None} for along, name in enumerate("yx")],
    "components": [{"name": "potential", "unit": "V"}],
    "component_axis": None,
    "mesh": None,
}
_DATASET = {
    "id": "3f9c1b2a7d4e8f60",
    "name": "cylinder-runs",
    "title": "runs.npz",
    "n_samples": 300,
    "parameter_names": _NAMES,
    "field_shape": [300, 300],
    "dtype": "float64",
    "component_names": None,
    "component_axis": None,
    "geometry": [],
    "description": _DESCRIPTION,
    "warnings": [],
    "parent": None,
    "size_bytes": 216_000_000,
    "created": _TIME,
}
_OF_A_DRY_RUN = ("n_samples", "parameter_names", "field_shape", "component_names", "description", "warnings")
_READING = {
    "understood": ["The parameters come from the columns radius, strength of doe.csv."],
    "run_files": ["case1/potential.csv", "case2/potential.csv"],
    "run_labels": ["case1", "case2"],
    "manifest": '[read]\nfiles = "case*/potential.csv"\n',
    "plan": {"runs": "case*/potential.csv", "format": "table", "pairing": "the numbers in the column case"},
}

REPLY_EXAMPLES: dict[str, dict[str, Any]] = {
    "Dataset": _DATASET,
    "Uploaded": _DATASET | _READING,
    "DryRun": {key: _DATASET[key] for key in _OF_A_DRY_RUN} | _READING,
    "Job": {
        "id": "8be04d71c95a3f22",
        "kind": "train",
        "state": "succeeded",
        "stage": "succeeded",
        "progress": 1,
        "result": _MODEL,
        "error": None,
        **_MODEL,
        "dataset": _DATASET["id"],
        "owner": None,
        "attempts": 1,
        "created": _TIME,
        "started": _TIME,
        "finished": "2026-01-15T09:30:40Z",
        "expires": None,
    },
    "ModelCard": {
        "name": "cylinder",
        "version": 1,
        "dataset": _DATASET["id"],
        "created": _TIME,
        "grade": "accurate",
        "verdict": "This model is accurate within the range of its runs: it missed runs that it had not "
        "seen by 0.9% of how much they differ. Against their size, that is 0.2% on average and 1% at worst.",
        "advice": "Use it, and heed the mark on any answer that lies outside its runs.",
        "method": "linear",
        "dataset_name": _DATASET["name"],
        "n_samples": 300,
        "parameter_names": _NAMES,
        "bounds": [[0.2, 0.7], [8, 18]],
        "limits": [[0.19, 0.71], [7.8, 18.2]],
        "field_shape": [300, 300],
        "matrix_shape": [300, 300],
        "dtype": "float64",
        "component_axis": None,
        "description": _DESCRIPTION,
        "validation": {
            "scheme": "leave-one-out",
            "n_runs": 300,
            "mean_error": 0.002,
            "median_error": 0.001,
            "p95_error": 0.005,
            "max_error": 0.01,
            "variation_error": 0.008,
            "pooled_error": 0.009,
            "coverage": 0.95,
            "worst_runs": [{"run": 17, "error": 0.01}],
            "components": [],
        },
        "candidates": [{"name": "linear", "method": "linear", "error": 0.002, "share": 1, "note": ""}],
        "relevance": {"radius": 0.2, "strength": 0.8},
        "settings": {"rank": 40},
        "warnings": [],
    },
    "Prediction": _MODEL | {"fields": [[-0.02, 11.5]], "outside": [False]},
    "Simulation": _MODEL
    | {"fields": [[20.0], [21.4]], "std": [[0.0], [0.02]], "outside": [False, False], "state": [0.3, -0.1]},
    "Sensors": _MODEL | {"probes": [[20, 150], [150, 20]], "error": [0.3, 0.02]},
    "Statistics": _MODEL | {"mean": [0.5, 1.2], "std": [0.1, 0.3], "outside_share": 0.01, "n_samples": 8192},
    "Suggestions": {"parameter_names": _NAMES, "parameters": [[0.69, 17.8], [0.21, 17.5]]},
    "Info": {"protocolVersion": 1.0, "models": ["cylinder", "cylinder@1"]},
    "Outputs": {"output": [[-0.02, 11.5]]},
}
