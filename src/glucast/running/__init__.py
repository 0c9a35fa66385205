"""Runs work in parallel, on this machine or on Dask, and only for the patients who need it."""
