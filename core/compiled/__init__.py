"""The NumPy code that predicts, recorded as a graph of a few operations, and run by a small machine in C.

The code is written once. Given arrays it computes; given `Traced` stand-ins it records. The graph also
gives exact derivatives, and is what the exports are written from.
"""
