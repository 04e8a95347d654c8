import shlex
import subprocess
import sys

import pytest

from tests.support.server import environment


@pytest.fixture
def ghmaps(server, tmp_path):
    def run(line, status=0):
        ended = subprocess.run(
            [sys.executable, "-m", "app.cli", *shlex.split(line)],
            cwd=tmp_path,
            env=environment(url=server.url) | {"COLUMNS": "200"},
            capture_output=True,
            text=True,
        )
        assert ended.returncode == status, ended.stderr
        assert "Traceback" not in ended.stderr
        return ended

    return run
