"""Send vans round to some curbs, to make the stops that a probe or a validation wants."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from curbflow._types import IntArray
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.vans import Van, VanBuilder
from curbflow.delay.queues import LONGEST_SHORT_STOP_S
from curbflow.streets.prices import DWELLS_S
from curbflow.streets.router import Router

_STOPS_A_VAN = 5  # Fewer vans would each drive farther, and more would themselves be traffic.
_BUSY_SHARE = 0.25  # of the scenario's hours. A van makes no further stop after that, so that all meet traffic.
_LATEST_END_SHARE = 0.5  # Nor does it make a long stop that would end later than this after it set out.
_LEAD_M = 50  # before its first stop and after its last, so that a van neither appears nor vanishes at one
_TAIL_ROOM_M = 0.5  # keeps a van's tail out of the junction behind


def longest_probe_s(scenario: Scenario, baseline: Baseline) -> float:
    """The longest of `DWELLS_S` that is simulated. The prices of longer ones are carried on by theory.

    A stop must not outlast the traffic, or it would come cheap. Where nobody passes, only short ones leave it flowing.
    """
    fitting_s = _LATEST_END_SHARE * baseline.duration_s if scenario.manifest.drivers.passing else 0
    return float(DWELLS_S[max(fitting_s, LONGEST_SHORT_STOP_S) >= DWELLS_S][-1])


@dataclass(frozen=True)
class Call:
    """A stop that is wanted, at any place along its curb and at any time."""

    link: int
    dwell_s: float


@dataclass(frozen=True)
class Caller:
    scenario: Scenario
    baseline: Baseline

    def vans(self, calls: Sequence[Call], rng: np.random.Generator, wander: int) -> list[Van]:
        """As many as the calls need. Each goes on to one of the `wander` nearest calls that are left."""
        left = list(calls)
        vans = []
        while left:
            vans.append(self._next_van(left, rng, wander))
        return vans

    def van_for(self, link: int, position_m: float, dwell_s: float, at_s: float, rng: np.random.Generator) -> Van:
        """That makes one stop at about this time, and little else."""
        builder = self._arriving_at(link, rng)
        builder.stop(min(position_m, self.scenario.streets.length_m[link] - 1), dwell_s)
        depart_s = max(at_s - self.baseline.time_s[builder.route].sum(), self.baseline.window_s.begin_s)
        turns = self.scenario.streets.turns
        builder.drive(self._lead(link, turns.before, turns.after, rng))
        return builder.van(math.ceil(depart_s))

    def _arriving_at(self, link: int, rng: np.random.Generator) -> VanBuilder:
        turns = self.scenario.streets.turns
        lead_in = self._lead(link, turns.after, turns.before, rng)[::-1]
        builder = VanBuilder(self.scenario.streets, lead_in[0])
        builder.drive(lead_in)
        return builder

    @cached_property
    def _router(self) -> Router:
        return Router.quickest(self.scenario.streets, self.baseline.time_s)

    def _next_van(self, left: list[Call], rng: np.random.Generator, wander: int) -> Van:
        """It takes its calls out of `left`."""
        turns = self.scenario.streets.turns
        call = left.pop(rng.integers(len(left)))
        builder = self._arriving_at(call.link, rng)
        while True:
            builder.stop(self._position_m(call.link, rng), call.dwell_s)
            busy_s = sum(stop.dwell_s for stop in builder.stops) + self.baseline.time_s[builder.route].sum()
            longest_s = max(_LATEST_END_SHARE * self.baseline.duration_s - busy_s, LONGEST_SHORT_STOP_S)
            nearest = [place for place in self._nearest(call.link, left) if left[place].dwell_s <= longest_s][:wander]
            if len(builder.stops) == _STOPS_A_VAN or not nearest or busy_s > _BUSY_SHARE * self.baseline.duration_s:
                break
            call = left.pop(rng.choice(nearest))
            builder.drive(self._router.way(builder.link, call.link))
        builder.drive(self._lead(call.link, turns.before, turns.after, rng))
        leeway_s = max(self.baseline.duration_s - busy_s, (1 - _LATEST_END_SHARE) * self.baseline.duration_s)
        return builder.van(depart_s=math.ceil(self.baseline.window_s.begin_s + rng.random() * leeway_s))

    def _position_m(self, link: int, rng: np.random.Generator) -> float:
        last_m = float(self.scenario.streets.length_m[link]) - 1
        first_m = min(self.scenario.manifest.van["length_m"] + _TAIL_ROOM_M, last_m)
        return round(float(rng.uniform(first_m, last_m)), 1)

    def _nearest(self, link: int, calls: Sequence[Call]) -> list[int]:
        """The places in the list of the calls that can be reached on other links, the nearest first."""
        cost = self._router.costs_from(link)[[call.link for call in calls]]
        return [place for place in np.argsort(cost, kind="stable").tolist() if 0 < cost[place] < np.inf]

    def _lead(self, link: int, turn_from: IntArray, turn_to: IntArray, rng: np.random.Generator) -> list[int]:
        """A link, and a short way on from it by random turns."""
        way = [link]
        while self.scenario.streets.length_m[way[1:]].sum() < _LEAD_M:
            onward = [each for each in turn_to[turn_from == way[-1]].tolist() if each not in way]
            if not onward:
                break
            way.append(onward[rng.integers(len(onward))])
        return way
