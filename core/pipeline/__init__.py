"""A fitted model: named steps that lead from points in the unit box to rows of values."""
