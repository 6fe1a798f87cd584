"""Routes for a network that has none: made up, or fitted to its links' flows. Cars come on them at random."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import optimize, sparse

from curbflow._errors import CurbflowError
from curbflow._figures import Z_80
from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.streets.graph import Streets
from curbflow.streets.router import Router, connected_links
from curbflow.traffic.matching import StreetMap
from curbflow.traffic.record import DayFlows, Source

Flows = dict[tuple[str, ...], float]
"""Cars an hour, by route."""
_Route = tuple[int, ...]
_FEWEST_ROUTES = 1000
_CANDIDATES_A_LINK = 12
_CANDIDATES_A_COUNT = 60
TRIP_M = 3000  # Assumed: a car in town ends its trip once in so many metres.
_CANDIDATE_REACH_S = 120  # A route's end is e times less likely for each such time from the link that it is drawn for.
_ENDS_AT_A_COUNT = 1e-3  # So much less likely is such a route. It is for counts that leave no other way.
_COUNT_WEIGHT = 1000  # in the fit, where any other link has one over its variance
_LEAST_VEH_H = 0.01


def made_up(streets: Streets, cars_veh_h: float, seed: int) -> Flows:
    """The quickest routes between streets that are drawn by their lane-metres."""
    weight = np.where(connected_links(streets), streets.length_m * streets.car_lanes, 0)
    if np.count_nonzero(weight) < 2:
        raise CurbflowError("no two streets are joined both ways for cars, so no traffic can be made up")
    count = max(_FEWEST_ROUTES, int(np.count_nonzero(weight)))
    pairs = np.random.default_rng(seed).choice(len(weight), (count, 2), p=weight / weight.sum())
    router = Router.quickest(streets, streets.free_s)
    ways = (router.way(start, end) for start, end in sorted(pairs.tolist()))
    drawn = Counter(tuple(streets.ids[link] for link in way) for way in ways)
    return {route: cars_veh_h * times / count for route, times in drawn.items()}


def link_flows(streets: Streets, flows: Flows) -> FloatArray:
    flow_veh_h = np.zeros(len(streets))
    for route, veh_h in flows.items():
        flow_veh_h[[streets.index[name] for name in route]] += veh_h
    return flow_veh_h


def fitted(streets: Streets, day: DayFlows, wanted_veh_h: Sequence[FloatArray], seed: int) -> list[Flows]:
    """For each of some spells, with its flows by link. Counts are met, and estimates as far as their ranges ask."""
    rng = np.random.default_rng(seed)
    counted = np.array([source == Source.COUNTED for source in day.sources])
    wanted_veh_h = _even_along_blocks(streets, wanted_veh_h)
    peak_veh_h = np.max(wanted_veh_h, axis=0) * streets.allowed
    if not peak_veh_h.any():
        raise CurbflowError("no street has any traffic at the time that is simulated")
    sd = np.log((day.high_veh_day + 1) / (day.low_veh_day + 1)) / (2 * Z_80)
    weight = np.where(counted, _COUNT_WEIGHT, 1 / np.maximum(sd**2, 1 / _COUNT_WEIGHT))

    candidates = _Candidates(streets, peak_veh_h, counted, rng)
    routes = candidates.for_every_link()
    drives_on = _incidence(routes, len(streets))
    fair_share = peak_veh_h / np.maximum(drives_on.sum(axis=0), 1)
    prior = np.array([fair_share[list(route)].min() * candidates.likelihood(route) for route in routes])
    at_peak = _nearest_flows(drives_on, prior, peak_veh_h, weight)
    # SUMO is slowed by many routes, so some of those with under a car an hour stand for all of them.
    kept = np.flatnonzero(rng.random(len(routes)) < at_peak)
    names = [tuple(streets.ids[link] for link in routes[number]) for number in kept]
    by_spell = []
    for flow_veh_h in wanted_veh_h:
        level = flow_veh_h.sum() / peak_veh_h.sum()
        own = _nearest_flows(drives_on[kept], level * np.maximum(at_peak[kept], 1), flow_veh_h, weight)
        by_spell.append({name: veh_h for name, veh_h in zip(names, own.tolist(), strict=True) if veh_h > _LEAST_VEH_H})
    return by_spell


def _even_along_blocks(streets: Streets, by_spell: Sequence[FloatArray]) -> list[FloatArray]:
    """No car joins or leaves a street between two junctions, so counts that disagree there get their mean."""
    _, block = np.unique(streets.blocks.first * len(streets) + StreetMap(streets).street, return_inverse=True)
    return [(np.bincount(block, flow_veh_h) / np.bincount(block))[block] for flow_veh_h in by_spell]


def _incidence(routes: Sequence[_Route], links: int) -> sparse.csr_array:
    """Routes × links."""
    ends = np.cumsum([0, *map(len, routes)])
    return sparse.csr_array((np.ones(ends[-1]), np.concatenate(routes), ends), (len(routes), links))


def _nearest_flows(
    drives_on: sparse.csr_array, prior: FloatArray, wanted: FloatArray, weight: FloatArray
) -> FloatArray:
    """By route: the flows of the greatest entropy (Van Zuylen and Willumsen 1980), found through the dual.

    They minimise their relative entropy to the prior, plus that of each link's flow to the wanted one times its weight.
    """
    used = np.flatnonzero(drives_on.sum(axis=0))
    drives_on = drives_on[:, used]
    wanted = np.maximum(wanted[used], _LEAST_VEH_H**2)
    weight = weight[used]
    step = 1 / np.sqrt(wanted + 1)  # evens out the curvature between busy and quiet links

    def flows(scaled: FloatArray) -> FloatArray:
        return np.asarray(prior * np.exp(np.minimum(drives_on @ (step * scaled), 30)))

    def dual(scaled: FloatArray) -> tuple[float, FloatArray]:
        by_route = flows(scaled)
        change = np.expm1(np.minimum(-step * scaled / weight, 30))
        return by_route.sum() + (weight * wanted) @ change, step * (by_route @ drives_on - wanted * (1 + change))

    return flows(optimize.minimize(dual, np.zeros(len(used)), jac=True, method="L-BFGS-B", options={"maxiter": 500}).x)


class _Candidates:
    """Quickest routes by way of a link. Most enter and leave at the map's fringe, as the flows there have it."""

    def __init__(self, streets: Streets, flow_veh_h: FloatArray, counted: BoolArray, rng: np.random.Generator) -> None:
        self._streets = streets
        self._flow_veh_h = flow_veh_h
        self._counted = counted
        self._rng = rng
        self._banned = set(map(tuple, streets.turns.banned))
        self._banned_lengths = set(map(len, self._banned))
        self._forwards = Router.quickest(streets, streets.free_s)
        self._backwards = self._forwards.backwards()
        turns = streets.turns
        is_onward = streets.end[turns.after] != streets.start[turns.before]
        self._starts = self._end_likelihoods(turns.after[is_onward])
        self._ends = self._end_likelihoods(turns.before[is_onward])

    def _end_likelihoods(self, leading_on: IntArray) -> FloatArray:
        """By link: the share of its cars whose trips end there."""
        inland = self._streets.length_m / TRIP_M * np.where(self._counted, _ENDS_AT_A_COUNT, 1)
        return np.where(np.bincount(leading_on, minlength=len(inland)) == 0, 1, inland)

    def likelihood(self, route: _Route) -> float:
        ends = ((route[0], self._starts), (route[-1], self._ends))
        return _ENDS_AT_A_COUNT ** sum(bool(self._counted[link] and share[link] < 1) for link, share in ends)

    def for_every_link(self) -> list[_Route]:
        found: set[_Route] = set()
        routes_on = np.zeros(len(self._streets), dtype=int)
        # Where two counted streets meet at a mere corner, the busier one needs cars of its own.
        block = self._streets.blocks.first
        least_veh_h = np.full(len(block), np.inf)
        np.minimum.at(least_veh_h, block, self._flow_veh_h)
        is_above_its_block = self._counted & (self._flow_veh_h > least_veh_h[block])
        busiest_first = np.argsort(-self._flow_veh_h, kind="stable")[: np.count_nonzero(self._flow_veh_h)]
        for link in busiest_first.tolist():
            is_a_count = self._counted[link] and self._streets.blocks.first[link] == link
            if is_a_count or routes_on[link] < _CANDIDATES_A_LINK:
                for route in (
                    set(self._through(link, _CANDIDATES_A_COUNT if is_a_count else _CANDIDATES_A_LINK)) - found
                ):
                    found.add(route)
                    routes_on[list(route)] += 1
            if is_above_its_block[link] or not routes_on[link]:
                found.add((link,))
        return sorted(found)

    def _through(self, link: int, count: int) -> Iterator[_Route]:
        def ways(router: Router, end_share: FloatArray) -> list[list[int]]:
            weight = self._flow_veh_h * end_share * np.exp(-router.costs_from(link) / _CANDIDATE_REACH_S)
            return [router.way(link, end) for end in self._rng.choice(len(weight), count, p=weight / weight.sum())]

        for back, onward in zip(ways(self._backwards, self._starts), ways(self._forwards, self._ends), strict=True):
            route = (*map(int, reversed(back)), *onward[1:])
            if not self._turns_round(route) and not self._is_banned(route):
                yield route

    def _turns_round(self, route: _Route) -> bool:
        """A route that comes back to a junction has turned round just to pass the link."""
        junctions = [self._streets.start[route[0]], *self._streets.end[list(route)]]
        return len(set(junctions)) < len(junctions)

    def _is_banned(self, route: _Route) -> bool:
        runs = (route[first : first + length] for length in self._banned_lengths for first in range(len(route)))
        return not self._banned.isdisjoint(runs)
