"""Models whose cards hold figures that a test chose, to see how they are shown."""

import io
import json
import zipfile

import numpy as np

import ghmaps
from tests.support.runs import PARAMETER_NAMES, base_set

MARKUP = "<img src=x onerror=alert(1)>[bold]"
LEFT_OUT = {
    "kind": "faulty_runs",
    "outputs": [],
    "statement": "Run 7 is faulty, and was left out.",
    "evidence": "It is 1000 times as large as its neighbours.",
    "override": "keep_suspect_runs=true",
}
BOUND = {
    "kind": "minimum",
    "outputs": [MARKUP],
    "statement": f"{MARKUP} is never below 0.",
    "evidence": "A third of its values are exactly 0.",
    "override": "minimum=false",
}
_FIGURES = {
    "components": [
        {"unit": "K", "pooled_error": 0.034, "rms_error": 0.125, "is_noise": False},
        {"unit": "m/s", "pooled_error": 1.2, "rms_error": 2e-17, "is_noise": True},
    ],
    "scalars": [{"unit": "N", "pooled_error": 0.056, "absolute_error": 0.75}],
}


def publish_shown_models(server, folder):
    """`assuming` has assumptions and failed runs, `plain` none, and `earlier` is as release 1.1.0 wrote."""
    rows, fields = base_set(12)
    file, fields = folder / "shown.ghmaps", np.stack([fields[:, 20], fields[:, 25]], axis=-1)
    names = {"parameter_names": PARAMETER_NAMES, "component_names": ["T", "Uz"], "scalar_names": ["drag"]}
    model = ghmaps.train(
        rows, fields, "linear", ghmaps.Options(effort="low"), scalars=rows[:, :1] ** 2, **names
    )
    model.save(file)
    for name, change in {"assuming": _assuming, "plain": _plain, "earlier": _earlier}.items():
        server.client.request("POST", f"/v1/models/{name}/import", content=_with_card(file, change))


def _plain(card):
    card.update(assumptions=[], n_failed=0, warnings=[])
    card["validation"]["pooled_error"] = 0.034
    for group, outputs in _FIGURES.items():
        for output, figures in zip(card["validation"][group], outputs, strict=True):
            output.update(figures)


def _assuming(card):
    _plain(card)
    warnings = [f"{LEFT_OUT['statement']} Check it.", "The runs are few."]
    card.update(assumptions=[LEFT_OUT, BOUND], n_failed=3, warnings=warnings)


def _earlier(card):
    figures = card["validation"]
    for part in (card, figures, *figures["components"], *figures["scalars"]):
        for key in ("assumptions", "n_failed", "pooled_error", "unit", "rms_error", "is_noise"):
            part.pop(key, None)


def _with_card(file, change):
    with zipfile.ZipFile(file) as source, zipfile.ZipFile(content := io.BytesIO(), "w") as target:
        index = json.loads(source.read("model.json"))
        parts = index["surrogate"]["parts"]
        change(card := json.loads(parts["card"]))
        parts["card"] = json.dumps(card)
        for name in source.namelist():
            target.writestr(name, json.dumps(index) if name == "model.json" else source.read(name))
    return content.getvalue()
