"""Searches for the parameters with the least estimated risk."""
