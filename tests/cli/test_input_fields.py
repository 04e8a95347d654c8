import json

import numpy as np
import pytest

from tests.support.input_models import X, heat, loads, stretch, tile_inputs


def test_predict_takes_a_measured_curve_and_the_card_lists_the_input(ghmaps, bar_model, tmp_path):
    (tmp_path / "load.csv").write_text("x (m),load (N/m)\n0,0.5\n2,0.5\n")
    found = json.loads(ghmaps(f"predict {bar_model} --input-fields load.csv").stdout)
    np.testing.assert_allclose(found["fields"], [stretch(0.5 + 0 * X)], atol=1e-3)
    assert "load (N/m)" in ghmaps(f"models {bar_model}").stdout


@pytest.mark.slow
def test_batches_and_pictures_take_files_by_name(ghmaps, bar_model, tile_model, model, tmp_path):
    gains, inputs = tile_inputs(3, seed=1)
    for name, values in inputs.items():
        np.save(tmp_path / f"{name[0]}.npy", values)
    np.savetxt(tmp_path / "gains.csv", gains, header="gain", comments="")
    ghmaps(f"batch {tile_model} gains.csv --input-fields power=p.npy --input-fields bias=b.npy -o found.npz")
    np.testing.assert_allclose(np.load(tmp_path / "found.npz")["fields"], heat(gains, inputs), atol=0.05)

    np.save(tmp_path / "one.npy", loads(1)[0])
    ghmaps(f"plot {bar_model} --input-fields one.npy -o bar.svg")
    assert "one.npy" in (tmp_path / "bar.svg").read_text()
    ghmaps(f"plot {tile_model} --sweep gain -q peak=max -o tile.svg")
    assert "the mean power" in (tmp_path / "tile.svg").read_text()

    for line, words in [
        (f"plot {tile_model} --input-fields power=p.npy", "holds a batch"),
        (f"predict {tile_model} 1.5", "--input-fields"),
        (f"predict {tile_model} 1.5 --input-fields heat=p.npy", "no input field heat"),
        (f"predict {model} 1.5,0.5 --input-fields p.npy", "no input fields"),
    ]:
        assert words in ghmaps(line, status=2).stderr
