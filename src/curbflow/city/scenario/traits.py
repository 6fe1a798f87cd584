"""Find what sets a scenario's traffic apart, while its files are copied."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from xml.etree.ElementTree import Element

from curbflow._errors import CurbflowError
from curbflow.city.scenario import clipping
from curbflow.city.scenario.scenario import DAY_S, Span, Traits, seconds
from curbflow.city.scenario.staying import LONG_S, circles, is_triggered, planned_stops

_MOST_DAYS = 7  # of traffic, in a scenario with no end
_DEVICE_SHARE = re.compile(r"device\..*\.probability")
_SENT_ELSEWHERE = ("destProbReroute", "routeProbReroute")
_BUILT_IN_CYCLIST = "DEFAULT_BIKETYPE"
_BUILT_IN_TYPES = [f"DEFAULT_{kind}TYPE" for kind in ("VEH", "PED", "BIKE", "TAXI", "RAIL", "CONTAINER")]


class TraitFinder:
    def __init__(self, options: Mapping[str, str], hours: Span) -> None:
        self.sends_elsewhere = False
        """A rerouter gives vehicles other destinations or routes."""
        self.vehicle_types: set[str] = set(_BUILT_IN_TYPES)
        self._hours = hours
        self._last_departure_s = hours.begin_s
        self._trips = 0.0
        self._scale = seconds(options.get("scale", "1"))
        self._long_stops_end_s = -math.inf
        self._may_stay = False
        self._calibrated = False
        self._types_by_class: dict[str, set[str]] = defaultdict(set)
        self._drawn_in_order = seconds(options.get("random-depart-offset", "0")) > 0
        self._random_flows: set[tuple[Path, float | None]] = set()
        """By file, and a Poisson flow also by its begin: it makes its first draw as it is loaded."""
        for key, value in options.items():
            self._see_setting(key, value)

    def see(self, top: Element, path: Path) -> None:
        """An element that was cut to the scenario's hours, with all that is in it."""
        for element in top.iter():
            if clipping.is_flow(element):
                self._see_flow(element, path)
            elif "depart" in element.attrib:
                self._see_departure(element, seconds(element.attrib["depart"]))
            if element.tag in ("vehicle", "trip", "flow") and top.tag != "calibrator":
                self._trips += clipping.expected_trips(element, self._hours) if element.tag == "flow" else 1
            if element.get("type") == _BUILT_IN_CYCLIST:
                self._types_by_class["bicycle"].add(_BUILT_IN_CYCLIST)
            if element.tag in ("vehicle", "trip", "flow", "route"):
                self._see_way(element)
            elif element.tag == "param":
                self._see_setting(element.get("key", ""), element.get("value", ""))
            elif element.tag == "vType":
                self.vehicle_types.add(element.get("id", ""))
                self._types_by_class[element.get("vClass", "")].add(element.get("id", ""))
                self._see_setting("scale", element.get("scale", "1"))
            elif element.tag == "calibrator":
                self._calibrated = True
            elif element.tag in _SENT_ELSEWHERE:
                self.sends_elsewhere = True

    def traits(self) -> Traits:
        end_s = self._hours.end_s if self._hours.end_s < math.inf else self._last_departure_s
        return Traits(
            traffic_ends_s=end_s,
            trips=self._scale * self._trips,
            last_departure_s=min(self._last_departure_s, end_s),
            may_stay=self._may_stay or self.sends_elsewhere or self._long_stops_end_s > end_s + LONG_S,
            drawn_in_order=self._drawn_in_order or len(self._random_flows) > 1,
            calibrated=self._calibrated,
            tram_types=sorted(self._types_by_class["tram"]),
            cyclist_types=sorted(self._types_by_class["bicycle"]),
        )

    def _see_setting(self, key: str, value: str) -> None:
        if key == "scale" and seconds(value) != 1:
            self._drawn_in_order = True
        if _DEVICE_SHARE.fullmatch(key) and 0 < seconds(value) < 1:
            self._drawn_in_order = True
        if key == "has.taxi.device" or key.startswith("device.taxi."):
            self._may_stay = True

    def _see_flow(self, flow: Element, path: Path) -> None:
        if clipping.is_random(flow):
            self._random_flows.add((path, seconds(flow.get("begin", "0")) if clipping.is_poisson(flow) else None))
        self._see_departure(flow, clipping.last_departure_s(flow, self._hours))

    def _see_departure(self, element: Element, depart_s: float) -> None:
        if self._hours.end_s == math.inf and depart_s > self._hours.begin_s + _MOST_DAYS * DAY_S:
            raise CurbflowError(
                f'{element.tag} "{element.get("id", "")}" sets out more than {_MOST_DAYS} days after the begin, '
                "and the scenario has no end; give its .sumocfg an `end`"
            )
        if depart_s > self._last_departure_s:
            self._last_departure_s = depart_s

    def _see_way(self, element: Element) -> None:
        stops = element.findall("stop")
        if seconds(element.get("repeat", "0")) > 0 or circles(element.get("edges", "").split()):
            self._may_stay = True
        if any(map(is_triggered, stops)):
            self._may_stay = True
        # The stops of a flow or a route serve vehicles that set out at any time.
        one_vehicle = element.tag in ("vehicle", "trip")
        start_s = seconds(element.get("depart") or element.get("begin", "0"))
        for planned in planned_stops(stops, 0 if math.isnan(start_s) else start_s):
            if planned.end_s - planned.begin_s > LONG_S:
                self._long_stops_end_s = max(self._long_stops_end_s, planned.end_s if one_vehicle else math.inf)
