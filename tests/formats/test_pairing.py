"""Which file belongs to which row: by evidence, or else with a warning, or not at all."""

import itertools
import json

import numpy as np
import pytest

from tests.formats import files
from tests.formats.files import CURVES, NAMES, PARAMETERS, npy, npz, table
from tests.formats.reading import assert_mentions, assert_runs, read, refusal

WORDS = "thin thinner thin_wall thick base final Soft wide light heavy ribbed hollow".split()  # noqa: SIM905
GRID = np.array(list(itertools.product([50, 200, 1500], [-0.5, 0.05, 0.5, 2])))
SHUFFLED = np.random.default_rng(0).permutation(12)


def curve(run):
    return table(np.c_[np.arange(15) / 2, CURVES[run]], ["x", "u"])


def study(labels, names, column="run"):
    rows = [[labels[run], *PARAMETERS[run].tolist()] for run in SHUFFLED]
    return {"doe.csv": table(rows, [column, *NAMES])} | {name: curve(run) for run, name in enumerate(names)}


def on_grid(pattern):
    return {pattern.format(*row): curve(run) for run, row in enumerate(GRID)}


def assert_paired(runs, parameters=PARAMETERS, kept=range(12)):
    order = np.lexsort(runs.parameters.T)
    wanted = np.array(kept)[np.lexsort(parameters[list(kept)].T)]
    np.testing.assert_array_equal(runs.parameters[order], parameters[wanted])
    np.testing.assert_array_equal(runs.fields[order], CURVES[wanted])


@pytest.mark.parametrize(
    "pattern",
    [
        "{}.csv",
        "beam_{}.csv",
        "{}_final.csv",
        "v2-{}-out.txt",
        "{}/line.csv",
        "{0}/{0}.csv",
        "out/{}/line_20.csv",
    ],
)
def test_names_pair_as_whole_words(pattern):
    runs = read(study(WORDS, [pattern.format(word.lower()) for word in WORDS], "design"))
    assert_paired(runs)
    assert "column design" in runs.plan.pairing
    assert not runs.warnings


@pytest.mark.parametrize(
    "pattern",
    [
        "{}",
        "run{}.csv",
        "run-{:03}.csv",
        "mesh2_case{}_v1.csv",
        "2024/{}/0/u.csv",
        "study1.{}.csv",
        "job{}_t{}.csv",
        "run{}_{word}.csv",
    ],
)
@pytest.mark.parametrize("numbers", [range(12), range(1, 13), [1, 2, 3, 5, 8, 10, 11, 20, 21, 100, 101, 110]])
def test_numbers_pair_wherever_they_stand(pattern, numbers):
    names = [pattern.format(number, 7 * run + 300, word=WORDS[run]) for run, number in enumerate(numbers)]
    runs = read(study(numbers, names))
    assert_paired(runs)
    assert not runs.warnings


def test_labels_may_be_spaced_and_padded_otherwise():
    labels = ["Base DP", *(f"DP{run}" for run in range(1, 12))]
    assert_paired(
        read(
            study(labels, ["BaseDP/u.csv", *(f"dp_{run:02}/u.csv" for run in range(1, 12))], "Design Points")
        )
    )


def test_a_table_and_files_that_count_from_different_numbers():
    runs = read(study(range(12), [f"run{run}.csv" for run in range(1, 13)]))
    assert_paired(runs)
    assert_mentions(runs.warnings, "counts from 0")


PATTERNS = [
    "Re_{:g}_a{:g}/u.csv",
    "Re={:g},a={:.2f}/u.csv",
    "Re{:g}/a_{:g}/u.csv",
    "cavity_Re{:g}_a{:g}.csv",
    "Re{:.1e}_a{:g}deg/u.csv",
]


@pytest.mark.parametrize("pattern", PATTERNS)
def test_values_in_names_stand_in_for_a_table(pattern):
    runs = read(on_grid(pattern))
    assert runs.parameter_names == ["Re", "a"]
    assert_paired(runs, GRID)


@pytest.mark.parametrize("pattern", [*PATTERNS, "{:g}_{:g}.csv"])
def test_values_in_names_pair_with_a_table(pattern):
    runs = read(on_grid(pattern) | {"doe.csv": table(GRID[SHUFFLED, ::-1], ["a (deg)", "Re"])})
    assert_paired(runs, GRID[:, ::-1])
    assert not runs.warnings


