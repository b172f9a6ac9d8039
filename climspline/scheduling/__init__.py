"""When and where the work runs: dask tasks, their memory, and the assembly of their results."""
