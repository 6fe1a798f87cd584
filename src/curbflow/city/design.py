"""Which runs a city gets: alone, with probing vans, and with fresh sets of vans to judge the prices by."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from curbflow._types import FloatArray, IntArray
from curbflow.city.budget import Budget
from curbflow.city.prices import Prices
from curbflow.city.runs import Order, Record
from curbflow.city.simulator import Simulator, Stop, Van
from curbflow.city.streets import Streets, TurnRouter
from curbflow.city.survey import Survey
from curbflow.latency import DWELLS_S, at_dwell

_STOPS_A_VAN = 5
_SET_STOPS = 80  # in an hour; fewer in a network with fewer curbs than that
_DWELL_SHARES = np.array([0.15, 0.4, 0.35, 0.1])
_USUAL_DWELL_S = 90  # costs what the dwells of a set do on average
# Stops worsen each other, so a probing run holds little more delay than an ordinary set: the first multiple of it.
# In a noisy city it holds up to the second, to stand out from the noise.
_PROBE_LOAD = (1.1, 2.0)


class _Call(NamedTuple):
    edge: int
    dwell_s: float


@dataclass(frozen=True)
class Designer:
    simulator: Simulator
    streets: Streets
    survey: Survey

    @cached_property
    def _router(self) -> TurnRouter:
        return self.streets.router(self.survey.time_s)

    @cached_property
    def _curbs(self) -> IntArray:
        return np.flatnonzero(self.survey.curbs)

    @cached_property
    def _set_size(self) -> float:
        hours = (self.survey.window_s[1] - self.survey.window_s[0]) / 3600
        return max(2, min(_SET_STOPS, 0.7 * len(self._curbs)) * min(hours, 3))

    def _vans(self, calls: Sequence[_Call], rng: np.random.Generator, wander: int) -> Iterator[Van]:
        """Each van goes on to one of the `wander` nearest calls that are left."""
        left, (begin_s, end_s), streets = list(calls), self.survey.window_s, self.streets
        while left:
            call, stops = left.pop(rng.integers(len(left))), list[Stop]()
            route = self._lead(call.edge, streets.turns[::-1], rng)[::-1]
            while True:
                length_m = streets.length_m[call.edge]
                position_m = round(
                    rng.uniform(min(self.simulator.van["length_m"] + 0.5, length_m - 1), length_m - 1), 1
                )
                stops.append(Stop(len(route) - 1, streets.lanes[call.edge].id, position_m, call.dwell_s))
                cost = self._router.tree(call.edge)[0][[each.edge for each in left]]
                near = [k for k in np.argsort(cost, kind="stable") if 0 < cost[k] < np.inf][:wander]
                busy_s = sum(stop.dwell_s for stop in stops) + self.survey.time_s[route].sum()
                if len(stops) == _STOPS_A_VAN or not near or busy_s > (end_s - begin_s) / 4:
                    break
                call = left.pop(rng.choice(near))
                route += self._router.path(route[-1], call.edge)[1:]
            route += self._lead(call.edge, streets.turns, rng)[1:]
            depart_s = math.ceil(begin_s + rng.random() * max(end_s - begin_s - busy_s, (end_s - begin_s) / 2))
            yield Van(depart_s, [streets.ids[edge] for edge in route], stops)

    def _lead(self, edge: int, turns: Sequence[IntArray], rng: np.random.Generator) -> list[int]:
        """On from an edge for 50 m, so that a van neither appears nor vanishes at its stop."""
        path = [edge]
        while self.streets.length_m[path[1:]].sum() < 50:
            if not (onward := [int(k) for k in turns[1][turns[0] == path[-1]] if k not in path]):
                break
            path.append(onward[rng.integers(len(onward))])
        return path

    def fresh_set(self, number: int) -> list[Van]:
        """Stops at random curbs, with dwells spread like those of parcel vans."""
        rng = np.random.default_rng(self.simulator.seed_of("set", number))
        count = max(1, round(self._set_size * rng.uniform(0.75, 1.25)))
        dwells_s = np.clip(rng.lognormal(math.log(70), 0.5, count), DWELLS_S[0], DWELLS_S[-1]).round()
        return list(self._vans(list(map(_Call, rng.choice(self._curbs, count).tolist(), dwells_s.tolist())), rng, 8))

    def validation(self, sets: int, seeds: int) -> list[Order]:
        chosen = [self.simulator.seed_of("validation", k) for k in range(seeds)]
        named = {"": list[Van]()} | {f"set {number + 1}": self.fresh_set(number) for number in range(sets)}
        return [Order("validation", seed, vans, name) for name, vans in named.items() for seed in chosen]

    def probes(self, prices: Prices, alone: Sequence[Record], budget: Budget, round_number: int) -> list[Order]:
        """A stop goes where it takes most off the error of a day's total, for the delay that it adds to its run."""
        rng = np.random.default_rng(self.simulator.seed_of("probes", round_number))
        price, noise = prices.stop_s[self._curbs], prices.noise_s[self._curbs] @ _DWELL_SHARES
        doubt, usual = prices.stop_se[self._curbs] @ _DWELL_SHARES, float(at_dwell(price, _USUAL_DWELL_S).mean())
        noise_s = 3600 * float(np.std([record["car_hours"] for record in alone]))
        least_s, most_s = (load * self._set_size * usual for load in _PROBE_LOAD)
        allowed_s = min(max(2 * noise_s, least_s), most_s)
        most = round(3 * self._set_size)
        worth: FloatArray = (noise / doubt) ** 2  # What is known of a curb, in stops.
        orders = []
        for number in range(budget.probes):
            calls, load_s, here = list[_Call](), 0.0, np.zeros(len(price))
            while load_s < allowed_s and len(calls) < min(most, 2 * len(price)):
                gain = noise**2 / ((worth + 1) * (worth + 2)) / (price @ _DWELL_SHARES + usual) / 8**here
                curb, dwell = int(np.argmax(gain * rng.exponential(size=len(gain)))), rng.choice(4, p=_DWELL_SHARES)
                calls.append(_Call(int(self._curbs[curb]), float(DWELLS_S[dwell])))
                worth[curb], here[curb], load_s = worth[curb] + 1, here[curb] + 1, load_s + price[curb, dwell]
            # Vans that wander farther, or only drive, tell the cost of driving from that of stopping.
            vans = list(self._vans(calls, rng, 4 if number % 2 else 30))
            if number % 4 == 3:
                vans = [
                    van if k % 3 == 0 else van._replace(stops=[])
                    for k, van in enumerate([*vans, *self._vans(calls, rng, 30)])
                ]
            seed = self.simulator.seed_of("alone", (round_number * budget.probes + number) % budget.alone)
            orders.append(Order("probe", seed, vans, keep="charges"))
        return orders
