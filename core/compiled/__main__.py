"""Builds the machine for every kind of processor, for an installation that will have no compiler."""

import sys

from .compiler import CompilerError
from .library import build_for_every_processor

try:
    print(*build_for_every_processor(), sep="\n")
except CompilerError as error:
    sys.exit(str(error))
