"""Where a call runs. Each module provides a `concurrent.futures.Executor`."""
