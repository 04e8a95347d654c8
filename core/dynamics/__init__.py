"""Models with a state, which signals drive; and the whole field from a few sensors."""
