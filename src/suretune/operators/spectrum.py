"""A preconditioner, and bounds on Φ*Φ, for an operator of which only the products are known."""

from collections.abc import Callable

import numpy as np
import scipy

from suretune.operators.basis import Cosine
from suretune.util.arrays import Array, Shape

# The least power, over the greatest: weaker frequencies are too noisy to measure.
FLOOR, PROBES = 1e-3, 4


def largest_eigenvalue(gram: Callable[[Array], Array], start: Array) -> float:
    """A bound on that of `gram`, from a few steps of Lanczos, which approach it from below."""
    basis, images = [start / np.linalg.norm(start)], []
    for _ in range(min(16, start.size)):
        images.append(rest := gram(basis[-1]))
        for vector in 2 * basis:
            rest = rest - np.vdot(vector, rest) * vector
        if np.linalg.norm(rest) <= 1e-9 * np.linalg.norm(images[-1]):
            break
        basis.append(rest / np.linalg.norm(rest))
    products = [[np.vdot(vector, image) for image in images] for vector in basis[: len(images)]]
    return 1.05 * float(np.linalg.norm(products, 2))


def cosine_bound(gram: Callable[[Array], Array], channels: int, shape: Shape) -> Array:
    """The diagonal, in the DCT, of a matrix above `gram`. Projectors and blurs are nearly so."""
    basis, random = Cosine(shape), np.random.default_rng(0)

    def turned(coefficients: Array) -> Array:
        return basis.forward(gram(basis.inverse(coefficients)))

    signs = random.choice([-1.0, 1.0], (PROBES, channels, *shape))
    power = np.mean(turned(signs) ** 2, (0, 1))
    rows = np.sqrt(np.maximum(scipy.ndimage.gaussian_filter(power, 2, mode="mirror"), power / 2))
    root = np.sqrt(rows + FLOOR * rows.max())
    return root**2 * largest_eigenvalue(lambda v: turned(v / root) / root, signs[0])
