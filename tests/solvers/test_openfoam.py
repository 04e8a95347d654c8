"""The forms in which the real OpenFOAM leaves a case."""

import shlex
import shutil

import numpy as np
import pytest

from ghmaps.files import Form, files_at
from tests.examples.tools import EXAMPLES, need, solved_by_hand
from tests.formats.reading import assert_mentions, read_folder, refusal
from tests.solvers.outputs import foam_field, foam_flow

pytestmark = pytest.mark.slow

SPEEDS = [0.6, 1.0, 1.4]
FUNCTIONS = """
functions {
    probes { type probes; libs (sampling); fields (U p); probeLocations ((0.3 0.06 0.05) (0.61 0.16 0.05)); }
    forces { type forces; libs (forces); patches (walls); rho rhoInf; rhoInf 1; CofR (0 0 0); }
    line {
        type sets; libs (sampling); writeControl writeTime; setFormat raw;
        interpolationScheme cell; fields (p);
        sets (across { type uniform; axis y; start (0.5 0.01 0.05); end (0.5 0.19 0.05); nPoints 9; });
    }
}
"""
DECOMPOSE = """echo 'FoamFile { version 2.0; format ascii; class dictionary; object decomposeParDict; }
numberOfSubdomains %d; method simple; coeffs { n (%d 1 1); }' > system/decomposeParDict
decomposePar -latestTime; rm -r [1-9]*"""


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    need("blockMesh", "simpleFoam")
    folder = tmp_path_factory.mktemp("foam")
    shutil.copytree(EXAMPLES / "openfoam", folder / "example")
    with (folder / "example/case/system/controlDict").open("a") as control:
        control.write(FUNCTIONS)
    for speed in SPEEDS:
        solved_by_hand(folder / "example", folder / f"study/U_{speed}", speed=speed, viscosity=0.002)
    return folder / "study"


@pytest.fixture
def study(solved, tmp_path):
    return shutil.copytree(solved, tmp_path / "study")


def cases(study):
    return [study / f"U_{speed}" for speed in SPEEDS]


def by_place(fields, mesh):
    centres = mesh["coordinates"][mesh["cell_points"].reshape(-1, 8)].mean(axis=1)
    return fields[:, np.lexsort(centres.round(4).T)]


@pytest.fixture(scope="module")
def flows(solved):
    """The runs' last times, with the cells in order of their places."""
    runs = read_folder(solved)
    np.testing.assert_array_equal(runs.parameters[:, 0], SPEEDS)
    np.testing.assert_allclose(runs.fields, [foam_flow(case) for case in cases(solved)], 1e-6, 1e-12)
    return by_place(runs.fields, runs.mesh)


def setting(line):
    return f"echo {shlex.quote(line)} >> system/controlDict; foamFormatConvert"


@pytest.mark.parametrize("change", [setting("writeFormat binary;"), setting("writeCompression on;")])
def test_binary_and_packed_cases(change, study, shell, flows):
    for case in cases(study):
        shell(change, case)
    runs = read_folder(study)
    np.testing.assert_allclose(by_place(runs.fields, runs.mesh), flows, 1e-6, 1e-12)


def test_cases_that_are_decomposed_differently(study, shell, flows):
    for count, case in enumerate(cases(study), 2):
        shell(DECOMPOSE % (count, count), case)
    runs = read_folder(study)
    np.testing.assert_allclose(by_place(runs.fields, runs.mesh), flows, 1e-6, 1e-12)


@pytest.mark.parametrize(
    ("command", "folder"),
    [
        ("foamToVTK -no-point-data -no-boundary", "VTK"),
        ("foamToVTK -no-point-data -no-boundary -legacy", "VTK"),
        ("foamToEnsight -no-boundary", "EnSight"),
    ],
)
def test_exported_cases(command, folder, study, shell, flows):
    for case in cases(study):
        shell(f"{command} -noZero; find . -mindepth 1 -maxdepth 1 ! -name {folder} -exec rm -r {{}} +", case)
    runs = read_folder(study)
    order = [runs.component_names.index(name) for name in ("U_x", "U_y", "U_z", "p")]
    np.testing.assert_allclose(by_place(runs.fields[..., order], runs.mesh), flows, 1e-5, 1e-12)


