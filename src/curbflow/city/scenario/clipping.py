"""The elements of a route file or an additional file, cut to the scenario's hours.

SUMO cuts flows by its options `begin` and `end`. A run with vans may begin earlier, and every run ends later, so
each flow must state its own. A stored run's key holds the result to the letter.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from xml.etree.ElementTree import Element

from curbflow._errors import CurbflowError
from curbflow.city.scenario.scenario import DAY_S, Span, seconds

_MOST_LAPS = 10_000  # They outlast any run. SUMO holds each lap of a repeated route in memory, and writes it out.

_SPARE_DEVIATIONS = 4  # A random flow has sent its `number` by so many standard deviations after the mean time.
_SHORTEST_PERIOD_S = 1e-9


def within(elements: Iterable[Element], hours: Span) -> Iterator[Element]:
    """A flow that now begins later moves down the file, since SUMO passes over what is out of order."""
    moved: list[tuple[float, int, Element]] = []
    moved_count = 0
    for given in elements:
        try:
            _limit_laps(given)
            kept, later = _cut(given, hours)
        except (ValueError, OverflowError):
            name = given.get("id", "")
            raise CurbflowError(f'{given.tag} "{name}": a time, a rate or a count of it is not a number') from None
        for flow in later:
            moved_count += 1
            heapq.heappush(moved, (_sets_out_s(flow), moved_count, flow))
        for element in kept:
            while moved and moved[0][0] <= _sets_out_s(element):
                yield heapq.heappop(moved)[-1]
            yield element
    for *_, flow in sorted(moved):
        yield flow


def _limit_laps(element: Element) -> None:
    for route in element.iter("route"):
        if int(route.get("repeat", 0)) > _MOST_LAPS:
            route.set("repeat", str(_MOST_LAPS))


def _sets_out_s(element: Element) -> float:
    """NaN for what has no place in the order of departures."""
    if is_flow(element):
        return seconds(element.get("begin", "begin"))
    if _holds_flows(element):
        return _sets_out_s(next(filter(is_flow, element)))
    return seconds(element.get("depart", ""))


def _holds_flows(element: Element) -> bool:
    return element.tag == "interval" and any(map(is_flow, element))


def _cut(element: Element, hours: Span) -> tuple[list[Element], list[Element]]:
    """What keeps its place, and the flows that begin later than they did."""
    if element.tag == "calibrator":
        cut_calibrator(element, hours)
        return [element], []
    if _holds_flows(element):
        return [element], _cut_interval(element, hours)
    if is_flow(element):
        began_early = _sets_out_s(element) < hours.begin_s
        if not cut_flow(element, hours):
            return [], []
        return ([], [element]) if began_early else ([element], [])
    if element.get("depart") == "begin" and hours.begin_s:
        element.set("depart", str(hours.begin_s))
    depart_s = _sets_out_s(element)
    in_time = math.isnan(depart_s) or hours.begin_s <= depart_s < hours.end_s
    return [element] if in_time else [], []


def _cut_interval(interval: Element, hours: Span) -> list[Element]:
    """Its flows take its times. Returns those that begin later than they did, which leave it."""
    times = {key: interval.attrib[key] for key in ("begin", "end") if key in interval.attrib}
    moved = []
    for inner in list(interval):
        inner.attrib = times | inner.attrib
        kept, later = _cut(inner, hours)
        moved += later
        if not kept:
            interval.remove(inner)
    return moved


def is_flow(element: Element) -> bool:
    return element.tag.lower().endswith("flow") or element.tag == "flowState"


def is_poisson(flow: Element) -> bool:
    return flow.get("period", "").startswith("exp(")


def is_random(flow: Element) -> bool:
    return is_poisson(flow) or "probability" in flow.attrib


def cut_flow(flow: Element, hours: Span) -> bool:
    """It keeps its rate and its timetable. Returns whether any of it is left."""
    if flow.get("begin", "begin") == "begin":
        flow.set("begin", str(hours.begin_s))
    if _begin_s(flow, hours) >= hours.end_s:
        return False
    if hours.end_s < math.inf:
        cut_end(flow, hours)
    elif "end" not in flow.attrib and not _is_counted_out(flow):
        flow.set("end", str(_begin_s(flow, hours) + DAY_S))  # SUMO's default, where a scenario has no end
    if _begin_s(flow, hours) < hours.begin_s:
        return _cut_begin(flow, hours)
    return True


def cut_calibrator(calibrator: Element, hours: Span) -> None:
    """Its flows are targets for a time, and follow one another."""
    flows = calibrator.findall("flow")
    for flow, following in zip(flows, [*flows[1:], None], strict=False):
        begin_s = _begin_s(flow, hours)
        end_s = seconds(flow.get("end", "-1"))
        if end_s < 0:
            end_s = math.inf if following is None else _begin_s(following, hours)
        if end_s <= hours.begin_s or begin_s >= hours.end_s:
            calibrator.remove(flow)
            continue
        if begin_s < hours.begin_s:
            flow.set("begin", str(hours.begin_s))
        if end_s > hours.end_s:
            flow.set("end", str(hours.end_s))
        elif end_s == math.inf:
            flow.set("end", str(begin_s + DAY_S))


def last_departure_s(flow: Element, hours: Span) -> float:
    """At the latest, of a flow that was cut."""
    begin_s = _begin_s(flow, hours)
    if not _is_counted_out(flow):
        return max(begin_s, seconds(flow.get("end", "0")))
    number = int(flow.attrib["number"])
    spare = _SPARE_DEVIATIONS * (math.sqrt(number) + 1) if is_random(flow) else 0
    per_s = _per_s(flow)
    return begin_s + (number + spare) / per_s if per_s else begin_s


def expected_trips(flow: Element, hours: Span) -> float:
    """Of a flow that was cut."""
    if "number" in flow.attrib:
        return float(flow.attrib["number"])
    return _per_s(flow) * (last_departure_s(flow, hours) - _begin_s(flow, hours))


def _begin_s(flow: Element, hours: Span) -> float:
    begin_s = seconds(flow.get("begin", "begin"))
    return hours.begin_s if math.isnan(begin_s) else begin_s


def _rate_key(flow: Element) -> str | None:
    for key in flow.attrib:
        if key in ("period", "probability") or key.lower().endswith("perhour"):
            return key
    return None


def _per_s(flow: Element) -> float:
    """Departures, by its rate. 0 if it states none."""
    key = _rate_key(flow)
    if key is None:
        return 0
    text = flow.attrib[key]
    if is_poisson(flow):
        return float(text.removeprefix("exp(").removesuffix(")"))
    if key == "period":
        return 1 / max(seconds(text), _SHORTEST_PERIOD_S)
    return float(text) if key == "probability" else float(text) / 3600


def _is_counted_out(flow: Element) -> bool:
    """With a rate and a number, it ends when so many have set out."""
    return "number" in flow.attrib and _rate_key(flow) is not None


def cut_end(flow: Element, hours: Span) -> None:
    """For a scenario that has one."""
    begin_s = _begin_s(flow, hours)
    if _is_counted_out(flow):
        if int(flow.attrib["number"]) <= _per_s(flow) * (hours.end_s - begin_s):
            return
        del flow.attrib["number"]
    end_s = seconds(flow.attrib["end"]) if "end" in flow.attrib else hours.end_s
    if end_s > hours.end_s and int(flow.get("number", 0)):
        flow.set("period", str((end_s - begin_s) / int(flow.attrib.pop("number"))))
    flow.set("end", str(min(end_s, hours.end_s)))


def _cut_begin(flow: Element, hours: Span) -> bool:
    begin_s = _begin_s(flow, hours)
    if "number" in flow.attrib and _rate_key(flow) is None:
        number = int(flow.attrib["number"])
        if not number:
            return False
        flow.set("period", str((seconds(flow.attrib["end"]) - begin_s) / number))
    per_s = _per_s(flow)
    if "number" in flow.attrib and per_s and "probability" not in flow.attrib:  # That one counts from the begin.
        periods = int(flow.attrib.pop("number")) - 0.5  # Between two departures, where no rounding can add one.
        flow.set("end", str(min(begin_s + periods / per_s, hours.end_s)))
    first_s = hours.begin_s
    if per_s and not is_random(flow):
        first_s = _skip_departures(flow, begin_s, 1 / per_s, hours.begin_s)
    flow.set("begin", str(first_s))
    return "end" not in flow.attrib or first_s < seconds(flow.attrib["end"])


def _skip_departures(flow: Element, begin_s: float, period_s: float, until_s: float) -> float:
    """Returns the first that is left. The times of the flow's own stops are those of its first vehicle."""
    period_ms = max(1, round(1000 * period_s))  # SUMO's clock counts milliseconds.
    skipped_s = math.ceil(round(1000 * (until_s - begin_s)) / period_ms) * period_ms / 1000
    for stop in flow.iterfind("stop"):
        for key in ("arrival", "until"):
            if seconds(stop.get(key, "-1")) >= 0:
                stop.set(key, str(seconds(stop.attrib[key]) + skipped_s))
    return begin_s + skipped_s
