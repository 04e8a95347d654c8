"""Input fields in a study: fixed, given by samples, or random."""