def test_names_may_round_scale_and_spell_a_value():
    values = np.array([[0.001 * (run + 1) / 3] for run in range(12)])
    sent = {
        f"t{1000 * value:.2f}mm.csv".replace(".", "p", 1): curve(run) for run, (value,) in enumerate(values)
    }
    assert_paired(read(sent | {"doe.csv": table(values[SHUFFLED], ["t [m]"])}), values)


def test_words_in_folders_are_a_text_parameter():
    cases = list(itertools.product(["brass", "steel"], [1.5, 2, 3, 4, 6, 8]))
    sent = {f"{metal}_t{size}/u.csv": curve(run) for run, (metal, size) in enumerate(cases)}
    coded = np.array([[metal == "steel", size] for metal, size in cases], float)
    for rows in ({}, {"doe.csv": table([list(cases[run]) for run in SHUFFLED], ["metal", "t"])}):
        runs = read(sent | rows)
        assert_paired(runs, coded)
        assert runs.description.parameters[0].words == ("brass", "steel")


def test_numbers_that_only_count_are_no_parameters():
    for pattern in ("run{}.csv", "beam{}.csv"):
        assert_mentions(refusal(read, {pattern.format(run): curve(run) for run in range(12)}), "table")


def test_order_alone_gives_a_warning_until_it_is_asked_for():
    sent = {f"u{run}.csv": curve(run) for run in range(12)} | {"doe.csv": table(PARAMETERS, NAMES)}
    assert_mentions(read(sent).warnings, "natural order", "pair_by")
    assert not read(sent, pair_by="order").warnings


def test_names_that_contradict_a_pairing_are_refused():
    rows = [[run, *GRID[(run + 4) % 12].tolist(), run / 7] for run in range(12)]
    sent = {f"run{run}_Re{GRID[run, 0]:g}.csv": curve(run) for run in range(12)}
    assert_mentions(
        refusal(read, sent | {"doe.csv": table(rows, ["run", "Re", "a", "b"])}), "run0_Re50.csv", "whose Re"
    )
    sent = study(WORDS, ["thick.csv", *(f"other{run}.csv" for run in range(11))], "name")
    assert_mentions(refusal(read, sent), "thick.csv", "pair_by")


def test_the_option_picks_the_evidence():
    rows = [[run, int(SHUFFLED[run]) + 100, *PARAMETERS[run].tolist()] for run in range(12)]
    sent = {f"run{(run + 1) % 12}_job{SHUFFLED[run] + 100}.csv": curve(run) for run in range(12)}
    sent["doe.csv"] = table(rows, ["run", "job", *NAMES])
    assert_mentions(refusal(read, sent), "column run", "column job", "pair_by")
    assert_paired(read(sent, pair_by="job"))
    assert_mentions(refusal(read, sent, pair_by="c"), "not in the names")


