"""Point-spread functions for `deblur`. What a model leaves out is fitted from the image."""

from suretune.psf.beads import from_beads
from suretune.psf.microscope import Microscope
from suretune.psf.models import Disc, Gaussian, Moffat, Motion

__all__ = ["Disc", "Gaussian", "Microscope", "Moffat", "Motion", "from_beads"]
