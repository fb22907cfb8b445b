"""Grids of runs, on local processes or on a dask.distributed cluster."""
