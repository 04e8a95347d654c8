"""A model against runs that it never saw."""
