"""The members of a blend, in words. docs/denoising.md and docs/deblurring.md explain each."""

from collections import defaultdict
from collections.abc import Mapping

# A share below this is not listed.
LEAST_SHARE = 0.005

_KINDS = {
    "patch groups": "groups groups-3d groups-3d-wide groups-camera groups-sharp",
    "non-local means": "nlm nlm-dct nlm-camera nonlocal nonlocal-smoothed",
    "DCT thresholding": "threshold dct dct-large dct-joint",
    "DCT Wiener filter": "wiener-small wiener-medium wiener-large wiener-huge wiener-sharp "
    "dct-wiener dct-wiener-large dct-wiener-joint",
    "low rank across channels": "low-rank low-rank-wiener",
    "Gaussian blur": "blur",
    "total variation": "TV",
    "non-negative fit with a Hessian penalty": "hessian-positive",
    "non-negative fit with total variation": "tv-positive",
    "non-negative fit with no penalty": "sparse sparse-late",
}
_WORDS = {name: words for words, names in _KINDS.items() for name in names.split()}
_ARRANGEMENTS = {"-by-frame": " in each frame", "-in-time": " across frames"}


def blend_in_words(blend: Mapping[str, float]) -> str:
    """Members of one kind are added up, and a user's keep their names."""
    shares: dict[str, float] = defaultdict(float)
    for name, share in blend.items():
        shares[_in_words(name.partition("[")[0])] += share / sum(blend.values())
    largest_first = sorted(shares.items(), key=lambda item: -item[1])
    return ", ".join(f"{words} {s:.0%}" for words, s in largest_first if abs(s) >= LEAST_SHARE)


def _in_words(name: str) -> str:
    for ending, words in _ARRANGEMENTS.items():
        if name.endswith(ending) and name.removesuffix(ending) in _WORDS:
            return _WORDS[name.removesuffix(ending)] + words
    return _WORDS.get(name, name)
