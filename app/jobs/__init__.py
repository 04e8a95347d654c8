"""Background work. The runner takes jobs from the catalog, and each runs in a process of its own.

In the server:  runner (claims and sweeps) -> attempt (one job's lease and limits) -> process (its handle).
Outside it:     launcher (forks) -> work (train, batch, statistics) -> threads, or Dask's workers.
"""

from app.jobs.runner import Runner

__all__ = ["Runner"]
