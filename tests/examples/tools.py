"""What the examples need from the machine."""

import os
import re
import shutil
import subprocess
import tomllib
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


def solved_by_hand(example, folder, variables=None, **values):
    """One run of an example's study, with no help from ghmaps. `example` is its name or its folder."""

    def filled(text):
        return re.sub(r"\{\{(\w+):?(.*?)\}\}", lambda found: format(values[found[1]], found[2]), text)

    solver = tomllib.loads((EXAMPLES / example / "study.toml").read_text())["solver"]
    template = EXAMPLES / example / solver["template"]
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copytree(template, folder, dirs_exist_ok=True) if template.is_dir() else shutil.copy(
        template, folder
    )
    for path in [path for path in template.rglob("*") if path.is_file()] or [template]:
        (folder / path.relative_to(template if template.is_dir() else template.parent)).write_text(
            filled(path.read_text())
        )
    with (folder / "log").open("w") as log:
        command = list(map(filled, solver["command"]))
        subprocess.run(
            command, cwd=folder, env=os.environ | (variables or {}), stdout=log, stderr=log, check=True
        )
    return folder
