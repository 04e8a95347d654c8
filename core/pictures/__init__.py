"""Labelled pictures of fields and results, for the report and the command. Importing it loads Matplotlib."""

from .canvas import FORMATS, drawn
from .field import draw_field
from .results import draw_agreement, draw_bars, draw_campaign, draw_over_input, draw_result, draw_sweep

__all__ = [
    "FORMATS",
    "draw_agreement",
    "draw_bars",
    "draw_campaign",
    "draw_field",
    "draw_over_input",
    "draw_result",
    "draw_sweep",
    "drawn",
]
