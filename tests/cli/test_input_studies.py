import json
import re

import numpy as np
import pytest

from tests.support.input_models import X, loads, stretch, tile_inputs

pytestmark = pytest.mark.slow


def picture(ghmaps, ended, folder, options=""):
    job = re.search(r"--job (\S+)", ended.stderr)[1]
    ghmaps(f"plot --job {job} {options} -o job.svg")
    return (folder / "job.svg").read_text()


def test_a_random_field_and_its_map_of_sensitivity(ghmaps, tile_model, tmp_path):
    np.save(tmp_path / "power.npy", tile_inputs(1, seed=1)[1]["power"][0] / 2)
    given = f"{tile_model} -q peak=max --input-fields power=power.npy"
    ended = ghmaps(f"statistics {given} --random-field bias=normal:mean=0,std=3,length=0.2:0.4")
    assert re.search(r"bias \d+%", ended.stdout)
    assert "The input field bias" in ended.stderr  # It is unlike the runs'.
    assert "derivative in power, per unit size" in picture(ghmaps, ended, tmp_path, "--input power")
    assert "bias" in ghmaps(f"optimize {given} --minimize peak", status=1).stderr


def test_a_recovered_field_is_saved_and_drawn(ghmaps, bar_model, tmp_path):
    load = 0.7 * loads(1, seed=1)[0]
    np.save(tmp_path / "measured.npy", stretch(load))
    ended = ghmaps(f"calibrate {bar_model} measured.npy --noise 0.001")
    assert "load (N/m)" in picture(ghmaps, ended, tmp_path)
    found = json.loads(ghmaps(f"calibrate {bar_model} measured.npy --noise 0.001 --json").stdout)
    np.testing.assert_allclose(found["input_mean"], load, atol=0.01)
    assert len(found["input_std"]) == len(X)
