"""Batches of work on threads or a Dask cluster, and their checkpoints."""
