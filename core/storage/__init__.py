"""Models as files, and the models of earlier releases. The service's store shares these."""

from ..support.state import replace_leaves
from .archive import INDEX, blamed_on, read_archive
from .upgrade import surrogate_state

__all__ = ["INDEX", "blamed_on", "read_archive", "replace_leaves", "surrogate_state"]
