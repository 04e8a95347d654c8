"""The text and binary tables of particular programs, written here from each format's description."""

import gzip
import io
import tarfile
import zipfile
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io

from tests.formats import files
from tests.formats.files import CURVES, NAMES, PARAMETERS, table
from tests.formats.reading import DOE, assert_mentions, assert_runs, numbered, read, refusal

X = np.arange(1, 16) / 4
BOTH = np.stack([CURVES, -CURVES], axis=-1)


def spaced(rows):
    return table(rows, separator=" ")


def described(runs):
    return [one.label for one in (*runs.description.components, *runs.description.axes)]


def fluent_plot(*curves):
    body = "".join(f'\n((xy/key/label "{name}")\n{table(rows, separator=chr(9))})\n' for name, rows in curves)
    return f'(title "Pressure")\n(labels "Position" "Pressure")\n{body}'


def test_fluent_curves():
    runs = read(numbered(lambda u: fluent_plot(("top", np.c_[X, u]), ("floor", np.c_[X, -u])), ".xy"))
    assert_runs(runs, PARAMETERS, BOTH)
    assert described(runs) == ["Pressure on top", "Pressure on floor", "Position"]
    runs = read(
        numbered(lambda u: fluent_plot(("top", np.c_[X, u][:9]), ("floor", np.c_[X - 1, u][9:])), ".xy")
    )
    assert_runs(runs, PARAMETERS, CURVES)


def fluent_report(values):
    return '"drag-rfile"\n"Iteration" "drag"\n("Iteration" "drag")\n' + spaced(
        list(enumerate(values.tolist(), 1))
    )


def test_a_report_gives_its_history_unless_the_runs_converge_at_different_counts():
    sent = numbered(fluent_report, ".out")
    assert_runs(read(sent), PARAMETERS, CURVES)
    assert_runs(read(sent, time="last"), PARAMETERS, CURVES[:, -1:])
    assert_runs(read(sent, time="3"), PARAMETERS, CURVES[:, 2:3])
    assert_mentions(refusal(read, sent, time="99"), "no time 99", "15")
    runs = read(sent | {f"run{run}.out": fluent_report(CURVES[run, run:]) for run in range(12)})
    assert_runs(runs, PARAMETERS, CURVES[:, -1:])
    assert_mentions(runs.warnings, "only the last")


POINTS, TRIANGLES = files.strip_mesh(15)
TECPLOT = 'TITLE="t"\nVARIABLES = "X (m)", "Y (m)"\n"u (Pa)" v\n'


def tecplot_zone(u, packing, more=""):
    values = np.c_[POINTS[:, :2], u, -u]
    head = f'ZONE T="a zone", N=15, E=13, DATAPACKING={packing}\n ZONETYPE=FETRIANGLE {more}\n'
    return head + spaced(values if packing == "POINT" else values.T) + spaced(TRIANGLES + 1)


@pytest.mark.parametrize("packing", ["POINT", "BLOCK"])
def test_tecplot_elements(packing):
    runs = read(numbered(lambda u: TECPLOT + tecplot_zone(u, packing), ".dat"))
    assert_runs(runs, PARAMETERS, BOTH)
    assert described(runs) == ["u (Pa)", "v"]
    assert [one.label for one in runs.description.mesh.variables] == ["X (m)", "Y (m)"]
    np.testing.assert_array_equal(runs.mesh["coordinates"], POINTS[:, :2])
    np.testing.assert_array_equal(runs.mesh["cell_points"], TRIANGLES.ravel())


def test_tecplot_times_that_share_a_mesh():
    later = "ZONE N=15 E=13 F=FEBLOCK ET=TRIANGLE SOLUTIONTIME=0.5 "
    later += "VARSHARELIST=([1-2]=1) CONNECTIVITYSHAREZONE=1\n"
    runs = read(
        numbered(
            lambda u: TECPLOT + tecplot_zone(u, "BLOCK") + later + spaced([(2 * u).tolist()]) + "15*1.5\n",
            ".dat",
        )
    )
    assert_runs(runs, PARAMETERS, np.stack([BOTH, np.stack([2 * CURVES, 0 * CURVES + 1.5], axis=-1)], axis=1))
    assert runs.description.axes[0].values.tolist() == [0, 0.5]


