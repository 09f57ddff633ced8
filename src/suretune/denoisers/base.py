"""What a member of a blend is, and how the estimates of any list of them are worked out."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from suretune.util import progress
from suretune.util.arrays import Array
from suretune.util.threads import parallel_map

Input = TypeVar("Input")


@dataclass(frozen=True)
class Denoiser(ABC, Generic[Input]):
    """A named function of noisy data. Stored records name it, so it must keep its result."""

    name: str

    has_lattice = False  # it works on a lattice of patches, with which tiles must align

    @property
    def cost(self) -> float:
        """Its time, roughly, in passes of a sliding DCT."""
        return 1.0

    @property
    def halo(self) -> int:
        """How far it looks, in pixels, if that is further than the halo that every tile has."""
        return 0

    @property
    def needs(self) -> Collection[str]:
        """The names of the denoisers whose estimates it builds on."""
        return ()

    @abstractmethod
    def __call__(self, image: Input, earlier: Mapping[str, Array]) -> Array:
        """Its estimate. `earlier` holds those that it `needs`."""

    def verify(self, image: Input, perturbed: Input) -> None:
        """After its calls on both: refuse it if a risk estimate would be wrong about it."""
        return


@dataclass(frozen=True)
class Ensemble(Generic[Input]):
    """The denoisers of a blend, each after those that it needs.

    With no `coefficients` all are candidates. Otherwise only those with a share are run.
    """

    denoisers: Sequence[Denoiser[Input]]
    coefficients: dict[str, float] | None = None

    @property
    def _members(self) -> list[Denoiser[Input]]:
        given = self.coefficients
        return [each for each in self.denoisers if given is None or given.get(each.name)]

    @property
    def names(self) -> list[str]:
        return [member.name for member in self._members]

    @property
    def shares(self) -> Array | None:
        """The coefficients of `names`."""
        given = self.coefficients
        return None if given is None else np.array([given[name] for name in self.names])

    @property
    def halo(self) -> int:
        return max(member.halo for member in self._members)

    @property
    def has_lattice(self) -> bool:
        """Members with a share of zero count, so that the tiles do not depend on the shares."""
        given = self.coefficients
        return any(d.has_lattice for d in self.denoisers if given is None or d.name in given)

    def with_shares(self, shares: Array) -> "Ensemble[Input]":
        found = dict(zip(self.names, shares.tolist(), strict=True))
        return Ensemble(self.denoisers, {**(self.coefficients or {}), **found})

    def steps_for(self, names: Iterable[str]) -> list[Denoiser[Input]]:
        """The denoisers that must run to give these estimates, in order."""
        wanted = set(names)
        for denoiser in reversed(self.denoisers):
            if denoiser.name in wanted:
                wanted.update(denoiser.needs)
        return [denoiser for denoiser in self.denoisers if denoiser.name in wanted]

    def cost_of(self, names: Iterable[str]) -> float:
        return sum(denoiser.cost for denoiser in self.steps_for(names))

    def estimates(self, image: Input, lower: Array | None = None) -> Iterator[Array]:
        """Those of `names`, at or above `lower`. Only what later members need is kept."""
        wanted = self.names
        steps = self.steps_for(wanted)
        cost = self.cost_of(wanted) or 1
        earlier: dict[str, Array] = {}
        for place, denoiser in enumerate(steps):
            with progress.part(denoiser.cost / cost):
                earlier[denoiser.name] = estimate = denoiser(image, earlier)
            needed = {name for later in steps[place + 1 :] for name in later.needs}
            earlier = {name: kept for name, kept in earlier.items() if name in needed}
            if denoiser.name in wanted:
                yield estimate if lower is None else np.maximum(estimate, lower)

    def combined(self, image: Input, lower: Array | None = None) -> Array:
        """The blend, with few estimates in memory at a time."""
        assert self.shares is not None
        terms = zip(self.shares.tolist(), self.estimates(image, lower), strict=True)
        share, estimate = next(terms)
        total = share * estimate
        for share, estimate in terms:
            total += share * estimate
        return total

    def jets(self, images: Sequence[Input], lower: Array | None = None) -> list[Array]:
        """For the data and then each perturbed copy: the first estimate, and each other less it."""

        def jet_of(image: Input) -> Array:
            estimates = self.estimates(image, lower)
            first = next(estimates)
            jet = np.empty((len(self.names), *first.shape), first.dtype)
            jet[0] = first
            for row, estimate in zip(jet[1:], estimates, strict=True):
                np.subtract(estimate, first, out=row)
            return jet

        jets = parallel_map(progress.each(jet_of, len(images)), images)
        for member in self._members:
            member.verify(images[0], images[1])
        return jets
