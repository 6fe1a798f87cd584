"""Traffic for a network that has none: made up, or sampled to match counts. Cars come at random on fixed routes."""

import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from curbflow import _sumo
from curbflow._errors import CurbflowError
from curbflow._types import IntArray
from curbflow.city.scenario.scenario import Count
from curbflow.config.cities import City
from curbflow.simulation.measure import read_output
from curbflow.streets.graph import Streets
from curbflow.streets.router import Router, connected_links
from curbflow.tables.cells import Table
from curbflow.tables.reader import Reader
from curbflow.traffic.profiles import hours_in

Flows = dict[tuple[str, ...], float]
"""Cars an hour, by route."""
_FEWEST_ROUTES = 1000
_MOST_VEH_H = 30_000  # on one link
_CANDIDATES_A_COUNT = 60
_FRINGE_LANE_M = 500  # A link at the network's fringe stands for so much street beyond it.
_CANDIDATE_REACH_S = 120  # A route's end is e times less likely for each such time from the count.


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


def read_counts(city: City, streets: Streets, reader: Reader) -> list[Count]:
    assert city.counts
    layouts = [(*place, value) for value in ("flow", "count") for place in (["link"], ["edge"], ["from", "to"])]
    table = reader.read("counts", city.counts, *layouts, optional=["hour"])
    links = _counted_links(table, streets)
    known = {name for name, allowed in zip(streets.ids, streets.allowed, strict=True) if allowed}
    table.refuse((i, f'the network has no link "{link}" for cars') for i, link in enumerate(links) if link not in known)
    hours: Sequence[int | None] = [None] * len(links)
    if "hour" in table and _has_own_hours(city, links, table.cells["hour"]):
        hours = hours_in(table)
        table.require_unique([f"{link} at {hour}:00" for link, hour in zip(links, hours, strict=True)], "link")
    else:
        table.require_unique(links, "link")
    flows = table.numbers("flow" if "flow" in table.cells else "count", most=_MOST_VEH_H)
    if not flows.any():
        raise CurbflowError(f"{city.counts}: every count is 0, so there is no traffic")
    return list(map(Count, links, hours, flows.tolist()))


def _has_own_hours(city: City, links: list[str], hours: list[str]) -> bool:
    """Links that were counted once each make one traffic. A config of an earlier release sets its time by `begin`."""
    if len(set(links)) < len(links):
        return True
    return len(set(hours)) == 1 and not city.states_times and bool(city.day or city.passing)


def _counted_links(table: Table, streets: Streets) -> list[str]:
    for column in ("link", "edge"):
        if column in table.cells:
            # An id such as 13.0 stands as it is typed if the network has it.
            typed_and_cleaned = zip(table.texts(column), table.ids(column), strict=True)
            return [typed if typed in streets.index else cleaned for typed, cleaned in typed_and_cleaned]
    between = {
        (start, end): name
        for link, name in enumerate(streets.ids)
        for start in _names_of(streets.junctions[streets.start[link]])
        for end in _names_of(streets.junctions[streets.end[link]])
    }
    return [between.get(pair, " → ".join(pair)) for pair in zip(table.ids("from"), table.ids("to"), strict=True)]


def _names_of(junction: str) -> list[str]:
    """A junction that netconvert joined also answers to the ids of its nodes."""
    return [junction, *junction.split("_")[1:]] if junction.startswith("cluster_") else [junction]


def from_counts(streets: Streets, counts: Mapping[str, float], seed: int) -> Flows:
    """By SUMO's routeSampler. The counts are vehicles an hour, by link id."""
    if not any(counts.values()):
        return {}
    candidates = sorted(_candidates(streets, [streets.index[name] for name in counts], seed))
    with tempfile.TemporaryDirectory(prefix="curbflow-") as scratch:
        folder = Path(scratch)
        _sumo.render("counts.xml", folder, counts=counts.items())
        _sumo.render("candidates.rou.xml", folder, routes=[[streets.ids[link] for link in way] for way in candidates])
        arguments = ["-r", "candidates.rou.xml", "-d", "counts.xml", "-o", "sampled.xml", "--seed", str(seed)]
        _sumo.run("routeSampler.py", arguments, folder)
        routes = read_output(folder / "sampled.xml").iter("route")
        sampled = Counter(tuple(route.attrib["edges"].split()) for route in routes)
    return {route: float(count) for route, count in sampled.items()}


def _candidates(streets: Streets, counted: list[int], seed: int) -> set[tuple[int, ...]]:
    """Routes by way of each counted link, from near and far, and often from the network's fringe."""
    rng = np.random.default_rng(seed)
    forwards = Router.quickest(streets, streets.free_s)
    backwards = forwards.backwards()

    def ways_from(link: int, router: Router, leading_on: IntArray) -> list[list[int]]:
        at_fringe = np.bincount(leading_on, minlength=len(streets)) == 0
        lane_m = streets.length_m * streets.car_lanes + np.where(at_fringe, _FRINGE_LANE_M, 0)
        weight = lane_m * np.exp(-router.costs_from(link) / _CANDIDATE_REACH_S)
        ends = rng.choice(len(weight), _CANDIDATES_A_COUNT, p=weight / weight.sum())
        return [router.way(link, end) for end in ends.tolist()]

    found: set[tuple[int, ...]] = set()
    for link in counted:
        ways_back = ways_from(link, backwards, streets.turns.after)
        ways_on = ways_from(link, forwards, streets.turns.before)
        for back, onward in zip(ways_back, ways_on, strict=True):
            route = (*reversed(back), *onward[1:])
            if not _turns_round(streets, route):
                found.add(route)
        found.add((link,))
    return found


def _turns_round(streets: Streets, route: tuple[int, ...]) -> bool:
    """A route that comes back to a junction has turned round just to pass the count."""
    junctions = [streets.start[route[0]], *streets.end[list(route)]]
    return len(set(junctions)) < len(junctions)
