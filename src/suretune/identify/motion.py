"""Whether the scene of a movie moves."""

import math
from dataclasses import replace

import numpy as np

from suretune.denoisers.movie import Frames
from suretune.problem import Problem, Request
from suretune.util.layout import Channels

# Frames that differ by more than this share of the noise's variance, beyond that noise, move.
MOVES = 0.03
# So many pairs of frames are compared, at most.
PAIRS = 8


def frames_of(problem: Problem, request: Request) -> Frames | None:
    """None unless `axes` names time, and it is among the channels."""
    axis = problem.layout.channel_axis
    letters = (request.axes or "").upper()
    if "T" not in letters or axis is None:
        return None
    if not isinstance(axis, Channels):
        return Frames(1, len(problem.y), 1)
    place = axis.axes.index(letters.index("T"))
    lengths = axis.lengths
    return Frames(math.prod(lengths[:place]), lengths[place], math.prod(lengths[place + 1 :]))


def with_motion(problem: Problem, request: Request) -> Problem:
    """Between distant frames, motion changes neighbouring pixels alike. White noise does not."""
    frames = frames_of(problem, request)
    if frames is None or frames.number < 2 or not request.task.is_denoising:
        return problem
    if problem.noise.mixing is not None:  # its spectra are tied to the channels
        return problem
    movie = frames.unfolded(problem.y)
    lag = frames.number // 2
    starts = np.unique(np.linspace(0, frames.number - lag - 1, PAIRS).astype(int))
    changes = movie[:, starts + lag].astype(np.float32) - movie[:, starts]
    changes -= changes.mean(tuple(range(2, changes.ndim)), keepdims=True)
    total = np.mean(changes**2)
    shared = np.mean(changes[..., 1:] * changes[..., :-1]) if changes.shape[-1] > 1 else 0.0
    return replace(problem, frames=frames, moves=bool(shared > MOVES * (total - shared)))