def test_tecplot_values_in_the_cells_of_a_grid():
    head = "VARIABLES=x y p\nZONE I=6, J=4, DATAPACKING=BLOCK, VARLOCATION=([3]=CELLCENTERED)\n"
    grid = spaced([list(range(6)) * 4, np.repeat(range(4), 6).tolist()])
    runs = read(numbered(lambda u: head + grid + spaced(u[:, np.newaxis]), ".dat"))
    assert_runs(runs, PARAMETERS, CURVES)
    assert (runs.description.mesh.on, runs.mesh["cell_points"][:4].tolist()) == ("cells", [0, 1, 7, 6])


def test_a_passive_variable_of_tecplot_has_no_numbers_and_is_zero():
    head = "VARIABLES=x w u\nZONE I=15, DATAPACKING=BLOCK, PASSIVEVARLIST=[2]\n"
    assert_runs(
        read(numbered(lambda u: head + spaced(np.array([X, u])), ".dat")),
        PARAMETERS,
        BOTH[..., ::-1] * [0, 1],
    )


def abaqus_report(frames):
    def line(*cells):
        return "".join(f"{cell:>16}" for cell in cells) + "\n"

    text = "*" * 80 + "\nField Output Report, written today\n"
    for time, u in frames:
        text += f"\n   Step: Step-1\n   Frame: Increment      1: Step Time =    {time}\n"
        for part in (u[:8], u[8:]):
            text += "\nField Output reported at integration points for part: P\n\n"
            text += line("Element", "Int", "S.Mises", "S.Max. Prin") + line("Label", "Pt", "@Loc 1", "@Loc 1")
            text += (
                "-" * 65
                + "\n"
                + "".join(line(at // 4 + 1, at % 4 + 1, one, -one) for at, one in enumerate(part))
            )
            text += "\n\n" + line("Minimum", "", min(part), 0) + line("At Element", "", 1, 1)
    return text


def test_abaqus_parts_and_frames():
    runs = read(numbered(lambda u: abaqus_report([("0.5000", u), ("1.000", 2 * u)]), ".rpt"))
    assert_runs(runs, PARAMETERS, np.stack([BOTH, 2 * BOTH], axis=1))
    assert described(runs) == ["S.Mises", "S.Max. Prin", "time"]


def frd(u):
    u = np.array([f"{one:.5E}" for one in u], float)
    nodes = "".join(f" -1{3 * at + 1:10}{x:12.5E}{y:12.5E}{z:12.5E}\n" for at, (x, y, z) in enumerate(POINTS))
    cells = "".join(
        f" -1{at:10}    7    0    1\n -2" + "".join(f"{3 * one + 1:10}" for one in row) + "\n"
        for at, row in enumerate(TRIANGLES)
    )
    text = f"    1C\n    2C{15:30}{1:37}\n{nodes} -3\n    3C{13:30}{1:37}\n{cells} -3\n"
    text += f"  100CL  101 1.000000000{15:12}{0:22}{1:5}{1:12}\n -4  DISP        3    1\n"
    text += " -5  D1          1    2    1    0\n -5  D2          1    2    2    0\n"
    text += " -5  ALL         1    2    0    0    1ALL\n"
    return (
        text
        + "".join(f" -1{3 * at + 1:10}{u[at]:12.5E}{-u[at]:12.5E}\n" for at in range(14, -1, -1))
        + " -3\n 9999\n"
    )


def test_calculix_columns_may_touch():
    runs = read(numbered(frd, ".frd"))
    np.testing.assert_allclose(runs.fields, BOTH, 1e-5)
    assert described(runs) == ["D1", "D2"]
    np.testing.assert_array_equal(runs.mesh["cell_points"], TRIANGLES.ravel())


@pytest.mark.parametrize(
    ("blocks", "axis", "values", "first"),
    [
        ([(0, 1, "DISP"), (2, 50, "DISP"), (2, 80, "DISP")], "mode", [1, 2], 1),  # after a preload
        ([(4, 0, "DISP"), (4, 1.5, "DISP"), (4, 3.5, "DISP")], "mode", [1, 2], 1),  # buckling
        ([(2, 50, "DISP"), (1, 0.5, "DISP"), (1, 1, "DISP")], "time", [0.5, 1], 1),  # modal dynamics
        ([(1, 20, "DISPI"), (1, 30, "DISPI")], "frequency", [20, 30], 0),
    ],
)
def test_calculix_gives_its_last_kind_of_analysis(blocks, axis, values, first):
    def write(u):
        text = frd(u).partition("  100C")[0]
        for step, (kind, value, title) in enumerate(blocks, 1):
            rest = frd(u * step).partition("\n -4  DISP ")[2].removesuffix(" 9999\n")
            text += f"  100CL  101{value:12.5E}{15:12}{kind:22}{step:5}{1:12}\n -4  {title} {rest}"
        return text + " 9999\n"

    runs = read(numbered(write, ".frd"))
    np.testing.assert_allclose(runs.fields, np.stack([(first + 1) * BOTH, (first + 2) * BOTH], axis=1), 1e-5)
    assert (runs.description.axes[0].name, runs.description.axes[0].values.tolist()) == (axis, values)


def static_then_modal(u):
    text = frd(u).partition("  100C")[0]
    for number, (step, kind, value) in enumerate([(1, 0, 1), (2, 2, 50 + u[0]), (2, 2, 80 + u[1])], 1):
        rest = frd(u * number).partition("\n -4  DISP ")[2].removesuffix(" 9999\n")
        text += f"    1PSTEP{number:26}{1:12}{step:12}\n"
        text += f"  100CL  101{value:12.8f}{15:12}{kind:22}{number:5}{1:12}\n -4  DISP {rest}"
    return text + " 9999\n"


@pytest.mark.parametrize("options", [{"analysis": "static"}, {"analysis": "1"}, {"time": "1"}])
def test_a_static_step_is_chosen_and_the_frequencies_are_kept(options):
    runs = read(numbered(static_then_modal, ".frd"), **options)
    np.testing.assert_allclose(runs.fields, BOTH, 1e-5)
    assert [one.name for one in runs.description.scalars] == ["frequency_1", "frequency_2"]
    np.testing.assert_allclose(runs.scalars, CURVES[:, :2] + [50, 80])


def test_the_analysis_that_is_taken_unasked_is_an_open_question():
    runs = read(sent := numbered(static_then_modal, ".frd"))
    assert_mentions(runs.warnings, "2 (frequency, or modal) was taken", "analysis picks 1 (static)")
    assert_mentions(
        refusal(read, sent, analysis="buckling"), "run0.frd has no analysis buckling", "1 (static)"
    )


def test_abaqus_reports_that_were_appended_or_have_several_steps():
    def appended(u):
        return abaqus_report([("1.0", u)]) + abaqus_report([("1.0", 2 * u)]).replace("S.M", "E.M")

    def two_steps(u):
        return abaqus_report([("1.0", u)]) + abaqus_report([("2.0", 2 * u)]).replace("Step-1", "cool")

    assert_runs(read(numbered(appended, ".rpt")), PARAMETERS, np.concatenate([BOTH, 2 * BOTH], axis=-1))
    assert described(read(numbered(two_steps, ".rpt")))[-1] == "frame"
    assert_runs(read(numbered(two_steps, ".rpt"), analysis="cool"), PARAMETERS, 2 * BOTH)


def test_calculix_prints_one_table_or_is_refused_with_advice():
    def printed(u, time=1.0):
        return f"\n displacements (vx,vy,vz) for set NALL and time  {time:.7E}\n\n" + spaced(
            [[node, one, -one, 2 * one] for node, one in enumerate(u.tolist(), 1)]
        )

    assert_runs(read(numbered(printed, ".dat")), PARAMETERS, CURVES[..., np.newaxis] * [1, -1, 2])
    assert_mentions(refusal(read, numbered(lambda u: printed(u, 0.5) + printed(u), ".dat")), ".frd")


def touchstone(u, form="RI"):
    s = np.outer(u + 1j, [1, 2, 3, 4])
    pairs = {"RI": (s.real, s.imag), "DB": (20 * np.log10(abs(s)), np.angle(s, deg=True))}[form]
    return f"! Variables:\n!  gap = {u[0]}mm\n!  height = 2mm\n# MHz S {form} R 50\n" + spaced(
        np.c_[X, np.stack(pairs, -1).reshape(15, 8)]
    )


@pytest.mark.parametrize("form", ["RI", "DB"])
def test_touchstone_lists_s21_before_s12(form):
    runs = read(numbered(lambda u: touchstone(u, form), ".s2p"))
    np.testing.assert_allclose(runs.fields, (CURVES[..., np.newaxis] + 1j) * [1, 3, 2, 4], 1e-12)
    assert described(runs) == ["S11", "S12", "S21", "S22", "frequency (Hz)"]
    np.testing.assert_allclose(runs.description.axes[0].values, X * 1e6)


def test_the_variables_that_differ_between_touchstone_files_are_the_parameters():
    runs = read({f"run{run}.s2p": touchstone(u) for run, u in enumerate(CURVES)})
    assert [one.label for one in runs.description.parameters] == ["gap (mm)"]
    np.testing.assert_array_equal(runs.parameters, CURVES[:, :1])


def ltspice(values, flags="real forward"):
    header = f"Title: *\nPlotname: Transient Analysis\nFlags: {flags}\n"
    header += f"No. Variables: 3\nNo. Points: {values.size}\n"
    header += "Command: LTspice XVII\n"
    header += "Variables:\n\t0\ttime\ttime\n\t1\tV(n1)\tvoltage\n\t2\tI(V1)\tdevice_current\nBinary:\n"
    times = np.resize(X * (-1) ** np.arange(15), values.size)
    return (
        header.encode("utf-16-le")
        + np.rec.fromarrays([times, values.ravel(), -values.ravel()], np.dtype("f8,f4,f4")).tobytes()
    )


def test_ltspice_runs_in_their_own_files_or_as_steps():
    steps = {"doe.csv": table(PARAMETERS, NAMES), "all.raw": ltspice(CURVES, "real forward stepped")}
    for runs in (read(numbered(ltspice, ".raw")), read(steps)):
        assert_runs(runs, PARAMETERS, BOTH.astype(np.float32).astype(float))
        assert described(runs) == ["V(n1) (V)", "I(V1) (A)", "time (s)"]
        np.testing.assert_array_equal(runs.description.axes[0].values, X)


def test_a_netlist_of_ltspice_that_ngspice_solved_has_double_precision():
    header = "Title: * C:\\LTspiceXVII\\rc.asc\nPlotname: Transient Analysis\nFlags: real\nNo. Variables: 2\n"
    header += "No. Points: 15\nVariables:\n\t0\ttime\ttime\n\t1\tv(out)\tvoltage\nBinary:\n"
    assert_runs(read(numbered(lambda u: header.encode() + np.c_[X, u].tobytes(), ".raw")), PARAMETERS, CURVES)


def letters(*texts):
    return np.array([list(text.ljust(24)) for text in texts])


def modelica(u, index_type=np.int32):
    arrays = {
        "Aclass": letters("Atrajectory", "1.1", " ", "binTrans"),
        "name": letters("Time", "mass", "body.v", "wall.v").T.copy(),
        "description": letters("Time in [s]", "Mass [kg]", "Speed [m/s|km/h]", "").T.copy(),
        "dataInfo": np.array([[0, 1, 0, -1], [1, 2, 0, 0], [2, 2, 0, -1], [2, -2, 0, -1]], index_type).T,
        "data_1": np.array([[X[0], X[-1]], [u[0], u[0]]]),
        "data_2": np.array([X, u]),
    }
    return files.written(lambda file: scipy.io.savemat(file, arrays, format="4"))


def test_modelica_trajectories_aliases_and_constants():
    runs = read(sent := numbered(modelica, ".mat"))
    assert_runs(runs, PARAMETERS, CURVES)
    assert described(runs) == ["body.v (m/s)", "time (s)"]
    assert_runs(read(sent, fields="wall.v"), PARAMETERS, -CURVES)
    del sent["doe.csv"]
    assert_runs(read(sent), CURVES[:, :1], CURVES)


def test_the_constants_of_driven_modelica_runs_are_their_parameters():
    sent = {f"run{run}.mat": modelica(curve) for run, curve in enumerate(CURVES)}
    runs = read(sent, signals="wall.v", fields="body.v")
    assert_runs(runs, CURVES[:, :1], CURVES.ravel())
    np.testing.assert_array_equal(runs.records.signals.ravel(), -CURVES.ravel())


def test_dymolas_other_forms():
    def plotted(u):
        kind, names = letters("Atrajectory", "1.0", " ", "binNormal"), letters("Time", "body.v")
        arrays = {"Aclass": kind, "names": names, "data": np.c_[X, u]}
        return files.written(lambda file: scipy.io.savemat(file, arrays, format="4"))

    for write in (plotted, lambda u: modelica(u, np.float64)):
        assert_runs(read(numbered(write, ".mat")), PARAMETERS, CURVES)


def probes(values, times):
    head = "".join(f"# Probe {at} ({at} 0.5 0)\n" for at in range(3)) + "#  Probe 0 1 2\n#  Time\n"
    rows = (
        [time, *(f"({one} 0 1)" if values.ndim > 2 else one for one in row.ravel().tolist())]
        for time, row in zip(times, values, strict=True)
    )
    return head + spaced(rows)


def test_openfoam_probes_of_several_fields_after_a_restart():
    sent, values = dict(DOE), CURVES.reshape(12, 5, 3)
    for run, own in enumerate(values):
        for start, part, times in (
            ("0", own[:4] + np.c_[[0, 0, 0, 9]], [0.1, 0.2, 0.3, 0.4]),
            ("0.3", own[3:], [0.4, 0.5]),
        ):
            folder = f"run{run}/postProcessing/probes/{start}"
            sent |= {f"{folder}/p": probes(-part, times), f"{folder}/U": probes(part[..., np.newaxis], times)}
    runs = read(sent)
    assert_runs(runs, PARAMETERS, np.stack([-values, values, 0 * values, 0 * values + 1], axis=-1))
    assert described(runs) == ["p", "U_x", "U_y", "U_z", "time (s)"]
    assert runs.mesh["coordinates"].tolist() == [[0, 0.5, 0], [1, 0.5, 0], [2, 0.5, 0]]
    assert_runs(read(sent, files="*/p", time="last"), PARAMETERS, -values[:, -1])


def forces(u):
    rows = [[time, f"(({one} 0 0) (1 2 3))"] for time, one in zip(X.tolist(), u.tolist(), strict=True)]
    return "# Forces\n# Time forces(pressure viscous)\n" + spaced(rows)


def test_openfoam_forces():
    runs = read(numbered(forces, "/postProcessing/forces/0/forces.dat"))
    np.testing.assert_array_equal(runs.fields[..., 0], CURVES)
    assert runs.component_names[::3] == ["forces_pressure_x", "forces_viscous_x"]


def test_openfoam_samples_at_each_runs_last_iteration():
    sent = numbered(lambda u: spaced(np.c_[X, u + 1, u]), "/postProcessing/sets/100/line_p_T.xy")
    sent |= {
        f"run{run}/postProcessing/sets/{200 + run}/line_p_T.xy": spaced(np.c_[X, u, -u])
        for run, u in enumerate(CURVES)
    }
    runs = read(sent)
    assert_runs(runs, PARAMETERS, BOTH)
    assert described(runs) == ["p", "T", "distance"]


@pytest.mark.parametrize(
    ("name", "places", "names"),
    [
        ("p_U", [X], ["p", "U_x", "U_y", "U_z"]),
        ("p_rgh_U", [X, 2 * X, 0 * X], ["p_rgh", "U_x", "U_y", "U_z"]),
        ("wallShearStress", [X], ["0", "1", "2"]),
        ("alpha.water", [X, 2 * X, 0 * X], ["alpha.water"]),
        ("alpha.water", [np.sin(X), X, X**2], ["alpha.water"]),
    ],
)
def test_no_result_of_an_openfoam_sample_is_taken_for_a_place(name, places, names):
    values = np.stack([CURVES, CURVES**2, -CURVES, CURVES**3][: len(names)], axis=-1)
    runs = read(
        DOE
        | {
            f"run{run}/postProcessing/sets/9/line_{name}.xy": spaced(np.column_stack([*places, own]))
            for run, own in enumerate(values)
        }
    )
    assert_runs(runs, PARAMETERS, values.squeeze())
    np.testing.assert_array_equal(runs.mesh["coordinates"].T, places)
    assert names[0].isdigit() or [one.name for one in runs.description.components] == names


def parquet(**columns):
    return files.written(lambda file: pq.write_table(pa.table(columns), file))


def test_parquet_as_tables_and_with_a_list_for_each_run():
    stated = {"a": PARAMETERS[:, 0], "metal": ["brass", "steel"] * 6, "c": PARAMETERS[:, 1]}
    coded = np.insert(PARAMETERS, 1, np.arange(12) % 2, axis=1)
    sent = numbered(lambda u: parquet(x=X, u=u), ".parquet") | {"doe.csv": parquet(run=range(12), **stated)}
    assert_runs(read(sent), coded, CURVES)
    assert_runs(read({"study": parquet(**stated, u=CURVES.tolist())}), coded, CURVES)


def test_parquets_decimals_are_numbers():
    stated = {
        name: [Decimal(f"{one:.6f}") for one in column]
        for name, column in zip(NAMES, PARAMETERS.T, strict=True)
    }
    np.testing.assert_allclose(
        read({"study": parquet(**stated, u=CURVES.tolist())}).parameters, PARAMETERS, 1e-15
    )


def test_a_zip_of_macos_has_names_in_utf8_without_saying_so():
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in numbered(lambda u: spaced(np.c_[X, u]), "_L??nge.txt").items():
                archive.writestr(name, content)

    runs = read({"study.zip": files.written(write).replace(b"L??nge", "Länge".encode())})
    assert runs.run_files[0] == "run0_Länge.txt"


def tarred(sent, mode="w:gz", links=()):
    def write(file):
        with tarfile.open(fileobj=file, mode=mode) as archive:
            for name, content in sent.items():
                member = tarfile.TarInfo(name)
                member.size = len(content := content.encode() if isinstance(content, str) else content)
                archive.addfile(member, io.BytesIO(content))
            for name, target in dict(links).items():
                member = tarfile.TarInfo(name)
                member.type, member.linkname = tarfile.SYMTYPE, target
                archive.addfile(member)

    return files.written(write)


@pytest.mark.parametrize("mode", ["w", "w:gz", "w:bz2", "w:xz"])
def test_tar_with_packed_members_and_a_link(mode):
    sent = numbered(lambda u: gzip.compress(table(np.c_[X, u], ["x", "u"]).encode()), ".csv.gz")
    sent["kept/notes.md"] = sent.pop("run3.csv.gz")
    assert_runs(read({"study": tarred(sent, mode, {"run3.csv.gz": "kept/notes.md"})}), PARAMETERS, CURVES)


def test_tar_may_not_lead_out_of_itself_or_unpack_without_end(tmp_path):
    (other := tmp_path / "other.csv").write_text("1,2\n")
    for archive in (tarred({"../doe.csv": "1"}), tarred({"doe.csv": "1"}, links={"run1.csv": str(other)})):
        assert_mentions(refusal(read, {"study": archive}), "zip the files themselves")
    assert_mentions(refusal(read, {"study": gzip.compress(bytes(2**20)) * 300}), "GHMAPS_MAX_UNPACK_RATIO")


WRITERS = {
    ".xy": lambda u: fluent_plot(("top", np.c_[X, u])),
    ".dat": lambda u: TECPLOT + tecplot_zone(u, "BLOCK"),
    ".rpt": lambda u: abaqus_report([("1.0", u)]),
    ".frd": frd,
    ".s2p": touchstone,
    ".raw": ltspice,
    ".mat": modelica,
    "/forces.dat": forces,
    "/U": lambda u: probes(u.reshape(5, 3, 1), X[:5].tolist()),
    ".parquet": lambda u: parquet(x=X, u=u),
    ".csv.gz": lambda u: gzip.compress(spaced(np.c_[X, u]).encode()),
}


@pytest.mark.parametrize("ending", WRITERS)
def test_a_run_that_is_cut_off_is_named(ending):
    sent = numbered(WRITERS[ending], ending)
    whole = sent[f"run4{ending}"]
    for share in (0.3, 0.5, 0.7):
        sent[f"run4{ending}"] = whole[: int(share * len(whole))]
        assert_mentions(refusal(read, sent), "Row 4", "drop_broken")


def test_a_format_is_recognised_with_any_line_end():
    head = 'TITLE="u"\nVARIABLES=x u\nZONE I=15, DATAPACKING=BLOCK\n'
    sent = numbered(lambda u: (head + spaced(np.array([X, u]))).replace("\n", "\r"), ".dat")
    assert_runs(read(sent), PARAMETERS, CURVES)
