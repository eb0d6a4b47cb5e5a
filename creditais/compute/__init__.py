"""Where tasks run: on threads or on Dask. Nothing here knows of risk."""
