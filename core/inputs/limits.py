"""How large input fields may be."""

MOST_INPUT_FIELDS = 8
MOST_INPUT_VALUES = 1_000_000  # of one run, in all its input fields
MOST_RUNS_WITH_INPUTS = 10_000  # which share one kernel matrix
