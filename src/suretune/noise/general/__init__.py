"""The general model of an image's noise, of which white, photon and correlated noise are cases."""

from suretune.noise.general.model import General

__all__ = ["General"]
