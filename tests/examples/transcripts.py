"""Follows the README and the guide as a reader does: in order, in one folder, with one server.

A `console` block holds commands after `$ `, each followed by its output. That may be left out, or cut short
by a line of `...`. A block that is opened like `c main.c` is saved as that file. Other blocks are not run.

`python -m tests.examples.transcripts` writes the present output into the pages, and renews their pictures.
"""

import os
import pty
import re
import shutil
import subprocess
import sysconfig
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

from PIL import Image

from tests.examples.tools import EXAMPLES, ROOT
from tests.support.server import PATIENCE, Server, environment

GUIDE, IMAGES = ROOT / "docs/guide", ROOT / "docs/images"
_LISTED = re.findall(r"^\| \[.+?\]\(([\w-]+\.md)\)", (GUIDE / "index.md").read_text("utf-8"), re.M)
PAGES = [ROOT / "README.md", *(GUIDE / name for name in _LISTED)]

_BLOCK = re.compile(r"^```(?:console|\w+ (?P<file>\S+))\n(?P<body>.*?)^```", re.S | re.M)
_STEP = re.compile(r"^\$ (?P<command>(?:.*\\\n)*.*)\n(?P<shown>(?:(?!\$ ).*\n)*)", re.M)
_ID = re.compile(r"\b[0-9a-f]{16}\b")
_CUT = "...\n"


class Reader:
    def __init__(self, folder, url):
        self.folder, self._url, self._latest_id = folder, url, ""

    def follow(self, text):
        """The page, with the output that its commands give now."""
        return _BLOCK.sub(self._block, text)

    def _block(self, block):
        if block["file"]:
            (self.folder / block["file"]).write_text(block["body"], "utf-8")
            return block[0]
        return f"```console\n{_STEP.sub(self._step, block['body'])}```"

    def _step(self, step):
        # A reader copies the id that the last command printed.
        command, shown = _ID.sub(self._latest_id, step["command"]), step["shown"]
        status, printed = self._on_a_terminal(command)
        assert bool(status) == shown.startswith("Error"), f"$ {command}\n{printed}"
        self._latest_id = (_ID.findall(printed) or [self._latest_id])[-1]
        lines = [f"{line.rstrip()}\n" for line in printed.splitlines() if line.strip()]
        if shown.endswith(_CUT):
            lines[shown.count("\n") - 1 :] = [_CUT]
        return f"$ {command}\n{''.join(lines) if shown else ''}"

    def _on_a_terminal(self, command):
        """A pipe would get JSON in place of a summary. A dumb terminal gets no colours or progress bars."""
        variables = environment(url=self._url) | {"TERM": "dumb", "COLUMNS": "120", "LINES": "50"}
        variables["PATH"] = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
        screen, terminal = pty.openpty()
        printed = b""
        with subprocess.Popen(
            ["timeout", str(3 * PATIENCE), "bash", "-ec", command],
            cwd=self.folder,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=terminal,
            stderr=terminal,
        ) as shell:
            os.close(terminal)
            with suppress(OSError):  # Linux's way to say that the last writer has left
                while more := os.read(screen, 2**16):
                    printed += more
        os.close(screen)
        return shell.returncode, printed.decode().replace(self._url, "http://127.0.0.1:8000")


@contextmanager
def reader_in(folder):
    shutil.copytree(EXAMPLES, folder / "examples")
    with Server(folder / "models_store") as server:
        yield Reader(folder, server.url)


def wording(text):
    """Without ids, figures and the padding around them, which differ between machines."""
    text = re.sub(r"(under )?-?\d[\d.]*(e[-+]?\d+)?", "0", _ID.sub("0", text))
    return re.sub(" +", " ", text)


def rewrite():
    with tempfile.TemporaryDirectory() as folder, reader_in(Path(folder)) as reader:
        for page in PAGES:
            page.write_text(reader.follow(page.read_text("utf-8")), "utf-8")
        for picture in reader.folder.glob("*.png"):
            Image.open(picture).convert("RGB").quantize().save(IMAGES / picture.name, optimize=True)


if __name__ == "__main__":
    rewrite()
