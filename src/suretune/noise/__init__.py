"""Models of the noise, and estimates of its level."""

from suretune.noise.gaussian import Gaussian

__all__ = ["Gaussian"]
