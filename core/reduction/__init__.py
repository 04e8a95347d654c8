"""Low-rank forms of the runs: a global basis, shared Tucker bases, local bases, and the SVD of each run."""
