"""One figure, from empty to the bytes of a file."""

import io
import re
import threading
import warnings
from collections.abc import Callable
from math import ceil
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
PANEL_INCHES = (4.4, 3.2)
LONGEST_LABEL = 90  # a longer one would leave no room for the plot
MARK = "#c0392b"  # of what needs attention

_STYLE: Any = {
    "text.parse_math": False,  # Names are text, even between dollar signs.
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "svg.fonttype": "none",  # A browser has more scripts than Matplotlib's font.
    "svg.hashsalt": "ghmaps",
}
_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_drawing = threading.Lock()  # The style is global.


def drawn(draw: Callable[[Figure], None], format: str, title: str = "") -> bytes:
    with _drawing, mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        draw(figure := Figure(layout="constrained"))
        if title:
            figure.suptitle(_NOT_TEXT.sub(" ", title), wrap=True)
        figure.savefig(
            file := io.BytesIO(),
            format=format,
            dpi=130,
            metadata={"Creator": None, "Date": None, "Format": None, "Type": None}
            if format == "svg"
            else None,
        )
    return file.getvalue()


def panels(figure: Figure, count: int, most_across: int = 3, projection: str | None = None) -> list[Axes]:
    across = 2 if count == 4 else min(count, most_across)
    down, scale = ceil(count / across), 1.4 if count == 1 else 1
    figure.set_size_inches(scale * PANEL_INCHES[0] * across, scale * PANEL_INCHES[1] * down + 0.3)
    return [figure.add_subplot(down, across, at + 1, projection=projection) for at in range(count)]


def text(label: object) -> str:
    plain = _NOT_TEXT.sub(" ", str(label))
    return plain if len(plain) <= LONGEST_LABEL else f"{plain[: LONGEST_LABEL - 1]}…"
