"""Many runs of one model: in chunks, on vector lanes, threads and Dask."""
