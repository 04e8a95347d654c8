"""`import ghmaps`, as users meet it: beside files of their own, and on Windows."""

import json
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import core
import ghmaps
from ghmaps import client, reading, running
from tests.formats.files import CURVES, NAMES, PARAMETERS, npy, per_run, table
from tests.formats.sending import assert_stored
from tests.support.runs import base_fields, base_set
from tests.support.server import Server, environment, eventually, free_port

# What Windows lacks, and its code page for pipes.
WINDOWS = """
import os, sys
sys.modules.update(dict.fromkeys(["fcntl", "grp", "pwd", "resource", "termios", "uvloop"]))
del os.fork, os.nice, os.killpg, os.posix_fallocate
sys.stdout.reconfigure(encoding="cp1252")
"""


def run_script(folder, name, code, *arguments, status=0, **settings):
    (folder / name).write_text(textwrap.dedent(code))
    ended = subprocess.run(
        [sys.executable, name, *arguments],
        cwd=folder,
        env=environment(**settings),
        capture_output=True,
        encoding="utf-8",
    )
    assert ended.returncode == status, ended.stderr
    return ended.stderr if status else ended.stdout


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study").mkdir()
    for name, content in per_run(npy, CURVES, ".npy").items():
        (tmp_path / "study" / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / "study"


def test_it_has_every_public_name_of_core_and_of_the_client():
    homes = {name: module for module in (core, client) for name in module.__all__}
    homes |= dict.fromkeys(["read", "register_reader"], reading) | {"run": running}
    assert sorted(ghmaps.__all__) == sorted(homes)
    assert all(getattr(ghmaps, name) is getattr(module, name) for name, module in homes.items())


def test_a_script_called_app_beside_a_core_trains_saves_loads_and_calls_a_server(tmp_path):
    (tmp_path / "core.py").write_text("WHOSE = 'mine'")
    np.savez(tmp_path / "runs.npz", *base_set(20))
    code = """
        import core, ghmaps, numpy as np

        runs = np.load("runs.npz").values()
        model = ghmaps.train(*runs, "linear", ghmaps.Options(effort="low"), component_names=["T (K)"])
        model.save("m.ghmaps")
        loaded = ghmaps.load("m.ghmaps")
        with ghmaps.Client() as client, open("m.ghmaps", "rb") as file:
            card = client.request("POST", "/v1/models/saved/import", content=file).json()
            client.upload(*runs, description=loaded.description)
            np.save("both.npy", [loaded.predict([1.5, 0.5]), client.predict("saved", [1.5, 0.5])])
        print(core.WHOSE, card["description"]["components"])
    """
    with Server(tmp_path / "store", api_key="secret") as server:
        printed = run_script(tmp_path, "app.py", code, url=server.url, api_key="secret")
    assert printed == "mine [{'name': 'T', 'unit': 'K'}]\n"
    np.testing.assert_allclose(np.load(tmp_path / "both.npy"), [base_fields([[1.5, 0.5]])] * 2, atol=1e-2)


def test_the_command_and_its_server_work_beside_a_users_own_app_and_core(tmp_path):
    (own := tmp_path / "own" / "core").mkdir(parents=True)
    for file in (own / "__init__.py", own.with_name("app.py")):
        file.write_text("raise SystemExit('the wrong one')")
    design = [Path(sys.executable).with_name("ghmaps"), "design", "a=1:2", "-n", "2"]
    variables = environment() | {"PYTHONPATH": str(own.parent)}
    assert len(subprocess.check_output(design, env=variables).split()) == 3
    port = free_port()
    with subprocess.Popen(
        [design[0], "serve", "--port", str(port), "--store", tmp_path / "store"], env=variables
    ) as server:
        try:
            with ghmaps.Client(f"127.0.0.1:{port}") as own_client:
                eventually(lambda: answers(own_client))
                dataset = own_client.upload(*base_set(12))
                assert own_client.train("m", dataset["id"], "linear")["n_samples"] == 12
        finally:
            server.terminate()


def answers(own_client):
    try:
        return own_client.request("GET", "/health")
    except ghmaps.ClientError:
        return None


def test_without_the_optional_packages_only_their_features_are_missing(tmp_path):
    code = """
        import sys
        sys.modules.update(dict.fromkeys(["pandas", "sklearn", "xarray"]))
        from ghmaps import *
        import ghmaps
        model = train({"a": [1, 2, 3]}, [[1], [2], [3]])
        for feature in (lambda: ghmaps.Regressor, lambda: model.predict_dataset([2])):
            try:
                feature()
            except ImportError as error:
                print(error)
    """
    assert run_script(tmp_path, "script.py", code).splitlines() == [
        "ghmaps.Regressor needs the package sklearn; run `pip install scikit-learn`.",
        "predict_dataset needs the package xarray; run `pip install xarray`.",
    ]


def test_load_imports_nothing_of_the_service(server, model, tmp_path):
    (tmp_path / "m.ghmaps").write_bytes(server.client.request("GET", f"/v1/models/{model}/export").content)
    code = """
        import sys, ghmaps
        assert ghmaps.load("m.ghmaps").predict([1.5, 0.5]).shape == (1, 40, 30)
        service = "app alembic fastapi h5py httpx orjson pydantic_settings sqlalchemy starlette typer uvicorn"
        print(*set(service.split()) & set(sys.modules))
    """
    assert run_script(tmp_path, "script.py", code) == "\n"


def test_arguments_come_before_the_environment(server, monkeypatch):
    monkeypatch.setenv("GHMAPS_URL", server.url)
    with ghmaps.Client() as found:
        assert isinstance(found.models(), list)
    with (
        ghmaps.Client(f"{server.url}/elsewhere") as given,
        pytest.raises(ghmaps.ClientError, match="elsewhere"),
    ):
        given.models()


def test_upload_takes_folders_files_and_patterns(server, study):
    stages = []
    for paths in [
        (study,),
        ([str(study / "*.csv"), str(study / "run*")],),
        (study.iterdir(),),
        (study / "parameters.csv", study),
    ]:
        dataset = server.client.upload(*paths, progress=lambda *stage: stages.append(stage))
        assert_stored(server, dataset, PARAMETERS, CURVES)
    assert stages[-2:] == [("sending 13 files", 1), ("reading and checking", 1)]
    picked = server.client.upload(
        study, parameter_names=["only"], options={"parameters": ["c"], "drop_broken": True}
    )
    assert picked["parameter_names"] == ["only"]
    assert_stored(server, picked, PARAMETERS[:, 1:], CURVES)


def test_upload_names_what_is_missing(server, study):
    with pytest.raises(ghmaps.ClientError, match=r"no files at .*nowhere"):
        server.client.upload(study / "nowhere")
    for mixed in [(study, CURVES), (PARAMETERS, study), (PARAMETERS,)]:
        with pytest.raises(TypeError):
            server.client.upload(*mixed)


@pytest.mark.slow
def test_commands_that_call_a_server_need_nothing_that_windows_lacks(server, study, tmp_path):
    def command(*arguments, status=0):
        code = f"{WINDOWS}\nfrom app.cli import main\nmain()"
        return run_script(tmp_path, "command.py", code, *arguments, status=status, url=server.url)

    (tmp_path / "rows.csv").write_text(table(PARAMETERS[:2], NAMES))
    command("upload", "study", "--name", "windows", "--component-names", "θ (°C)")
    assert "of dataset windows, field 15, θ (°C)" in command(
        "train", "windows", "windows", "--option", "effort=low"
    )
    assert np.shape(json.loads(command("predict", "windows", "--file", "rows.csv"))["fields"]) == (2, 15)
    command("export", "windows", "windows.ghmaps")
    code = f"{WINDOWS}\nimport ghmaps\nprint(ghmaps.load('windows.ghmaps').predict([1.5, 0.5]).shape)"
    assert run_script(tmp_path, "script.py", code) == "(1, 15)\n"
    assert "Docker or WSL" in command("serve", status=1)
