"""Inputs that are whole functions: where their values lie, their checks, and the codes that stand for them."""
