"""The files that give SUMO the vans."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from curbflow import _sumo
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.vans import Fuel, Standing, Stop, Van

PREFIX = "curbflow_"
"""Begins the id of all that curbflow adds to a scenario."""
_CROWDED_M = 20  # Two vans' spots that are nearer than this may not both be reached.
_BAY_SLACK_M = 1  # beyond the van's own length
# SUMO scales traffic by the count of all vehicles loaded so far, in a pattern that repeats after this many.
_SCALING_CYCLE = 1000


@dataclass(frozen=True)
class VanFiles:
    """Their texts, by name."""

    routes: dict[str, str]
    bays: dict[str, str]
    """Empty unless a van uses a bay."""

    @property
    def texts(self) -> dict[str, str]:
        return self.routes | self.bays


@dataclass(frozen=True)
class _StopLine:
    edge: str
    lane: str
    position_m: float
    from_m: float | None
    """Where another van may have its spot: it stops as soon as it is held up beyond this."""
    dwell_s: float
    off_lane: bool
    bay: int | None
    """Its number, from 1."""
    earlier_passes: int
    """How often the route takes the stop's edge between the stop before and this one."""


@dataclass(frozen=True)
class _VanLines:
    number: int
    van: Van
    edges: list[str]
    stops: list[_StopLine]


@dataclass(frozen=True)
class _Blanks:
    """Vehicles that SUMO counts as it loads them, and then discards."""

    count: int
    depart_s: float
    edge: str


def van_id(place: int) -> str:
    """As vans.rou.xml names the van at this place in a request."""
    return f"{PREFIX}van_{place + 1}"


def van_files(scenario: Scenario, vans: Sequence[Van], name: str = "vans", fuel: Fuel | None = None) -> VanFiles:
    """The vans' type makes no random draw, which would shift those of every other vehicle."""
    lanes = scenario.streets.curb_lanes
    bays = sorted(
        {
            (lanes[van.link_of(stop)], stop.position_m)
            for van in vans
            for stop in van.stops
            if stop.standing is Standing.IN_BAY
        }
    )
    long_stops = _long_stops(scenario, vans)
    lines = [_van_lines(scenario, number, van, bays, long_stops) for number, van in enumerate(vans, 1)]
    routes = _sumo.rendered(
        "vans.rou.xml",
        prefix=PREFIX,
        type=scenario.manifest.van,
        vans=sorted(lines, key=lambda each: each.van.depart_s),
        scale=float(scenario.manifest.options.get("scale", 1)),
        fuel=fuel,
        own_fuels=sorted({van.fuel for van in vans if van.fuel}),
        blanks=_blanks(scenario, vans),
    )
    bay_files = {}
    if bays:
        length_m = scenario.manifest.van["length_m"] + _BAY_SLACK_M
        bay_files[f"{name}.add.xml"] = _sumo.rendered("bays.add.xml", prefix=PREFIX, bays=bays, length_m=length_m)
    return VanFiles({f"{name}.rou.xml": routes}, bay_files)


def _blanks(scenario: Scenario, vans: Sequence[Van]) -> _Blanks | None:
    """They fill the vans up to a fixed count, so that the cars which are loaded later are the same in every run."""
    if not scenario.manifest.traits.drawn_in_order:
        return None
    depart_s = max([scenario.begin_s, *(van.depart_s for van in vans)])
    return _Blanks(_SCALING_CYCLE - len(vans) % _SCALING_CYCLE, depart_s, scenario.streets.ids[0])


def _long_stops(scenario: Scenario, vans: Sequence[Van]) -> dict[int, list[Stop]]:
    """By link, those that stay in the lane for so long that SUMO would teleport a van that waits for their spot."""
    by_link = defaultdict(list)
    for van in vans:
        for stop in van.stops:
            if stop.in_lane and stop.dwell_s > scenario.manifest.drivers.max_block_s:
                by_link[van.link_of(stop)].append(stop)
    return by_link


def _from_m(stop: Stop, long_stops: Sequence[Stop]) -> float | None:
    others_m = [other.position_m for other in long_stops if other is not stop]
    if stop.standing is Standing.IN_BAY or all(abs(other_m - stop.position_m) >= _CROWDED_M for other_m in others_m):
        return None
    return round(max(stop.position_m - _CROWDED_M, 0), 1)


def _van_lines(
    scenario: Scenario, number: int, van: Van, bays: list[tuple[str, float]], long_stops: dict[int, list[Stop]]
) -> _VanLines:
    streets = scenario.streets
    stops = []
    first_step = 0
    for stop in van.stops:
        link = van.link_of(stop)
        lane = streets.curb_lanes[link]
        stops.append(
            _StopLine(
                edge=streets.ids[link],
                lane=lane,
                position_m=stop.position_m,
                from_m=_from_m(stop, long_stops[link]),
                dwell_s=stop.dwell_s,
                off_lane=not stop.in_lane,
                bay=bays.index((lane, stop.position_m)) + 1 if stop.standing is Standing.IN_BAY else None,
                earlier_passes=van.route[first_step : stop.step].count(link),
            )
        )
        first_step = stop.step + 1
    return _VanLines(number, van, [streets.ids[link] for link in van.route], stops)