FAULTS = {
    "missing": lambda sent, name: sent.pop(name),
    "empty": lambda sent, name: sent.update({name: ""}),
    "only a header": lambda sent, name: sent.update({name: "x,u\n"}),
    "cut at a line": lambda sent, name: sent.update({name: "".join(sent[name].splitlines(True)[:9])}),
    "cut in a line": lambda sent, name: sent.update({name: sent[name][: sent[name].rindex(",")]}),
    "zeros": lambda sent, name: sent.update({name: bytes(300)}),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("run", [SHUFFLED[0], SHUFFLED[4], SHUFFLED[-1]])
def test_a_broken_run_is_named_with_its_row_and_can_be_dropped(fault, run):
    sent = study(range(700, 712), [f"case{number}.csv" for number in range(700, 712)])
    FAULTS[fault](sent, f"case{700 + run}.csv")
    assert_mentions(
        refusal(read, sent), f"Row {SHUFFLED.tolist().index(run)} ", f"run {700 + run}", "drop_broken"
    )
    runs = read(sent, drop_broken=True)
    assert_paired(runs, kept=np.delete(np.arange(12), run))
    assert_mentions(runs.warnings, f"run {700 + run}")


def test_a_folder_with_only_a_log_is_a_failed_run():
    sent = on_grid(PATTERNS[0])
    sent["Re_200_a2/solver.log"] = sent.pop("Re_200_a2/u.csv")
    assert_mentions(refusal(read, sent), "Re_200_a2", "no file")
    assert_paired(read(sent, drop_broken=True), GRID, np.delete(np.arange(12), 7))


def test_a_last_number_that_may_be_cut_gives_a_warning():
    sent = study(range(12), [f"run{run}.csv" for run in range(12)])
    sent["run5.csv"] = sent["run5.csv"][:-3]
    assert_mentions(read(sent).warnings, "run5.csv", "cut off")


def test_a_run_without_a_row_is_left_out_with_a_warning():
    runs = read(study(range(12), [f"run{run}.csv" for run in range(12)]) | {"run40.csv": curve(0)})
    assert_paired(runs)
    assert_mentions(runs.warnings, "run40.csv")


def test_fields_that_never_change_are_refused():
    sent = study(range(12), []) | {f"run{run}.csv": curve(0) for run in range(12)}
    assert_mentions(refusal(read, sent), "same in every run")


def test_of_a_runs_files_the_results_are_taken():
    sent = study(range(12), [f"run{run}/line.csv" for run in range(12)])
    for run in range(12):
        others = {
            "residuals.csv": curve(11 - run),
            "grid.dat": curve(0),
            "job.inp": "1,2\n",
            "summary.txt": "Done.",
        }
        sent |= {f"run{run}/{name}": content for name, content in others.items()}
    runs = read(sent)
    assert_paired(runs)
    assert [one.count for one in runs.plan.left_out] == [12, 36]


def test_the_option_puts_a_runs_files_side_by_side():
    sent = study(range(12), [f"run{run}/u.csv" for run in range(12)])
    sent |= {
        f"run{run}/p.csv": table(np.c_[np.arange(15) / 2, -CURVES[run]], ["x", "p"]) for run in range(12)
    }
    assert_mentions(refusal(read, sent), "run*/p.csv, run*/u.csv")
    runs = read(sent, files="u.csv,p.csv")
    assert_runs(runs, PARAMETERS[SHUFFLED], np.stack([-CURVES, CURVES], axis=-1)[SHUFFLED])


@pytest.mark.parametrize("folder", ["run{}".format, lambda run: WORDS[run]])
def test_a_file_of_parameters_beside_each_run(folder):
    sent = {}
    for run, (a, c) in enumerate(PARAMETERS.tolist()):
        stated = {"a": a, "metal": ["brass", "steel"][run % 2], "c": c, "title": f"Run {run}"}
        sent |= {f"{folder(run)}/params.json": json.dumps(stated), f"{folder(run)}/u.csv": curve(run)}
    del sent[f"{folder(3)}/u.csv"]
    assert_mentions(refusal(read, sent), "no file")
    runs = read(sent, drop_broken=True)
    assert runs.parameter_names == ["a", "metal", "c"]
    assert_paired(runs, np.insert(PARAMETERS, 1, np.arange(12) % 2, axis=1), np.delete(np.arange(12), 3))


def test_runs_that_are_columns_or_groups_pair_by_their_names_too():
    rows = {"doe.csv": study(WORDS, [], "name")["doe.csv"]}
    assert_paired(read(rows | {"u.csv": table(np.c_[np.arange(15) / 2, CURVES.T], ["x", *WORDS])}))
    rows = {"doe.csv": study(range(12), [])["doe.csv"]}
    assert_paired(read(rows | {"u.npz": files.npz(**{f"run{run}": CURVES[run] for run in range(12)})}))


def test_the_table_is_the_one_that_pairs():
    sent = study(WORDS, [f"{word}_out.csv" for word in WORDS], "name")
    sent["cases.csv"] = sent.pop("doe.csv")
    assert_paired(read(sent))
    sent["old.csv"] = sent["cases.csv"].replace("1.", "7.")
    assert_mentions(refusal(read, sent), "cases.csv", "old.csv", "option table")
    assert_paired(read(sent, table="cases.csv"))


def test_results_may_be_called_like_logs():
    sent = {f"run{run}.log": npy(CURVES[run]) for run in range(12)}
    assert_paired(read(sent | {"doe.csv": study(range(12), [])["doe.csv"]}))


@pytest.mark.parametrize(
    ("ending", "words"), [("odb", "Field Output"), ("rst", "Export Text"), ("plt", "ASCII"), ("sim", "XYZ")]
)
@pytest.mark.parametrize("has_table", [True, False])
def test_a_solvers_own_format_is_named_with_its_export(ending, words, has_table):
    sent = {f"run{run}/job.{ending}": b"\1\0\0\7" * 9 for run in range(12)}
    sent |= {f"run{run}/job.dat": "Abaqus 2024\n\nTHE ANALYSIS HAS BEEN COMPLETED\n" for run in range(12)}
    message = refusal(read, sent | (study(range(12), []) if has_table else {}))
    assert message.startswith(f"run0/job.{ending} is")
    assert_mentions(message, words)
    assert "table of" not in message


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("params.txt", "# Inputs\na = {};\nc={} % m\n"),
        ("config.yaml", "model:\n  a: {}\n  c: {}\n"),
        ("params.ini", "; Inputs\n[model]\ntitle = second try\na = {} ; thick\nc = {}\nnote =\n"),
        ("params.txt", "a = {} m/s\nc = {}mm\n"),
    ],
)
def test_each_run_may_assign_its_parameters(name, form):
    sent = {f"run{run}/{name}": form.format(*row) for run, row in enumerate(PARAMETERS.tolist())}
    runs = read(sent | {f"run{run}/u.csv": table([u]) for run, u in enumerate(CURVES.tolist())})
    assert_runs(runs, PARAMETERS, CURVES)
    assert runs.parameter_names == ["a", "c"]
    assert [one.unit for one in runs.description.parameters] == (["m/s", "mm"] if "mm" in form else ["", ""])


