"""Background work. The runner takes jobs from the catalog, and each runs in a process of its own.

In the server:  runner (claims and sweeps) -> attempt (one job's lease and limits).
Outside it:     process -> work (train, batch, studies) -> threads, or Dask's workers.
"""

from app.jobs.process import job_modules
from app.jobs.runner import Runner

__all__ = ["Runner", "job_modules"]