def test_a_transient_case_gives_its_history(study, shell):
    transient = """rm -r [1-9]* postProcessing; sed -i s/steadyState/Euler/ system/fvSchemes
    echo 'endTime 0.03; deltaT 0.002; writeInterval 5;' >> system/controlDict
    sed -i 's/^    p /    "p.*" /; s/^relax.*/PISO { nCorrectors 2; }/' system/fvSolution; pisoFoam"""
    for case in cases(study):
        shell(transient, case)
    runs = read_folder(study)
    np.testing.assert_allclose(runs.description.axes[0].values, [0, 0.01, 0.02, 0.03])
    truth = [[foam_flow(case, time) for time in ("0.01", "0.02", "0.03")] for case in cases(study)]
    np.testing.assert_allclose(runs.fields[:, 1:], truth, 1e-6, 1e-12)
    np.testing.assert_array_equal(read_folder(study, time="0.02").fields, runs.fields[:, 2])

    for case in cases(study):
        shell("sed -i '/object/s/ p;/ copied;/' 0/p", case)
    np.testing.assert_array_equal(read_folder(study).fields, runs.fields[:, 1:])

    shutil.rmtree(cases(study)[1] / "0.03")
    assert_mentions(refusal(read_folder, study), "U_1.0", "2 times up to 0.02")


def last_row(path):
    return np.array(path.read_text().splitlines()[-1].replace("(", " ").replace(")", " ").split(), float)[1:]


def test_function_objects_of_steady_cases(solved):
    probes = read_folder(solved, files="*/postProcessing/probes")
    assert probes.component_names == ["p", "U_x", "U_y", "U_z"]
    truth = [last_row(case / "postProcessing/probes/0/U").reshape(2, 3) for case in cases(solved)]
    np.testing.assert_array_equal(probes.fields[..., 1:], truth)

    forces = read_folder(solved, files="force.dat")
    assert forces.component_names[:2] == ["total_x", "total_y"]
    truth = [last_row(case / "postProcessing/forces/0/force.dat") for case in cases(solved)]
    np.testing.assert_array_equal(forces.fields, truth)

    line = read_folder(solved, files="*/postProcessing/line")
    assert line.fields.shape == (3, 9)
    for pressures, case in zip(line.fields, cases(solved), strict=True):
        assert np.isin(pressures, foam_field(case, "p")).all()


def test_only_the_mesh_and_the_last_time_are_sent(solved):
    form = Form(dict.fromkeys(files_at(str(solved)), "file"), {}, {})
    body = b"".join(form.chunks(lambda *_: None))
    assert body.count(b'/U"\r\n') == body.count(b'/faces"\r\n') == len(SPEEDS)
    assert b'filename="U_0.6/log' not in body
    assert b'filename="U_0.6/postProcessing' not in body


@pytest.mark.parametrize("change", ["", setting("writeCompression on;")])
def test_a_result_may_be_called_like_the_flux_or_the_centres(change, study, shell):
    """A potential is phi, and a concentration C. The cells' volumes are no result."""
    copies = """for time in [1-9]*; do
        for name in phi C; do sed "/object/s/ p;/ $name;/" $time/p > $time/$name; done
    done"""
    for case in cases(study):
        shell(f"postProcess -latestTime -func writeCellVolumes; {copies}; {change}", case)
    runs = read_folder(study)
    assert sorted(runs.component_names) == ["C", "U_x", "U_y", "U_z", "p", "phi"]
    p, phi = (runs.fields[..., runs.component_names.index(name)] for name in ("p", "phi"))
    np.testing.assert_array_equal(phi, p)


def test_a_case_that_was_not_solved_is_named(study, shell):
    shell("rm -r [1-9]*", cases(study)[2])
    assert_mentions(refusal(read_folder, study), "U_1.4", "initial state")
    assert len(read_folder(study, drop_broken=True).fields) == 2


def test_a_field_may_not_include_another_file(study, shell, tmp_path):
    (tmp_path / "outside").write_text("internalField uniform 7;")
    for case in cases(study):
        shell(f"""for field in [1-9]*/p; do echo '#include "{tmp_path}/outside"' >> $field; done""", case)
    assert_mentions(refusal(read_folder, study), "includes another file")
