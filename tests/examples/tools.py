"""What the examples need from the machine."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def need(*commands):
    if missing := [command for command in commands if not shutil.which(command)]:
        pytest.skip(f"{', '.join(missing)} is not installed")


def need_libcurl():
    need("cc")
    if subprocess.run(["cc", "-E", "-"], input=b"#include <curl/curl.h>", capture_output=True).returncode:
        pytest.skip("libcurl's headers are not installed")
