"""The study's file, its template, what the solver leaves, and runs that were there before."""

import json
import subprocess
import sys

import numpy as np
import pytest

import ghmaps
from tests.campaign.studies import PARAMETERS, X, command, decay, finished, outcome, starts, write_study
from tests.examples.tools import ROOT


def values_of(run):
    return json.loads((run / ".run.json").read_text())["order"]["parameters"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"before": "echo {{aa}}"}, r"no parameter for \{\{aa\}\} in solve.sh; did you mean a\?"),
        ({"before": "echo {{a:%}}"}, r"\{\{a:%\}\} in solve.sh is no format"),
        ({"before": "echo {{b:.0f}}"}, "cannot show the bounds of b"),
        ({"parameters": PARAMETERS + "c = { bounds = [0, 1] }\n"}, "would never be told c"),
        ({"parameters": PARAMETERS + "c = {}\n"}, "c has no range"),
        ({"parameters": PARAMETERS.replace("[1, 2]", "[2, 1]")}, "swap them"),
        ({"parameters": ""}, r"no \[parameters\]"),
        ({"solver": "paralel = 2"}, "solver.paralel is not a known key; choose from template"),
        ({"solver": "parallel = 0"}, "solver.parallel is not valid"),
        ({"solver": 'slurm = { account = "a\\nrm x" }'}, "solver.slurm.account"),
        ({"goal": 'error = 0.01\nminimize = "a"'}, "error has no part in reaching the optimum"),
        ({"goal": 'minimize = ["a", "b"]'}, "an optimum has one goal"),
        ({"goal": 'minimize = "a"\nscatter = { c = 1 }'}, "no parameter c"),
        ({"goal": 'error = 0.01\n[read]\ninput_fields = "k"'}, "A campaign chooses only parameters"),
        ({"goal": "error = 5"}, "goal.error is not valid"),
        ({"goal": "max_runs = 1000000"}, "goal.max_runs is not valid"),
    ],
)
def test_a_faulty_study_is_refused_before_any_run(tmp_path, change, cause):
    with pytest.raises(ghmaps.InputError, match=cause):
        ghmaps.run(write_study(tmp_path, **change))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case", "study.toml"]


def test_a_command_is_a_list_and_a_function_takes_the_parameters(tmp_path):
    study = {"parameters": {"a": {"bounds": [0, 1]}}, "solver": {"command": "solve {{a}} > out"}}
    with pytest.raises(ghmaps.InputError, match="no shell reads it, so write a list"):
        ghmaps.run(study, folder=tmp_path)
    with pytest.raises(ghmaps.InputError, match="must take a by name"):
        ghmaps.run(study | {"solver": {}}, lambda row: row, folder=tmp_path)


def test_an_unknown_quantity_is_refused_with_the_first_runs(tmp_path):
    with pytest.raises(ghmaps.InputError, match="no quantity 'mass'"):
        ghmaps.run(
            {"parameters": {"a": {"bounds": [1, 2]}}, "goal": {"minimize": "mass"}},
            lambda a: a * X,
            folder=tmp_path,
        )
    assert len(finished(tmp_path)) == 4


def test_files_keep_their_bytes_and_values_stay_arguments(tmp_path):
    words = ["x; touch spoilt", "$(touch spoilt) 'y'"]
    parameters = f"{PARAMETERS}word = {{ choices = {json.dumps(words)} }}\n"
    write_study(tmp_path, 'printf %s "$1" > word.log', solver='verbatim = "*.py"', parameters=parameters)
    study = tmp_path / "study.toml"
    study.write_text(study.read_text().replace('"./solve.sh"', '"./solve.sh", "{{word}}"'))
    untouched = {"mesh.bin": b"\0{{a}}\xff", "tool.py": b"f'{{unknown}}'", "table.m": b"{{1, 2}, {3}}"}
    for name, content in {"deck.txt": "µ={{ b:8.2f}}\r\n{{{a}}}".encode("cp1252"), **untouched}.items():
        (tmp_path / "case" / name).write_bytes(content)
    (tmp_path / "case/empty").mkdir()

    model = ghmaps.run(study)
    for run in finished(tmp_path):
        a, b, word = values_of(run).values()
        assert (run / "deck.txt").read_bytes() == f"µ={b:8.2f}\r\n{{{a}}}".encode("cp1252")
        assert b == round(b, 2)  # It is the value that the solver got.
        assert (run / "word.log").read_text() == word
        assert {name: (run / name).read_bytes() for name in untouched} == untouched
        assert (run / "empty").is_dir()
        np.testing.assert_allclose(model.predict([a, b, word])[0], decay(a, b), rtol=0.02)
    assert not list(tmp_path.rglob("spoilt"))


