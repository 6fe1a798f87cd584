"""The traffic of a city that comes as a network: its flows by link, and the routes that SUMO is given for them."""

from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from curbflow._errors import located
from curbflow._remarks import Remarks
from curbflow._types import FloatArray
from curbflow.city.scenario.routes import Flows, fitted, link_flows, made_up
from curbflow.city.scenario.scenario import Count, Span
from curbflow.config.cities import City
from curbflow.streets.graph import Streets
from curbflow.tables.reader import Reader
from curbflow.traffic.estimate import Estimate
from curbflow.traffic.of_city import stated_hours, traffic_of
from curbflow.traffic.profiles import day_shares, profile_of
from curbflow.traffic.record import DayFlows, Source

_ONE_SPELL_S = 1.5 * 3600  # For longer, the traffic changes with the hours of the clock.


@dataclass(frozen=True)
class KnownTraffic:
    """Before any run. Nothing is known of a scenario's."""

    estimate: Estimate | None = None
    own_hours: list[int] = field(default_factory=list)
    """Of the clock: those of the counts, or else those of `begin` and `hours`."""
    has_own_hours: bool = False
    """Whether the flows were given for just those hours, and not for a day."""
    remarks: Remarks = field(default_factory=Remarks)


def traffic_beside(manifest: Path) -> Path:
    return manifest.with_name("traffic.json")


class Spell(NamedTuple):
    """A time of steady traffic."""

    span: Span
    flows: Flows


class NetworkTraffic(NamedTuple):
    known: KnownTraffic
    spells: list[Spell]
    """With no routes if the city is not simulated."""
    counts: list[Count]
    """That the routes were fitted to."""


def network_traffic(city: City, streets: Streets, reader: Reader) -> NetworkTraffic:
    """`streets` are as cars see them."""
    with located("day"):
        profile = profile_of(city.day, reader)
    if city.cars_veh_h:
        with located("cars_veh_h"):
            flows = made_up(streets, city.cars_veh_h, city.seed)
        hours = stated_hours(city)
        day = DayFlows.of_hours(link_flows(streets, flows), hours, day_shares(profile), Source.SIMULATED)
        warning = f"the traffic is made up: {city.cars_veh_h:,.0f} trips an hour between random streets"
        known = KnownTraffic(Estimate(day, [], []), hours, True, Remarks(warnings=[warning]))
        return NetworkTraffic(known, [Spell(Span(*city.stated_times_s), flows)], counts=[])

    remarks = Remarks()
    estimate, counted_hours = traffic_of(city, streets, profile, reader, remarks)
    by_the_counts = bool(counted_hours) and not city.states_times
    hours = counted_hours if by_the_counts else stated_hours(city)
    known = KnownTraffic(estimate, hours, bool(estimate.flows.counted_hours), remarks)
    spans = [Span(3600 * hour, 3600 * (hour + 1)) for hour in hours] if by_the_counts else _stated_spans(city)
    if not city.is_simulated:
        return NetworkTraffic(known, [Spell(span, {}) for span in spans], counts=[])

    wanted_veh_h = [estimate.flows.during(*span) for span in spans]
    with located("counts" if city.counts else "network"):
        spells = list(map(Spell, spans, fitted(streets, estimate.flows, wanted_veh_h, city.seed)))
    if by_the_counts:
        return NetworkTraffic(
            known, spells, _counts_by_hour(estimate, streets, dict(zip(hours, wanted_veh_h, strict=True)))
        )
    mean_veh_h = estimate.flows.during(*city.stated_times_s)
    links = dict.fromkeys(link for own in estimate.counted for link in own.links)
    return NetworkTraffic(known, spells, [Count(streets.ids[link], None, float(mean_veh_h[link])) for link in links])


def _stated_spans(city: City) -> list[Span]:
    begin_s, end_s = city.stated_times_s
    changes_s = range(begin_s // 3600 * 3600 + 3600, end_s, 3600) if end_s - begin_s > _ONE_SPELL_S else ()
    return [Span(*ends) for ends in pairwise([begin_s, *changes_s, end_s])]


def _counts_by_hour(estimate: Estimate, streets: Streets, flow_veh_h: dict[int, FloatArray]) -> list[Count]:
    counted = dict.fromkeys((link, hour) for own in estimate.counted for link in own.links for hour in own.hours)
    return [Count(streets.ids[link], hour, float(flow_veh_h[hour][link])) for link, hour in counted]
