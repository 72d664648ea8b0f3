"""Sweeps: one scenario at every combination of some keys' values.

A grid gives points, each keyed by all that decides its results. A point's slots are played in
batches, on worker processes or on Dask, and then added up exactly as a single run adds them.
"""
