"""Tell the vehicles that stay in a scenario from its traffic: they idle, wait for a passenger, park or circle.

The rules go by what a vehicle plans, which no van changes. Were it counted in one run and left out of the next,
its hours would pass for delay.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from curbflow.city.scenario.scenario import Span, seconds
from curbflow.streets.graph import Streets

LONG_S = 900
"""A stop is long if it lasts more than this, and a time is long after the traffic's end if it is this much later."""
_NO = ("false", "0", "no", "off", "")
_LAPS = 3  # A bus may pass a street twice on its line.
_CIRCLED_ON_S = 3600  # after the traffic's end. A rerouter's laps are not planned.
_OUTLASTING_S = 3 * 3600  # after the traffic's end. A trip that is planned to take longer cannot end within a run.


def is_triggered(stop: Element) -> bool:
    """It lasts until a person or a container boards. An idle taxi makes such a stop."""
    return stop.get("triggered", "false").lower() not in _NO


def blocks_lane(stop: Element) -> bool:
    """Unless it says otherwise, a triggered stop is made beside the lane."""
    if "parkingArea" in stop.attrib:
        return False
    return stop.attrib["parking"].lower() in _NO if "parking" in stop.attrib else not is_triggered(stop)


def circles(edges: Sequence[str]) -> bool:
    return len(set(edges)) < len(edges) and max(Counter(edges).values()) >= _LAPS


def planned_stops(stops: Iterable[Element], depart_s: float) -> list[Span]:
    """As if driving took no time."""
    spans = []
    now_s = depart_s
    for stop in stops:
        leaves_s = max(now_s, now_s + seconds(stop.get("duration", "0")), seconds(stop.get("until", "0")))
        spans.append(Span(now_s, leaves_s))
        now_s = leaves_s
    return spans


@dataclass(frozen=True)
class Journey:
    """A vehicle as SUMO wrote it down."""

    edges: list[str]
    """All of its route."""
    times_s: list[float]
    """When it wanted to set out, and then when it left each edge, as far as it got."""
    stops: list[Element]
    """Those that it began."""
    arrived: bool


@dataclass(frozen=True)
class Staying:
    streets: Streets
    traffic_ends_s: float

    def last_stop(self, journey: Journey) -> int | None:
        """The place among its stops of the one at which it stays."""
        late_s = self.traffic_ends_s + LONG_S
        plan = planned_stops(journey.stops, journey.times_s[0])
        for place, (stop, planned) in enumerate(zip(journey.stops, plan, strict=True)):
            if planned.end_s - planned.begin_s > LONG_S and planned.end_s > late_s:
                return place
            ended_s = float(stop.attrib["ended"])
            if is_triggered(stop) and (ended_s < 0 or ended_s > late_s):
                return place
        return None

    def drives_on(self, journey: Journey) -> bool:
        """Long after the traffic's end, and not because it was held up."""
        if not circles(journey.edges):
            return not journey.arrived and self._planned_end_s(journey) > self.traffic_ends_s + _OUTLASTING_S
        if not journey.arrived or journey.times_s[-1] > self.traffic_ends_s + _CIRCLED_ON_S:
            return True
        return self._planned_end_s(journey) > self.traffic_ends_s + LONG_S

    def _planned_end_s(self, journey: Journey) -> float:
        depart_s = journey.times_s[0]
        links = [self.streets.index[edge] for edge in journey.edges if edge in self.streets.index]
        driving_s = float(self.streets.free_s[links].sum())
        standing_s = sum(seconds(stop.get("duration", "0")) for stop in journey.stops)
        timetable_s = [planned.end_s for planned in planned_stops(journey.stops, depart_s)]
        return max([depart_s + driving_s + standing_s, *timetable_s])
