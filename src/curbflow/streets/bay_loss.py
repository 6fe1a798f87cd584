"""Which vans find a loading bay, counting that it may be busy, blocked or closed.

Each bay is a loss system: a van that finds it full tries the next within a walk, and at last goes without.
report/assets/bay_loss.js does the same on the page.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.network.uses import ALL_DAY
from curbflow.streets.curbs import Spot, coordinates

PARKED_S = 3600
"""A car that blocks a space takes it for so long."""
_TINY = 1e-12
_LONGEST_WALK_DISCOUNT = 0.05  # small, so that it only breaks ties in favour of shorter walks


@dataclass(frozen=True)
class Bay:
    spot: Spot
    vans: int = 1
    name: str = ""
    hours: int = ALL_DAY


@dataclass(frozen=True)
class Wants:
    """The places that vans serve. Tables are places × spells of steady demand, such as hours."""

    xy: FloatArray
    stake_s: FloatArray
    """The car-seconds that its stops cost if none finds a bay."""
    load: FloatArray
    """The mean number of vans that stand there at once: Erlang's offered load."""
    walk_m: float
    blocked_share: float = 0
    hours: IntArray | None = None
    """Of the clock, for each spell. With none, every bay is open."""

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.xy)

    def is_open(self, hours: int) -> BoolArray | bool:
        """By spell, of a bay with those hours."""
        return True if self.hours is None else np.asarray(hours >> self.hours & 1 == 1)

    def reach(self, spots: Sequence[Spot]) -> sparse.csr_array:
        """Spots × places: about 1 within a walk, and else 0."""
        pairs = KDTree(coordinates(spots)).sparse_distance_matrix(self._tree, self.walk_m, output_type="ndarray")
        nearness = 1 - _LONGEST_WALK_DISCOUNT * pairs["v"] / max(self.walk_m, 1)
        return sparse.csr_array((nearness, (pairs["i"], pairs["j"])), (len(spots), len(self.xy)))


def row_of(reach: sparse.csr_array, number: int) -> IntArray:
    """The places within a walk of one spot."""
    return np.asarray(reach.indices[reach.indptr[number] : reach.indptr[number + 1]])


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

    def past_a_space(self, blocked_share: float) -> tuple[FloatArray, "_Overflow"]:
        """The share that is left, and its stream. While a parked car blocks the space, all vans pass it."""
        open_share = 1 - blocked_share
        loss = blocked_share + open_share * self.loss
        within = blocked_share * self.peakedness + open_share * self.loss * self.past_a_berth().peakedness
        between = blocked_share * open_share * self.load * (1 - self.loss) ** 2
        peakedness = np.maximum((within + between) / np.maximum(loss, _TINY), 1)
        return loss, _Overflow(self.offered, self.load * loss, peakedness)

    def past_a_bay(self, vans: int, blocked_share: float) -> tuple[FloatArray, "_Overflow"]:
        """Each of its spaces is blocked by itself, so a long bay is worth as much as short ones at its place."""
        loss, beyond = np.ones_like(self.load), self
        for _ in range(vans):
            own_loss, beyond = beyond.past_a_space(blocked_share)
            loss = loss * own_loss
        return loss, beyond


class Unserved:
    """The vans that are left with no bay, as bays are added one by one."""

    def __init__(self, wants: Wants) -> None:
        self.wants = wants
        self.share = np.ones_like(wants.stake_s)
        # The coefficient of variation of their rate. Unlike peakedness, it holds for any part of a stream of vans.
        self._burstiness = np.zeros_like(wants.stake_s)

    @classmethod
    def beside(cls, wants: Wants, bays: Sequence[Bay]) -> "Unserved":
        unserved = cls(wants)
        unserved.add_all(bays)
        return unserved

    def copy(self) -> "Unserved":
        twin = copy(self)
        twin.share = self.share.copy()
        twin._burstiness = self._burstiness.copy()
        return twin

    def reset(self, places: IntArray, like: "Unserved") -> None:
        self.share[places] = like.share[places]
        self._burstiness[places] = like._burstiness[places]

    def add_all(self, bays: Sequence[Bay], weight: FloatArray | None = None) -> FloatArray:
        """Returns what each takes of `weight`, which is places × spells, or else of the stakes."""
        reach = self.wants.reach([bay.spot for bay in bays])
        weight = self.wants.stake_s if weight is None else weight
        taken = np.zeros(len(bays))
        for number, bay in enumerate(bays):
            places = row_of(reach, number)
            taken[number] = (weight[places] * self.add(places, bay.vans, bay.hours)).sum()
        return taken

    def add(self, places: IntArray, vans: int = 1, hours: int = ALL_DAY) -> FloatArray:
        """A bay within a walk of these places. Returns the share of their vans that it takes, by spell."""
        loss, beyond = self._overflow(np.ones(len(places)), places).past_a_bay(vans, self.wants.blocked_share)
        is_open = self.wants.is_open(hours)
        burstiness = np.sqrt((beyond.peakedness - 1) / np.maximum(beyond.load, _TINY))
        self._burstiness[places] = np.where(is_open, burstiness, self._burstiness[places])
        taken = self.share[places] * (1 - loss) * is_open
        self.share[places] -= taken
        return np.asarray(taken)

    def more_if_kept_clear(self, places: IntArray, bay: Bay) -> FloatArray:
        """The further share that it would take, were it added and never blocked."""
        overflow = self._overflow(np.ones(len(places)), places)
        (blocked, _), (clear, _) = (overflow.past_a_bay(bay.vans, share) for share in (self.wants.blocked_share, 0))
        return np.asarray(self.share[places] * (blocked - clear) * self.wants.is_open(bay.hours))

    def gains_s(self, reach: sparse.csr_array) -> FloatArray:
        """Of a bay for one van at each spot."""
        places, column = np.unique(reach.indices, return_inverse=True)
        shape = reach.shape[0], len(places)
        nearness = sparse.csr_array((reach.data, column, reach.indptr), shape)
        reached = sparse.csr_array((np.ones(len(column)), column, reach.indptr), shape)
        taken = (1 - self.wants.blocked_share) * (1 - self._overflow(reached, places).loss)
        return np.asarray((taken * (nearness @ (self.wants.stake_s[places] * self.share[places]))).sum(axis=1))

    def _overflow(self, reached: FloatArray | sparse.csr_array, places: IntArray) -> _Overflow:
        """Of some places together. `reached` has a 1 for each that counts, or a row of such for each spot."""
        offered = self.wants.load[places]
        left = offered * self.share[places]
        load = reached @ left
        excess_variance = (reached @ (left * self._burstiness[places])) ** 2
        return _Overflow(reached @ offered, load, 1 + excess_variance / np.maximum(load, _TINY))
