import io
import json
import os
import re

import numpy as np
import pytest

import ghmaps as library
from tests.support.runs import base_fields, base_set


@pytest.mark.slow
def test_a_models_life(ghmaps, server, model):
    dataset = server.client.card(model)["dataset"]
    assert dataset in ghmaps("datasets").stdout
    assert (
        "typed@1"
        in ghmaps(f"train typed {dataset} --method linear --option effort=low --option rank=9").stdout
    )
    ghmaps("export typed typed.ghmaps")
    assert "typed@2" in ghmaps("import typed typed.ghmaps").stdout
    ghmaps("use typed@1")
    assert re.search(r"typed +1 +1, 2 +linear +a, c +40 × 30", ghmaps("models").stdout)
    assert re.search(r"train +typed +succeeded", ghmaps("jobs").stdout)
    ghmaps("delete model typed@1 --yes")
    assert json.loads(ghmaps("models typed --json").stdout)["version"] == 2


def test_predict_takes_rows_by_place_and_by_name(ghmaps, model):
    ended = ghmaps(f"predict {model} 1.5,0.5 c=0.5,a=1.5 -1,0.5 --probe 12,3")
    reply = json.loads(ended.stdout)
    np.testing.assert_allclose(reply["fields"][:2], [[base_fields([[1.5, 0.5]])[0, 12, 3]]] * 2, atol=1e-2)
    assert "1 of the rows lie outside" in ended.stderr


def test_a_design_feeds_predict_and_batch(ghmaps, model, tmp_path):
    ghmaps("design c=0.4:0.6 a=1.2:1.8 -n 8 --out design.csv")
    design = np.genfromtxt(tmp_path / "design.csv", delimiter=",", names=True)
    assert sorted(((design["c"] - 0.4) / 0.2 * 2).astype(int)) == [0] * 4 + [1] * 4
    exact = base_fields(np.column_stack([design["a"], design["c"]]))
    ghmaps(f"predict {model} --file design.csv --out now.npy")
    ghmaps(f"batch {model} design.csv --out later.npz")
    np.testing.assert_allclose(np.load(tmp_path / "now.npy"), exact, atol=1e-2)
    np.testing.assert_allclose(np.load(tmp_path / "later.npz")["fields"], exact, atol=1e-2)


def test_a_study_with_words_from_its_design_to_a_prediction(ghmaps, tmp_path):
    (tmp_path / "study").mkdir()
    ghmaps("design metal=steel,brass a=1:2 -n 12 --out study/doe.csv")
    rows = [line.split(",") for line in (tmp_path / "study/doe.csv").read_text().split()[1:]]
    assert sorted(metal for metal, _ in rows) == ["brass"] * 6 + ["steel"] * 6
    for metal, a in rows:
        np.save(
            tmp_path / f"study/{metal}_a{float(a):.4f}.npy",
            (1 + (metal == "steel")) * float(a) * np.arange(3),
        )

    dry, real = ghmaps("upload study --dry-run"), ghmaps("upload study --name metals")
    assert (dry.stdout, dry.stderr.splitlines()[-1]) == ("", "Nothing was stored.")
    assert re.findall(r"(?m)^  .*", dry.stderr) == re.findall(r"(?m)^  .*", real.stderr)
    assert f"row 0: {rows[0][0]}_a{float(rows[0][1]):.4f}.npy  metal={rows[0][0]}" in dry.stderr
    assert "brass, steel" in ghmaps("train metals metals --method linear --option effort=low").stdout
    np.testing.assert_allclose(
        json.loads(ghmaps("predict metals steel,1.5").stdout)["fields"], [[0, 3, 6]], atol=0.02
    )


def test_statistics_and_suggestions(ghmaps, model, tmp_path):
    (tmp_path / "study.json").write_text('{"n_samples": 64}')
    assert np.shape(json.loads(ghmaps(f"statistics {model} --request study.json").stdout)["mean"]) == (40, 30)
    table = ghmaps(f"suggest {model} -n 2").stdout
    assert np.genfromtxt(io.StringIO(table), delimiter=",", names=True)["c"].shape == (2,)


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("predict base 1.5 --out x.npy", 1, "the model takes 2 (a, c)"),
        ("predict base 1.5,0.5 --out x.doc", 2, ".npy"),
        ("predict base 1.5,0.5 --out nowhere/x.npy", 1, "'nowhere/x.npy'"),
        ("models [red]x", 1, "[red]x"),
        ("cancel none", 1, "none"),
        ("design a=1-2 -n 3", 2, "NAME=LOW:HIGH"),
        ("design a=1e-3,2e-3 -n 3", 2, "NAME=LOW:HIGH"),
    ],
)
def test_mistakes_are_readable_and_write_nothing(ghmaps, model, tmp_path, line, status, words):
    assert words in ghmaps(line, status).stderr
    assert not list(tmp_path.iterdir())


def test_control_characters_in_a_card_reach_no_terminal(ghmaps, tmp_path):
    name = "a\x1b[2J\x9b\nForged"
    library.train(*base_set(8), "linear", parameter_names=[name, "c"]).save(tmp_path / "odd.ghmaps")
    shown = ghmaps("import odd odd.ghmaps").stdout + ghmaps("models").stdout
    as_json = ghmaps("models odd --json").stdout
    assert not re.search("[\x1b\x9b]|^Forged", shown + as_json + ghmaps("predict odd 1", 1).stderr, re.M)
    assert shown.count(r"a\u001b[2J\u009b\u000aForged") >= 2
    assert json.loads(as_json)["parameter_names"] == [name, "c"]


def test_a_named_pipe_is_written_to_and_stays_one(ghmaps, model, tmp_path):
    os.mkfifo(pipe := tmp_path / "to-solver.bin")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        ghmaps(f"predict {model} 1.5,0.5 --probe 12,3 --out {pipe.name}")
        assert np.frombuffer(reader.read()) == pytest.approx([base_fields([[1.5, 0.5]])[0, 12, 3]], abs=1e-2)
    assert pipe.is_fifo()
