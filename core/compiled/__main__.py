"""Builds the machine for every kind of processor, for an installation that will have no compiler."""

from .library import build_for_every_processor

print(*build_for_every_processor(), sep="\n")
