"""Runs the user's solver until a goal is met. Only the user's own process imports this, never a server.

Each line uses only those below it:

start.py       opens the study's folder, with whatever an earlier command left there
loop.py        keeps the slots busy, and has the finished runs assessed by `core.adaptive` beside them
results.py, existing.py, run_output.py   read what the solver wrote, and the user's earlier runs
slots.py, history.py, tally.py, publishing.py   the runs under way; what counts; what failed; the server
plan.py, scanning.py   what the study's file asks for, and whether its solver fits that
launchers.py   has one run solved: here, on a cluster, or by a function
keeper.py      the process that watches one run, and outlives the command
template.py, signals.py, folder.py   what each run starts from; what is written down, and where
"""
