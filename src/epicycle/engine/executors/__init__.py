"""Where a call runs: here, in worker processes or on a Dask cluster.

Each module provides a `concurrent.futures.Executor` with an attribute `max_workers`, the number of
calls that it can run at once. All compute on one BLAS thread, so they give the same numbers.
"""

MAX_CALLS = 1024
"""Each call in progress takes a thread in the process that waits for it."""
