"""Inputs that are whole functions: their points, their checks, and the codes that stand for them."""
