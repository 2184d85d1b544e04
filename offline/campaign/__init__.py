"""Many runs on Dask. Each task writes one file, whole or not at all, so the files say what is left to do."""
