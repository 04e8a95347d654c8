"""The commands of the README and the guide work, say what the pages show, and answer rightly."""

import json
import re

import numpy as np
import pytest

import ghmaps
from tests.examples.tools import need, need_libcurl, solved_by_hand
from tests.examples.transcripts import GUIDE, IMAGES, PAGES, reader_in, wording


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("reader")


@pytest.fixture(scope="module")
def followed(folder):
    """Each page with its present output. Later pages use the models of earlier ones."""
    need("timeout", "curl", "c++", "gfortran", "octave-cli", "simpleFoam", "ccx", "gmsh", "ngspice")
    need_libcurl()
    with reader_in(folder) as reader:
        return {page: reader.follow(page.read_text("utf-8")) for page in PAGES}


def test_the_index_lists_every_page_of_the_guide():
    assert set(GUIDE.glob("*.md")) - set(PAGES) == {GUIDE / "index.md"}


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_shows_what_its_commands_say(followed, page):
    advice = "Run `python -m tests.examples.transcripts`, and check the text around what it changes."
    assert wording(followed[page]) == wording(page.read_text("utf-8")), advice


@pytest.mark.slow
@pytest.mark.usefixtures("followed")
def test_the_pictures_are_those_that_the_commands_draw(folder):
    drawn = {picture.name for picture in folder.glob("*.png")}
    assert drawn == {picture.name for picture in IMAGES.iterdir() if not picture.name.startswith("page-")}


@pytest.mark.slow
def test_every_language_gets_the_solvers_value(followed, tmp_path):
    solved = solved_by_hand("plume", tmp_path, speed=0.45, diffusivity=0.004) / "dye.csv"
    truth = np.loadtxt(solved, delimiter=",", skiprows=1)[:, 2].reshape(20, 50)[19, 35]
    page = followed[GUIDE / "callers.md"]
    values = re.findall(r"^dye: +([\d.]+)", page, re.M)
    assert len(values) == 4
    [[over_http]] = json.loads(re.search(r'^\{"model".*', page, re.M)[0])["fields"]
    np.testing.assert_allclose([*map(float, values), over_http], truth, rtol=0.01)


@pytest.mark.slow
def test_the_fmu_and_the_sensors_follow_calculix_under_a_new_load(followed):
    page = followed[GUIDE / "signals.md"]
    [(peak, difference)] = re.findall(r"^peak ([\d.]+) °C, at most ([\d.]+) K from CalculiX", page, re.M)
    simulated, estimated = map(float, re.findall(r"^peak \(°C\) +([\d.]+) ±", page, re.M))
    assert float(peak) > 70
    assert float(difference) < 0.02
    np.testing.assert_allclose([simulated, estimated], float(peak), atol=0.3)


@pytest.mark.slow
@pytest.mark.usefixtures("followed")
def test_the_model_that_python_saves_is_right(folder):
    model = ghmaps.load(folder / "rod.ghmaps")
    x, time = np.linspace(0, 2, 30), np.linspace(0, 3, 7)
    exact = 1.5 * np.exp(-((x[:, None] - 0.5 * time) ** 2))
    np.testing.assert_allclose(model.predict([1.5, 0.5])[0], exact, atol=1e-3)
    assert [axis.label for axis in model.description.axes] == ["x (m)", "time (s)"]
