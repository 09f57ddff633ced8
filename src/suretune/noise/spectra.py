"""The shapes that the spectrum of a scene, and that of its noise, may have."""

import numpy as np

from suretune.noise.periodogram import Part, Periodogram
from suretune.util.arrays import Array

# Where they may bend, in radians per pixel.
SCENE_KNOTS = np.array([0.01, 0.25, 0.5, 0.9, 1.4, 2.0, 2.8, 6.0])
NOISE_KNOTS = np.array([0.5, 1.0, 1.5, 2.1, 2.8, 3.5])
# The precision of the prior on the noise's slope, and on each of its bends.
SLOPE, BEND = 0.3, 30.0
# A sharp scene's power falls with at most this exponent; and an image that counts as sharp may
# still have a Gaussian blur of this width, from its lens and its pixels.
STEEPEST = 3.0
LENS = 0.6


def falling(seen: Periodogram) -> Part:
    """Any scene whose power does not rise toward the fine scales."""
    knots = np.log(SCENE_KNOTS)
    ramps = np.clip(np.log(seen.radii)[:, None], knots[:-1], knots[1:])
    return _scene(seen, -ramps, np.full(ramps.shape[1], 12.0))


def sharp(seen: Periodogram) -> Part:
    """A power law, seen through a good lens."""
    terms = np.c_[np.log(seen.radii), seen.radii**2]
    return _scene(seen, -terms, np.array([STEEPEST, LENS**2]))


def _scene(seen: Periodogram, terms: Array, most: Array) -> Part:
    directions = seen.directions()[seen.used]
    grain = np.full(directions.shape[1], 2.0)
    design = np.c_[np.ones(len(terms)), terms, directions]
    low = np.r_[-np.inf, np.zeros(len(most)), -grain]
    high = np.r_[np.inf, most, grain]
    return Part(design, low, high, np.r_[0, np.full(len(low) - 1, 0.1)])


def white(radii: Array) -> Part:
    return Part(np.ones((len(radii), 1)), np.array([-np.inf]), np.array([np.inf]), np.zeros(1))


def smooth(radii: Array) -> Part:
    """Noise that is level below the first knot. Where the scene hides it, it keeps its slope."""
    held = np.maximum(radii, NOISE_KNOTS[0])[:, None]
    design = np.c_[np.ones(len(radii)), held - np.pi, np.maximum(NOISE_KNOTS[1:] - held, 0)]
    limits = np.full(design.shape[1], np.inf)
    precisions = np.r_[0, SLOPE, np.full(len(NOISE_KNOTS) - 1, BEND)]
    return Part(design, -limits, limits, precisions)
