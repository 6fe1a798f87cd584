"""Where loading bays take most delay off the lanes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.network.uses import VAN_M
from curbflow.streets.bay_loss import Bay, Unserved, Wants, row_of
from curbflow.streets.curbs import Spot, coordinates

STEP_M = 10
"""Between the spots that are worth trying, where any will do."""
_SWAP_PASSES = 3  # at most: each pass costs as much as the greedy choice
_SHORTLIST_A_BAY = 40  # spots that are tried first. More follow only if one of them could be better.
_ROUNDING_M = 0.2


@dataclass(frozen=True)
class Sites:
    """Where new bays may go. It serves any demand at the same places."""

    spots: Sequence[Spot]
    reach: sparse.csr_array
    across_m: float
    """That a bay keeps from any on another curb, so that no two face each other."""

    @classmethod
    def of(cls, wants: Wants, spots: Sequence[Spot], across_m: float = 0) -> "Sites":
        reach = wants.reach(spots)
        return cls(spots, reach, across_m).only(np.flatnonzero(np.diff(reach.indptr)))

    def only(self, numbers: IntArray) -> "Sites":
        return Sites([self.spots[number] for number in numbers.tolist()], self.reach[numbers], self.across_m)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(coordinates(self.spots))

    @cached_property
    def _by_place(self) -> sparse.csr_array:
        return self.reach.T.tocsr()

    def serving(self, places: IntArray) -> IntArray:
        """Those within a walk of any of them."""
        return np.unique(self._by_place[places].indices)

    def clashing(self, bay: Bay) -> list[int]:
        """Those that would overlap it, or face it."""
        along_m = VAN_M * (bay.vans + 1) / 2

        def clashes(spot: Spot) -> bool:
            if (spot.link, spot.far) == (bay.spot.link, bay.spot.far):
                return abs(spot.position_m - bay.spot.position_m) < along_m - _ROUNDING_M
            return bool(self.across_m)

        near = self._tree.query_ball_point(bay.spot.xy, along_m + self.across_m)
        return [number for number in near if clashes(self.spots[number])]

    def free_beside(self, bays: Sequence[Bay]) -> BoolArray:
        free = np.ones(len(self.spots), dtype=bool)
        for bay in bays:
            free[self.clashing(bay)] = False
        return free


class _Choice:
    """Some new bays, and what a further one would save at each site."""

    def __init__(self, sites: Sites, before: Unserved) -> None:
        self._sites = sites
        self._before = before
        self._unserved = before.copy()
        self._gains_s = before.gains_s(sites.reach)
        self._clashes = np.zeros(len(sites.spots), dtype=int)
        self.chosen: list[int] = []

    def add_the_best(self) -> float:
        """Returns what it saves, which is 0 if none was worth adding."""
        gains_s = np.where(self._clashes, 0, self._gains_s)
        if gains_s.max(initial=0) <= 0:
            return 0
        best = int(gains_s.argmax())
        self.chosen.append(best)
        self._clashes[self._sites.clashing(Bay(self._sites.spots[best]))] += 1
        self._unserved.add(self._places([best]))
        self._update(self._places([best]))
        return float(gains_s[best])

    def remove(self, site: int) -> None:
        """The bays that share vans with it, however indirectly, are added anew."""
        self.chosen.remove(site)
        self._clashes[self._sites.clashing(Bay(self._sites.spots[site]))] -= 1
        linked: list[int] = []
        while True:
            places = self._places([site, *linked])
            sharing = set(self._sites.serving(places).tolist()).intersection(self.chosen)
            if len(sharing) == len(linked):
                break
            linked = [other for other in self.chosen if other in sharing]
        self._unserved.reset(places, self._before)
        for other in linked:
            self._unserved.add(self._places([other]))
        self._update(places)

    def _places(self, sites: list[int]) -> IntArray:
        return np.unique(np.concatenate([row_of(self._sites.reach, site) for site in sites]))

    def _update(self, places: IntArray) -> None:
        touched = self._sites.serving(places)
        self._gains_s[touched] = self._unserved.gains_s(self._sites.reach[touched])


def choose_bays(
    wants: Wants, sites: Sites, count: int, existing: Sequence[Bay] = (), *, swaps: bool = True
) -> list[Spot]:
    """Greedily, and then by swaps. Fewer, if a further one would save nothing."""
    if not count or not sites.spots:
        return []
    before = Unserved.beside(wants, existing)
    # What each would save if it were never busy.
    at_most_s = (1 - wants.blocked_share) * (sites.reach @ (wants.stake_s * before.share).sum(axis=1))
    at_most_s[~sites.free_beside(existing)] = 0
    best_first = np.argsort(-at_most_s, kind="stable")[: np.count_nonzero(at_most_s > 0)]
    tried = _SHORTLIST_A_BAY * count
    while True:
        shortlist = sites.only(np.sort(best_first[:tried]))
        choice = _Choice(shortlist, before)
        least_s = min(choice.add_the_best() for _ in range(count))
        if tried >= len(best_first) or at_most_s[best_first[tried]] <= least_s:
            break
        tried = max(2 * tried, int(np.count_nonzero(at_most_s > least_s)))
    for _ in range(_SWAP_PASSES * swaps):
        earlier = list(choice.chosen)
        for site in earlier:
            choice.remove(site)
            choice.add_the_best()
        if set(choice.chosen) == set(earlier):
            break
    return [shortlist.spots[site] for site in choice.chosen]


def ranked(wants: Wants, spots: Sequence[Spot], existing: Sequence[Bay] = ()) -> tuple[list[Spot], FloatArray]:
    """Best first, with the car-seconds that each saves beyond those before it."""
    unserved = Unserved.beside(wants, existing)
    reach = wants.reach(spots).sign()
    left = list(range(len(spots)))
    best_first = []
    saved_s = []
    while left:
        best = left.pop(int(unserved.gains_s(reach[left]).argmax()))
        best_first.append(spots[best])
        places = row_of(reach, best)
        saved_s.append((wants.stake_s[places] * unserved.add(places)).sum())
    return best_first, np.array(saved_s)


def worth_of_clearing(wants: Wants, bays: Sequence[Bay]) -> FloatArray:
    """The car-seconds saved if one bay is never blocked, while the others stay as they are."""
    reach = wants.reach([bay.spot for bay in bays])
    sharing = (reach @ reach.T).tocsr()
    no_bays = Unserved(wants)
    unserved = no_bays.copy()
    worth_s = np.zeros(len(bays))
    for number, bay in enumerate(bays):
        neighbours = np.sort(row_of(sharing, number))
        for other in neighbours[neighbours != number].tolist():
            unserved.add(row_of(reach, other), bays[other].vans, bays[other].hours)
        places = row_of(reach, number)
        worth_s[number] = (wants.stake_s[places] * unserved.more_if_kept_clear(places, bay)).sum()
        unserved.reset(reach[neighbours].indices, no_bays)
    return worth_s
