"""Searches for the weights with the least estimated risk."""
