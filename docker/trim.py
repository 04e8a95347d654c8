"""Removes what ghmaps never loads from the environment that runs this. The Dockerfile calls it.

Usage: python trim.py SOURCE, where SOURCE is the folder of the package `ghmaps`.
"""

import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

PACKAGES = Path(sysconfig.get_path("platlib"))
LOADED_IN_PART = ("vtkmodules", "pyarrow")  # Their other libraries draw, write, or reach other machines.
WITH_SYMBOLS = (*LOADED_IN_PART, "fontTools", "uvloop")
UNUSED = (
    "../../../share/jupyter",
    "pyarrow/_azurefs.*",  # pyarrow tries these three, and does without.
    "pyarrow/_gcsfs.*",
    "pyarrow/_s3fs.*",
    "pyarrow/include",
    "pyarrow/src",
    "plotly/package_data/widgetbundle.js",
    "plotly/labextension",
    "plotly/graph_objs",  # The page needs only Plotly's JavaScript.
    "plotly/validators",
    "matplotlib/mpl-data/sample_data",
    "onnx/backend/test",
    "fontTools/**/*.c",
    "**/tests",
)


def libraries_of_the_readers(source: Path) -> set[Path]:
    """Those that a new process maps once it has imported each module that a reader names."""
    text = "".join(file.read_text("utf-8") for file in source.rglob("*.py"))
    toolkit = re.findall(r'"vtkmodules\.([\w.]+)"', text) + re.findall(r'"(vtkIO\w+)\.vtk', text)
    modules = ["pyarrow.compute", "pyarrow.parquet", *(f"vtkmodules.{name}" for name in toolkit)]
    script = f"import {', '.join(modules)}; print(open('/proc/self/maps').read())"
    maps = subprocess.check_output([sys.executable, "-c", script], text=True)
    return {Path(name) for name in re.findall(r"/.*", maps) if Path(name).is_relative_to(PACKAGES)}


def libraries_in(packages: tuple[str, ...]) -> list[Path]:
    return [file for package in packages for file in (PACKAGES / package).rglob("*.so*")]


def main(source: Path) -> None:
    for pattern in UNUSED:
        for path in sorted(PACKAGES.glob(pattern), reverse=True):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    needed = libraries_of_the_readers(source)
    for library in set(libraries_in(LOADED_IN_PART)) - needed:
        library.unlink()
    subprocess.run(["strip", "--strip-unneeded", *libraries_in(WITH_SYMBOLS)], check=True)
    if lost := needed - libraries_of_the_readers(source):
        sys.exit(f"These no longer load: {sorted(map(str, lost))}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
