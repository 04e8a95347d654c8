"""The image's lock file, and the Compose file as Compose itself reads it."""

import json
import os
import re
import shlex
import shutil
import subprocess
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.examples.tools import ROOT


def test_the_lock_file_satisfies_the_project_and_names_no_host():
    lock = (ROOT / "requirements.lock").read_text()
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", lock, re.M))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = [line for extra in ("postgres", "dask", "parquet", "solvers") for line in extras[extra]]
    for needed in map(Requirement, project["dependencies"] + wanted):
        assert needed.name == "ghmaps" or pins[needed.name] in needed.specifier, "Run `make lock`."
    assert "://" not in lock


@pytest.mark.parametrize(
    ("password", "flags", "clustered"),
    [("", [], False), ("secret", [], True), ("secret", ["--profile", "cluster"], True)],
)
def test_compose_starts_the_cluster_whenever_the_server_uses_it(password, flags, clustered):
    compose = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    if not shutil.which(compose[0]) or "Compose version" not in subprocess.getoutput(
        shlex.join([*compose, "version"])
    ):
        pytest.skip("Docker Compose 2 or later is not installed")
    command = [*compose, "--env-file", os.devnull, *flags, "config", "--format", "json"]
    variables = os.environ | {"GHMAPS_API_KEY": "key", "CLUSTER_PASSWORD": password}
    services = json.loads(subprocess.check_output(command, cwd=ROOT, env=variables))["services"]
    assert services.keys() == ({"server", "postgres", "scheduler", "worker"} if clustered else {"server"})
    assert bool(services["server"]["environment"]["GHMAPS_DATABASE_URL"]) == clustered