def test_json_may_key_the_rows_by_their_runs():
    rows = {
        f"case{run}": dict(zip("ac", PARAMETERS[run].tolist(), strict=True)) for run in reversed(range(12))
    }
    runs = read(
        {"doe.json": json.dumps(rows)}
        | {f"case{run}.csv": table([u]) for run, u in enumerate(CURVES.tolist())}
    )
    assert_runs(runs, PARAMETERS[::-1], CURVES[::-1])


SHUFFLED = np.random.default_rng(2).permutation(12)
PROBES = [f"T_{at}" for at in range(15)]


def two_tables(names, columns, rows=SHUFFLED):
    results = np.column_stack([columns, CURVES])[rows]
    return {"doe.csv": table(PARAMETERS, NAMES), "results.csv": table(results, [*names, *PROBES])}


@pytest.mark.parametrize(
    ("names", "columns"),
    [(NAMES, PARAMETERS.round(3)), (["c"], PARAMETERS[:, 1]), (["run"], range(12)), (["run"], range(1, 13))],
)
def test_a_table_of_results_in_another_order_is_matched_by_what_it_repeats(names, columns):
    runs = read(two_tables(names, columns))
    assert_runs(runs, PARAMETERS, CURVES)
    assert_mentions(runs.warnings, "different orders")
    assert_runs(read(two_tables(names, columns), pair_by="order"), PARAMETERS, CURVES[SHUFFLED])
    assert "different orders" not in " ".join(read(two_tables(names, columns, range(12))).warnings)


def test_arrays_that_repeat_the_table_in_another_order_are_matched_by_it():
    def beside(own):
        return read(
            {"doe.csv": table(PARAMETERS, NAMES), "results.npz": npz(parameters=own, fields=CURVES[SHUFFLED])}
        )

    runs = beside(PARAMETERS[SHUFFLED].astype(np.float32))
    assert_runs(runs, PARAMETERS[SHUFFLED], CURVES[SHUFFLED])
    assert_mentions(runs.warnings, "different orders")
    assert_mentions(beside(1000 * PARAMETERS[SHUFFLED]).warnings, "differs from the table")


def test_results_whose_parameters_fit_no_order_are_refused():
    coarse = PARAMETERS[:, 1].round(1)
    assert_runs(read(two_tables(["c"], coarse, range(12))), PARAMETERS, CURVES)
    assert_mentions(refusal(read, two_tables(["c"], coarse)), "results.csv has other parameters", "pair_by")
