"""Estimates of the error against the unknown truth, from the data alone."""
