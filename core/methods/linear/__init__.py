"""`linear`: geometric harmonics on a global basis, of the fields or of a change of their variables."""
