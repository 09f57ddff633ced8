"""A blend that is made to smooth less, or more, than the risk estimate would have it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from suretune.denoisers.base import Denoiser, Ensemble
from suretune.denoisers.image import Image
from suretune.util.arrays import Array


class Data(Denoiser[Image]):
    """The noisy data themselves."""

    cost = 0.0

    def __call__(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        return image.y


@dataclass(frozen=True)
class AtStrength(Denoiser[Image]):
    """A member that takes the noise to have `strength` times its variance."""

    member: Denoiser[Image]
    strength: float

    @property
    def has_lattice(self) -> bool:  # type: ignore[override]
        return self.member.has_lattice

    @property
    def cost(self) -> float:
        return self.member.cost

    @property
    def halo(self) -> int:
        return self.member.halo

    @property
    def needs(self) -> Collection[str]:
        return self.member.needs

    def __call__(self, image: Image, earlier: Mapping[str, Array]) -> Array:
        return self.member(image.at_strength(self.strength), earlier)

    def verify(self, image: Image, perturbed: Image) -> None:
        self.member.verify(image.at_strength(self.strength), perturbed.at_strength(self.strength))


def at_strength(ensemble: Ensemble[Image], strength: float) -> Ensemble[Image]:
    members = [AtStrength(member.name, member, strength) for member in ensemble.denoisers]
    return Ensemble(members, ensemble.coefficients)


def with_grain(ensemble: Ensemble[Image], strength: float) -> Ensemble[Image]:
    """It removes only this share of what it would. The noise that stays looks as it did, where
    weaker filters would leave it in blotches."""
    assert ensemble.coefficients is not None
    data = Data("\0data")  # no name of a user's
    shares = {name: strength * share for name, share in ensemble.coefficients.items()}
    return Ensemble([*ensemble.denoisers, data], shares | {data.name: 1 - strength})
