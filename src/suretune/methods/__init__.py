"""The ways from parameters to a fit."""
