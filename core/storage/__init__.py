"""Models as files, and the models of earlier releases. The service's store shares these."""

from .archive import INDEX, blamed_on, read_archive
from .upgrade import surrogate_state

__all__ = ["INDEX", "blamed_on", "read_archive", "surrogate_state"]
