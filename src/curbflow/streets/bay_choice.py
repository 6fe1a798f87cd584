"""Where loading bays take most delay off the lanes, counting that a bay may be busy or blocked.

Each bay is a loss system: a van that finds it full tries the next within a walk, and at last stops in the lane.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.network.uses import VAN_M
from curbflow.streets.curbs import Spot, coordinates

STEP_M = 10
"""Between the spots that are worth trying."""
PARKED_S = 3600
"""A car that blocks a bay takes it for so long."""
_TINY = 1e-12
_SWAP_PASSES = 3  # at most: each pass costs as much as the greedy choice
_LONGEST_WALK_DISCOUNT = 0.05  # small, so that it only breaks ties in favour of shorter walks


@dataclass(frozen=True)
class Bay:
    spot: Spot
    vans: int = 1
    name: str = ""


@dataclass(frozen=True)
class Wants:
    """The places that vans serve. Tables are places × spells of steady demand, such as hours."""

    xy: FloatArray
    stake_s: FloatArray
    """The car-seconds that its stops cost if all are made in the lane."""
    load: FloatArray
    """The mean number of vans that stand there at once: Erlang's offered load."""
    walk_m: float
    blocked_share: float = 0

    def reach(self, spots: Sequence[Spot]) -> sparse.csr_array:
        """Spots × places: about 1 within a walk, and else 0."""
        xy = coordinates(spots)
        spot, place = shapely.STRtree(shapely.points(self.xy)).query(shapely.points(xy), "dwithin", self.walk_m)
        distance_m = np.hypot(*(xy[spot] - self.xy[place]).T)
        nearness = 1 - _LONGEST_WALK_DISCOUNT * distance_m / max(self.walk_m, 1)
        return sparse.csr_array((nearness, (spot, place)), (len(spots), len(self.xy)))


class _Overflow(NamedTuple):
    """The vans that all bays so far have turned away, by spell.

    They come in bursts, while those bays are full, so a further bay takes fewer of them than of vans that come at
    random. This is equivalent random theory (Wilkinson 1956), which for bays at one place gives Erlang's formula.
    """

    offered: FloatArray
    """The load before any bay."""
    load: FloatArray
    peakedness: FloatArray
    """The variance of the number that stand at once, over its mean. It is 1 for vans that come at random."""

    @property
    def loss(self) -> FloatArray:
        """The share that finds one more berth taken."""
        return np.asarray(1 - 1 / (self.load + self.peakedness))

    def past_a_berth(self) -> "_Overflow":
        """By Riordan's formula: peakedness = 1 − load + offered / room, where room = berths + 1 + load − offered."""
        load = self.load * self.loss
        room = self.offered / np.maximum(self.peakedness - 1 + self.load, _TINY) + 1 + load - self.load
        return _Overflow(self.offered, load, np.maximum(1 - load + self.offered / np.maximum(room, _TINY), 1))

    def past_a_bay(self, vans: int, blocked_share: float) -> tuple[FloatArray, FloatArray]:
        """The share that is left, and its peakedness. While a parked car blocks the bay, all vans pass it."""
        beyond = self
        open_loss = np.ones_like(self.load)
        for _ in range(vans):
            open_loss = open_loss * beyond.loss
            beyond = beyond.past_a_berth()
        open_share = 1 - blocked_share
        loss = blocked_share + open_share * open_loss
        within = blocked_share * self.peakedness + open_share * open_loss * beyond.peakedness
        between = blocked_share * open_share * self.load * (1 - open_loss) ** 2
        return loss, np.maximum((within + between) / np.maximum(loss, _TINY), 1)