@pytest.mark.parametrize(
    "script",
    [
        "printf 'a = {{a}}\\nmass = {{b}} kg\\nlength: {{a}}\\n' > summary.txt",
        "printf 'mass (kg),length\\n{{b}},{{a}}\\n' > summary.csv",
        """echo '{"mass (kg)": {{b}}, "length": {{a}}}' > summary.json; rm out.csv""",
    ],
    ids=["assignments", "a row", "no field"],
)
def test_single_numbers_beside_the_field_are_kept_by_name(tmp_path, script):
    write_study(tmp_path, after=script)
    (tmp_path / "case/inflow.csv").write_text("x,u\n0,{{a}}\n1,2\n")
    model = ghmaps.run(tmp_path)
    np.testing.assert_allclose(model.quantities([1.5, 0.9], ["mass", "length"]), [[0.9, 1.5]], rtol=0.01)
    assert [one.label for one in model.description.parameters] == ["a (m)", "b"]


def test_an_empty_summary_costs_only_its_own_run(tmp_path):
    script = "rm out.csv; echo 'mass = {{b}}' > summary.txt\n"
    script += "[ $(wc -l < ../../started.log) != 3 ] || : > summary.txt"
    assert ghmaps.run(write_study(tmp_path, after=script)).card.campaign.failures.keys() == {"run_0003"}


def test_every_array_that_a_function_returns_is_kept(tmp_path):
    def flow(a):
        return {"x (m)": X, "u (m/s)": a * X, "v (m/s)": 0 * X, "p": np.exp(a * X), "drag": a**2}

    model = ghmaps.run(
        {"parameters": {"a": {"bounds": [1, 2]}}, "goal": {"max_runs": 6}}, flow, folder=tmp_path
    )
    assert [one.label for one in model.description.components] == ["u (m/s)", "v (m/s)", "p"]
    np.testing.assert_allclose(model.predict([1.5], components=["u"]).ravel(), 1.5 * X, atol=1e-3)
    np.testing.assert_allclose(model.scalars([1.5]), [[2.25]], rtol=1e-3)


def test_a_field_that_is_0_below_a_threshold_is_followed_but_one_that_never_changes_is_not(tmp_path):
    study = {"parameters": {"a": {"bounds": [0, 1]}}, "goal": {"max_runs": 14}}
    assert ghmaps.run(study, lambda a: X * max(a - 0.9, 0), folder=tmp_path / "yield").card.n_samples == 14
    with pytest.raises(ghmaps.InputError, match="the same in every run"):
        ghmaps.run(study | {"goal": {}}, lambda a: X, folder=tmp_path / "deaf")
    assert len(finished(tmp_path / "deaf")) == 16


def test_results_that_could_be_read_in_two_ways_ask_and_then_count(tmp_path):
    write_study(tmp_path, after="cp out.csv other.csv", goal="max_runs = 8")
    with pytest.raises(ghmaps.InputError, match=r'runs are kept.*files = "runs/\*/other.csv"'):
        ghmaps.run(tmp_path)
    with (tmp_path / "study.toml").open("a") as file:
        file.write('[read]\nfiles = "*/out.csv"\n')
    assert ghmaps.run(tmp_path).card.n_samples == len(starts(tmp_path)) == 8


