"""Compiled loops. Importing a module here imports Numba, so do it on first use."""
