"""These tests run the real solvers. `make test-slow` runs them; `make test` does not."""

import os
import subprocess
import sysconfig

import pytest

from tests.support.server import PATIENCE, environment


@pytest.fixture(scope="session")
def shell(server):
    """Runs a script in a folder, with the command `ghmaps` set to the test's server."""
    variables = {"WM_PROJECT_DIR": "/usr/share/openfoam"} | environment(url=server.url)
    variables["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]

    def run(script, folder):
        ended = subprocess.run(
            ["bash", "-ec", script],
            cwd=folder,
            env=variables,
            capture_output=True,
            text=True,
            timeout=3 * PATIENCE,  # A whole study is solved, uploaded and trained.
        )
        assert ended.returncode == 0, ended.stdout[-2000:] + ended.stderr
        return ended.stderr

    return run
