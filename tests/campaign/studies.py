"""A study whose solver is a shell script, and the command as a real process."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import psutil

from tests.examples.tools import ROOT
from tests.support.server import PATIENCE, environment

X = np.linspace(0, 1, 11)
PARAMETERS = '[parameters]\na = { bounds = [1, 2], unit = "m" }\nb = { bounds = [0.5, 1.5] }\n'
SOLVE = """awk 'BEGIN {
    print "x,T"
    for (i = 0; i <= 10; i++) printf "%g,%.12g\\n", i / 10, {{a}} * exp(-{{b}} * i / 10)
}' > out.csv
"""


def decay(a, b):
    return a * np.exp(-b * X)


def write_study(folder, before="", after="", solver="", goal="max_runs = 6", parameters=PARAMETERS):
    """Each start of its solver adds a line to `started.log`."""
    (folder / "case").mkdir(parents=True, exist_ok=True)
    script = f"#!/bin/sh\necho {{{{a}}}} {{{{b}}}} >> ../../started.log\n{before}\n{SOLVE}{after}\n"
    (folder / "case/solve.sh").write_text(script)
    (folder / "case/solve.sh").chmod(0o755)
    table = f'[solver]\ntemplate = "case"\ncommand = ["./solve.sh"]\n{solver}\n'
    (folder / "study.toml").write_text(f"{parameters}{table}[goal]\n{goal}\n")
    return folder


def starts(folder):
    log = folder / "started.log"
    return log.read_text().splitlines() if log.exists() else []


def finished(folder):
    return sorted(path.parent for path in folder.glob("runs/*/.run.json"))


def contents(folders):
    files = (path for folder in folders for path in folder.rglob("*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in files}


def command(folder, *arguments, variables=None):
    return subprocess.Popen(
        [sys.executable, "-m", "ghmaps", "run", str(folder), "--json", *map(str, arguments)],
        cwd=ROOT,
        env=environment() | {"PWD": os.fspath(ROOT)} | (variables or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # Tests that a shell runs in the background ignore Ctrl-C, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def outcome(process):
    printed, messages = process.communicate(timeout=3 * PATIENCE)
    assert process.returncode == 0, messages
    return json.loads(printed)


def is_alive(pid):
    try:
        return psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
