"""Exact solutions of the generalized lasso: active sets, paths, and trend filtering."""