class _Street:
    """What is left in the lanes as bays are added one by one."""

    def __init__(self, wants: Wants) -> None:
        self._wants = wants
        self._in_lane = np.ones_like(wants.stake_s)
        self._peakedness = np.ones_like(wants.stake_s)

    def copy(self) -> "_Street":
        twin = _Street(self._wants)
        twin._in_lane = self._in_lane.copy()
        twin._peakedness = self._peakedness.copy()
        return twin

    def add(self, places: IntArray, vans: int = 1, blocked_share: float | None = None) -> float:
        """A bay within a walk of these places. Returns the car-seconds that it saves."""
        wants = self._wants
        left = self._in_lane[places]
        overflow = self._overflow(np.ones(len(places)), places)
        blocked_share = wants.blocked_share if blocked_share is None else blocked_share
        loss, self._peakedness[places] = overflow.past_a_bay(vans, blocked_share)
        self._in_lane[places] = left * loss
        return float((wants.stake_s[places] * left * (1 - loss)).sum())

    def gains_s(self, reach: sparse.csr_array) -> FloatArray:
        """Of a bay for one van at each spot."""
        wants = self._wants
        taken = (1 - wants.blocked_share) * (1 - self._overflow(reach.sign(), slice(None)).loss)
        return np.asarray((taken * (reach @ (wants.stake_s * self._in_lane))).sum(axis=1))

    def _overflow(self, reached: FloatArray | sparse.csr_array, places: IntArray | slice) -> _Overflow:
        """Of some places together. `reached` has a 1 for each that counts, or a row of such for each spot."""
        offered = self._wants.load[places]
        left = offered * self._in_lane[places]
        load = reached @ left
        excess = reached @ (left * (self._peakedness[places] - 1))
        return _Overflow(reached @ offered, load, 1 + excess / np.maximum(load, _TINY))


def _places(reach: sparse.csr_array, spot: int) -> IntArray:
    return np.asarray(reach.indices[reach.indptr[spot] : reach.indptr[spot + 1]])


def _with_bays(wants: Wants, bays: Sequence[Bay]) -> _Street:
    street = _Street(wants)
    reach = wants.reach([bay.spot for bay in bays])
    for number, bay in enumerate(bays):
        street.add(_places(reach, number), bay.vans)
    return street


def choose_bays(wants: Wants, spots: Sequence[Spot], count: int, existing: Sequence[Bay] = ()) -> list[Spot]:
    """Greedily, and then by swaps. Fewer, if a further one would save nothing."""
    reach = wants.reach(spots)
    useful = np.flatnonzero(np.diff(reach.indptr)).tolist()
    reach = reach[useful]
    link = np.array([spots[number].link for number in useful])
    position_m = np.array([spots[number].position_m for number in useful])

    def overlapping(bay: Bay) -> BoolArray:
        apart_m = np.abs(position_m - bay.spot.position_m)
        return np.asarray((link == bay.spot.link) & (apart_m < VAN_M * (bay.vans + 1) / 2))

    today = _with_bays(wants, existing)
    taken_today = np.zeros(len(useful), dtype=bool)
    for bay in existing:
        taken_today |= overlapping(bay)

    def gains_beside(chosen: list[int]) -> FloatArray:
        street = today.copy()
        taken = taken_today.copy()
        for number in chosen:
            street.add(_places(reach, number))
            taken |= overlapping(Bay(spots[useful[number]]))
        return np.where(taken, 0, street.gains_s(reach))

    chosen: list[int] = []
    while len(chosen) < count:
        gains = gains_beside(chosen)
        if gains.max(initial=0) <= 0:
            break
        chosen.append(int(gains.argmax()))
    for _ in range(_SWAP_PASSES):
        before = list(chosen)
        for place in range(len(chosen)):
            gains = gains_beside(chosen[:place] + chosen[place + 1 :])
            if gains.max() > 0:
                chosen[place] = int(gains.argmax())
        if chosen == before:
            break
    return [spots[useful[number]] for number in chosen]


def ranked(wants: Wants, spots: Sequence[Spot], existing: Sequence[Bay] = ()) -> tuple[list[Spot], FloatArray]:
    """Best first, with the car-seconds that each saves beyond those before it."""
    street = _with_bays(wants, existing)
    reach = wants.reach(spots)
    left = list(range(len(spots)))
    best_first = []
    saved_s = []
    while left:
        best = left.pop(int(street.gains_s(reach.sign()[left]).argmax()))
        best_first.append(spots[best])
        saved_s.append(street.add(_places(reach, best)))
    return best_first, np.array(saved_s)


def worth_of_clearing(wants: Wants, bays: Sequence[Bay]) -> FloatArray:
    """The car-seconds saved if one bay is never blocked, while the others stay as they are."""
    reach = wants.reach([bay.spot for bay in bays])
    sharing = (reach @ reach.T).tocsr()
    worth_s = np.zeros(len(bays))
    for number, bay in enumerate(bays):
        street = _Street(wants)
        for neighbour in _places(sharing, number).tolist():
            if neighbour != number:
                street.add(_places(reach, neighbour), bays[neighbour].vans)
        worth_s[number] = wants.blocked_share * street.add(_places(reach, number), bay.vans, blocked_share=0)
    return worth_s