@pytest.mark.parametrize(("setting", "solved"), [("", 3), ('existing = "runs"', 3), ("existing = []", 9)])
def test_the_users_own_runs_count_and_stay_as_they_are(tmp_path, setting, solved):
    rows = ghmaps.design([(0.5, 1.5), (1, 2)], 6)
    (tmp_path / "runs").mkdir()
    lines = [f"run_{at:04},{b},{a}\n" for at, (b, a) in enumerate(rows, 1)]
    (tmp_path / "runs/doe.csv").write_text("".join(["run,b,a (m)\n", *lines]))
    for at, (b, a) in enumerate(rows, 1):
        (tmp_path / f"runs/run_{at:04}").mkdir()
        np.savetxt(
            tmp_path / f"runs/run_{at:04}/T.csv",
            np.c_[X, decay(a, b)],
            "%.12g",
            ",",
            header="x,T",
            comments="",
        )
    write_study(tmp_path, solver=setting, goal="max_runs = 9\nerror = 1e-6")
    for _ in range(2):
        model = ghmaps.run(tmp_path)
        assert (model.card.n_samples, model.card.campaign.runs, len(starts(tmp_path))) == (9, 9, solved)
    assert finished(tmp_path)[0].name == "run_0007"
    np.testing.assert_allclose(model.predict({"a": 1.4, "b": 0.8})[0], decay(1.4, 0.8), rtol=0.01)


def test_other_tables_in_the_folder_are_no_runs(tmp_path):
    (tmp_path / "measured.csv").write_text("x,T\n0,1\n0.5,0.7\n1,0.5\n")
    events = []
    model = ghmaps.run(write_study(tmp_path), progress=lambda event, _: events.append(event))
    assert model.card.n_samples == len(starts(tmp_path)) == 6
    assert not any("other files" in event for event in events)


def test_earlier_runs_that_cannot_be_read_are_not_passed_over_in_silence(tmp_path):
    for name in "first", "second", "third", "fourth":
        (tmp_path / f"{name}.csv").write_text("x,T\n0,1\n0.5,0.7\n1,0.5\n")
    events = []
    ghmaps.run(write_study(tmp_path, goal="max_runs = 3"), progress=lambda event, _: events.append(event))
    assert events[0].startswith("Warning: The folder's other files were not taken for runs")


def test_given_rows_are_solved_once_into_a_folder_that_can_be_read(tmp_path):
    study, out = write_study(tmp_path / "study", "[ {{a}} != 1.0 ] || exit 1"), tmp_path / "test"
    (table := tmp_path / "rows.csv").write_text("b,a (m)\n0.7,1.25\n0.9,1\n2.5,1.123456789\n")
    for _ in range(2):
        assert outcome(command(study, "--rows", table, "--folder", out)) == {"runs": 3, "failed": 1}
    read = ghmaps.read(out)
    assert read.parameters.tolist() == [[1.25, 0.7], [1.123456789, 2.5]]
    np.testing.assert_allclose(read.fields, [decay(*row) for row in read.parameters], rtol=1e-11)
    assert len(starts(out)) == 3


def test_a_server_is_given_the_runs_and_the_models_as_they_grow(server, tmp_path):
    def diverging(a, b):
        return {"T": decay(a, b) * (np.nan if a > 1.9 and b > 1 else 1), "mass": a * b}

    study = {"parameters": {"a": {"bounds": [1, 2]}, "b": {"bounds": [0.5, 1.5]}}, "goal": {"max_runs": 14}}
    model = ghmaps.run(study, diverging, folder=tmp_path / "my fin", url=server.url)
    card, dataset = server.client.card("my-fin"), server.http.get("/v1/datasets/my-fin").json()
    assert card["version"] > 1
    assert card["campaign"] == model.card.campaign.model_dump()
    assert (dataset["n_samples"], dataset["n_failed"]) == (model.card.n_samples, model.card.n_failed)
    assert server.http.get("/v1/datasets/my-fin/reading").json()["labels"] == model.card.run_labels
    np.testing.assert_allclose(server.client.predict("my-fin", [1.5, 1]), model.predict([1.5, 1]))


def test_a_server_that_refuses_costs_no_run(server, tmp_path):
    study, events = {"parameters": {"a": {"bounds": [1, 2]}}, "goal": {"max_runs": 5}}, []
    model = ghmaps.run(
        study,
        lambda a: a * X,
        folder=tmp_path,
        url=f"{server.url}/nowhere",
        progress=lambda event, _: events.append(event),
    )
    assert model.card.n_samples == 5
    assert events[-1].startswith("Warning: The model was not published.")


def test_a_server_does_not_even_load_what_runs_a_solver():
    probe = "import sys, app.api.server, app.jobs.work, ghmaps.io.study; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], cwd=ROOT, text=True).split()
    assert "ghmaps.io.manifest" in loaded
    assert not [name for name in loaded if name.startswith("ghmaps.campaign")]
