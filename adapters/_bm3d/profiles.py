"""BM3D's profiles, from the most thorough to the quickest.

The parameter `haste` is an index into them. Recipes store it, so no profile may ever change.
"""

from typing import NamedTuple


class Stage(NamedTuple):
    size: int  # blocks in a group
    gain: float  # the squared hard threshold, or the Wiener filter's weight on the noise
    penalty: float  # against matching blocks by the noise that they share
    wiener: bool  # in the cosine transform; otherwise thresholding in the wavelet one
    sparseness: int = 1  # one reference block in this many is used: 1, 2 or 4
    reach: int = 16  # rows that are searched above and below; 0 keeps the groups of the stage before


class Profile(NamedTuple):
    first: Stage
    second: Stage
    coarse_strength: float = 1.0  # of the coarser scales, relative to the finest
    coarse_share: float = 1.0  # of their correction that is applied


_THRESHOLD = Stage(16, gain=8.0, penalty=2.0, wiener=False)
_WIENER = Stage(32, gain=0.5, penalty=0.3, wiener=True)
_STRONGER = _THRESHOLD._replace(gain=11.0, sparseness=4)
_ON_THE_SAME_GROUPS = _WIENER._replace(reach=0)

# Neighbouring groups overlap so much that most can go. docs/benchmarks.md has what each profile costs.
PROFILES = [
    Profile(_THRESHOLD, _WIENER),
    Profile(_THRESHOLD._replace(sparseness=2), _WIENER._replace(sparseness=2)),
    Profile(_THRESHOLD._replace(sparseness=4), _WIENER._replace(sparseness=2)),
    Profile(_THRESHOLD._replace(sparseness=4), _WIENER._replace(sparseness=4, size=16)),
    # These stand in for a blend of two strengths, with and without the coarser scales, and match only once.
    Profile(_STRONGER._replace(reach=12), _ON_THE_SAME_GROUPS, coarse_strength=1.2, coarse_share=0.5),
    Profile(_STRONGER._replace(reach=6, size=8), _ON_THE_SAME_GROUPS, coarse_strength=1.2, coarse_share=0.5),
]
MATCHING_ONCE = 4
QUICKEST = 5
