"""Graphs, weights, their spectrum, and where agents lie. Only rank 0 needs more than `rows`."""
