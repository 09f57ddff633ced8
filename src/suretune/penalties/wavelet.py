"""Sparsity of undecimated wavelet coefficients."""

from dataclasses import KW_ONLY, dataclass, replace

from suretune.errors import InputError
from suretune.operators import Operator
from suretune.operators.wavelets import Undecimated
from suretune.penalties.base import Penalty
from suretune.penalties.shrinkage import GroupNorm
from suretune.util import checks
from suretune.util.arrays import Shape


@dataclass(frozen=True)
class Wavelet(GroupNorm):
    """The ℓ1 norm of the wavelet details, averaged over all circular shifts of the signal.

    Any shape will do. Colours share one Euclidean norm at each coefficient.

    Parameters
    ----------
    family : str
        Any discrete wavelet of PyWavelets, such as "haar", "db2" or "sym4".
    levels : int
        How many scales are penalised. What is coarser costs nothing.
    per_scale : bool
        Give each scale its own parameter, the finest first.
    two_orientations : bool
        Use the transform of the SUGAR paper, section 5.4: at scale j one filter per axis, which
        is high-pass along it after the low-passes of the finer scales, with a largest tap of 4⁻ʲ.
    """

    family: str = "db2"
    levels: int = 3
    _: KW_ONLY
    per_scale: bool = False
    two_orientations: bool = False

    ignores_offset = True
    pace = 4.0
    shared_axes = (0,)

    def __post_init__(self) -> None:
        import pywt

        checks.whole(self.levels, "levels", 1, 20)
        if self.family not in pywt.wavelist(kind="discrete"):
            raise InputError(
                f"family must be a discrete wavelet of PyWavelets, like 'db2', not {self.family!r}"
            )

    def analysis(self, shape: Shape) -> Operator:
        return Undecimated(shape, self.family, range(1, self.levels + 1), self.two_orientations)

    @property
    def terms(self) -> tuple[Penalty, ...]:
        if not self.per_scale:
            return (self,)
        return tuple(_Coarsest(replace(self, levels=j + 1)) for j in range(self.levels))


@dataclass(frozen=True)
class _Coarsest(GroupNorm):
    """The last scale of `wavelet` alone."""

    wavelet: Wavelet

    name = "Wavelet"
    ignores_offset = True
    pace = 4.0
    shared_axes = (0,)

    def analysis(self, shape: Shape) -> Operator:
        wavelet = self.wavelet
        return Undecimated(shape, wavelet.family, [wavelet.levels], wavelet.two_orientations)
