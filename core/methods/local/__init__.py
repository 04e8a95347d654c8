"""A correction that is local in space, for a field that lies where its input fields do.

A kernel on an input's modes learns from each run once. Small networks that all places share learn from every
place of every run, and so find the fine scales that it misses.
"""
