"""Running many tasks: workers, Dask, checkpoints and progress."""
