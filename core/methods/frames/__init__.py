"""`frames`: geometric harmonics from the parameters straight to the aligned U, core and V of each run."""
