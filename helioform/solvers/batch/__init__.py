"""Many cases at once, in vector lanes, on threads or a dask cluster."""
