"""A city's traffic as its config has it: read its counts, find their streets, and estimate the rest."""

import math
from dataclasses import replace

from curbflow._errors import located
from curbflow._remarks import Remarks
from curbflow.config.cities import City
from curbflow.network.geography import checked_crs
from curbflow.streets.graph import Streets
from curbflow.tables.reader import Reader
from curbflow.traffic.counted import day_shape, on_their_links
from curbflow.traffic.estimate import Estimate, estimate
from curbflow.traffic.matching import StreetMap, match
from curbflow.traffic.model import Model, shipped_model
from curbflow.traffic.profiles import Profile, day_shares
from curbflow.traffic.sites import BY_LINK, Counts, read_counts

_ENOUGH_COUNTS = 10
_FROM_THE_MAP_ALONE = (
    "the traffic is estimated from the map alone, by a model that knows only European cities; a street's flow may "
    "well be half or double, so give the city's `counts` if it has any"
)


def stated_hours(city: City) -> list[int]:
    """Of the clock: those that `begin` and `hours` touch."""
    begin_s, end_s = city.stated_times_s
    return [hour % 24 for hour in range(begin_s // 3600, math.ceil(end_s / 3600))]


def traffic_of(
    city: City, streets: Streets, profile: Profile, reader: Reader, remarks: Remarks, model: Model | None = None
) -> tuple[Estimate, list[int]]:
    """With the hours that its counts name, if they name any."""
    on_map = StreetMap(streets)
    shares = day_shares(profile)
    if not city.counts:
        remarks.warnings.append(_FROM_THE_MAP_ALONE)
        return estimate(on_map, model or shipped_model(), [], shares), []
    with located("counts_crs"):
        crs = checked_crs(city.counts_crs) if city.counts_crs else None
    with located("counts"):
        counts = _as_one_traffic(city, read_counts(city.counts, reader, remarks))
        matches = match(counts, on_map, crs)
        shares = day_shape([site for site, own in zip(counts.sites, matches.matches, strict=True) if own.links], shares)
        counted = on_their_links(counts, matches, on_map, shares, stated_hours(city), city.counts_direction, remarks)
    hours = {hour for own in counted if own.links for hour in own.hours} if counts.sites[0].hours else set()
    estimated = estimate(on_map, model or shipped_model(), counted, shares)
    remarks.notes.append(_self_test(estimated))
    return estimated, sorted(hours)


def _self_test(estimated: Estimate) -> str:
    counts = sum(blind is not None for blind in estimated.blind_veh_day)
    said = (
        f"with the counts left out street by street, the estimate misses them by a typical factor of "
        f"{estimated.typical_factor:.2f}"
    )
    return said if counts >= _ENOUGH_COUNTS else f"{said}, though so few counts say little"


def _as_one_traffic(city: City, counts: Counts) -> Counts:
    """In a simulated city, links that were counted for one hour each make one traffic, at the time of `begin`."""
    hours = [tuple(site.hours) for site in counts.sites]
    if not city.is_simulated or counts.place not in BY_LINK or {len(own) for own in hours} != {1}:
        return counts
    if len(set(hours)) == 1 and not city.states_times and (city.day or city.passing):
        return counts
    return replace(counts, sites=[replace(site, hours={}, veh_h=sum(site.hours.values())) for site in counts.sites])
