"""The Python page's code, as it stands in it."""

import re

import numpy as np
import pytest

from tests.examples.tools import ROOT

pytestmark = pytest.mark.slow


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(
        r"^```python\n(.*?)^```", (ROOT / "docs/reference/python.md").read_text("utf-8"), re.S | re.M
    )
    exec("".join(blocks), names := {})
    exact = 1.5 * np.exp(-((names["x"][:, None] - names["time"] / 60) ** 2))
    np.testing.assert_allclose(names["model"].predict([1.5, 0.5])[0], exact, atol=1e-3)
    assert [axis.label for axis in names["model"].description.axes] == ["x (m)", "time (s)"]
