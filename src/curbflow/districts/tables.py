"""A district's other tables. docs/results.md defines the columns."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from curbflow._figures import clock_ranges
from curbflow._types import FloatArray, IntArray
from curbflow.districts.district import District
from curbflow.districts.measures import ENFORCED, WITH_BAYS, Measure
from curbflow.districts.plan import Plan
from curbflow.districts.robustness import chosen_shares, worth_counting
from curbflow.districts.summary import Summary
from curbflow.network.osm.basemap import ADDRESS
from curbflow.network.uses import VAN_M, Use
from curbflow.streets.bay_choice import worth_of_clearing
from curbflow.streets.bay_loss import Unserved
from curbflow.streets.curb_uses import curb_lines, curb_use_table, side_names
from curbflow.streets.curbs import Spot, coordinates

_ADDRESS_WITHIN_M = 60
_ABUTTING_M = VAN_M + 0.5


def _places(district: District, spots: Sequence[Spot]) -> pd.DataFrame:
    streets = district.place.streets
    lon, lat = district.place.all_curbs.degrees(spots).reshape(-1, 2).T
    return pd.DataFrame(
        {
            "link": pd.Series([streets.ids[spot.link] for spot in spots], dtype=str),
            "street": pd.Series([streets.names[spot.link] for spot in spots], dtype=str),
            "position_m": np.array([spot.position_m for spot in spots], dtype=float),
            "lon": lon,
            "lat": lat,
        }
    )


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    table.insert(0, "rank", np.arange(len(table)) + 1)
    return table


def _shared_out(summary: Summary, measure: str, weights: FloatArray) -> dict[str, FloatArray]:
    """A measure's saving, so that its bays add up to the summary's figure."""
    row = summary.table.set_index("measure").loc[measure]
    shares = weights / weights.sum() if weights.any() else weights
    return {column: row[column] * shares for column in ("car_hours_saved", "rider_hours_saved", "value_year")}


def _served_a_day(measure: Measure) -> FloatArray:
    """By each existing bay and then each new one, beyond what those before it serve."""
    return Unserved(measure.district.wants).add_all(measure.bays, measure.district.deliveries)


def bay_table(summary: Summary, basemap: pd.DataFrame) -> pd.DataFrame:
    plan = summary.plan
    district = plan.district
    spots, saved_s = plan.ranked_bays
    addresses = _addresses(district, spots, basemap)
    bay = _joined(spots)
    table = _places(district, spots).assign(
        stops_served=_served_a_day(plan.measures[WITH_BAYS])[len(district.existing) :],
        **_shared_out(summary, WITH_BAYS, saved_s),
        side=pd.Series(side_names(district.place.streets, [spot.far for spot in spots]), dtype=str),
        address=pd.Series(addresses, dtype=str),
        bay=bay,
        bay_length_m=VAN_M * np.bincount(bay)[bay],
        chosen_share=chosen_shares(plan, summary.doubts),
        unknown=pd.Series([_unknown(district, *own) for own in zip(spots, addresses, strict=True)], dtype=str),
    )
    return _ranked(table)


def _joined(spots: Sequence[Spot]) -> IntArray:
    """For each space: the number of the bay that it makes with its neighbours, in the order of their best spaces."""
    along_the_curbs = sorted(
        range(len(spots)), key=lambda own: (spots[own].link, spots[own].far, spots[own].position_m)
    )
    group = np.zeros(len(spots), dtype=np.int64)
    for behind, ahead in pairwise(along_the_curbs):
        one, other = spots[behind], spots[ahead]
        abut = (one.link, one.far) == (other.link, other.far) and other.position_m - one.position_m < _ABUTTING_M
        group[ahead] = group[behind] + (not abut)
    return np.asarray(pd.factorize(group)[0] + 1)


def _addresses(district: District, spots: Sequence[Spot], basemap: pd.DataFrame) -> list[str]:
    """The nearest to each. A number for which the map names no street gets that of the nearest."""
    known = basemap[basemap["kind"] == ADDRESS]
    names = district.place.streets.names
    if known.empty or not spots or not any(names):
        return [""] * len(spots)
    snapper = district.place.all_curbs.snapper
    degrees = shapely.get_coordinates(shapely.from_wkt(known["shape"]))
    apart_m, nearest = KDTree(snapper.to_plane(*degrees.T)).query(coordinates(spots))
    beside = snapper.nearest(np.array(names) != "", *degrees[nearest].T).index
    addresses = (
        text if " " in text else f"{text} {names[link]}"
        for text, link in zip(known["name"].iloc[nearest], beside, strict=True)
    )
    return [text if metres <= _ADDRESS_WITHIN_M else "" for text, metres in zip(addresses, apart_m, strict=True)]


def _unknown(district: District, spot: Spot, address: str) -> str:
    """What the map could not tell, to be checked on the spot."""
    sides = district.place.streets.sides
    uses = (sides.far if spot.far else sides.near)[spot.link]
    is_unknown = {
        "parking and stopping rules": not uses & (Use.PARKING | Use.NO_PARKING),
        "crossings and bus stops": not sides.marks,
        "address": not address,
        "width and driveways": True,
    }
    return "; ".join(what for what, holds in is_unknown.items() if holds)


def existing_bay_table(summary: Summary) -> pd.DataFrame:
    """`order` is that in which they are filled."""
    district = summary.plan.district
    bays = district.existing
    table = _places(district, [bay.spot for bay in bays]).assign(
        name=pd.Series([bay.name for bay in bays], dtype=str),
        vans=np.array([bay.vans for bay in bays], dtype=int),
        stops_served=_served_a_day(summary.plan.measures[WITH_BAYS])[: len(bays)],
        **_shared_out(summary, ENFORCED, worth_of_clearing(district.wants, bays)),
        hours=pd.Series([clock_ranges(hour for hour in range(24) if bay.hours >> hour & 1) for bay in bays], dtype=str),
        order=np.arange(len(bays)) + 1,
    )
    return _ranked(table.sort_values("value_year", ascending=False, kind="stable", ignore_index=True))


def proposed_bay_table(plan: Plan) -> pd.DataFrame:
    named = [(name, change) for name, proposal in plan.proposals.items() for change in proposal.changes]
    rows = [
        (name, "remove" if own.is_removed else "add", own.bay.name, own.bay.vans, own.counts, own.problem)
        for name, own in named
    ]
    columns = {"measure": str, "action": str, "name": str, "vans": int, "counts": bool, "problem": str}
    table = pd.DataFrame(rows, columns=list(columns)).astype(columns)
    served = np.zeros(len(table))
    for name, proposal in plan.proposals.items():
        is_added = (table["measure"] == name) & (table["action"] == "add") & table["counts"]
        a_day = _served_a_day(plan.proposed[name])
        served[is_added] = a_day[len(proposal.kept) :][: len(proposal.added)]
    return table.join(_places(plan.district, [own.bay.spot for _, own in named])).assign(stops_served=served)


def count_table(summary: Summary) -> pd.DataFrame:
    district = summary.plan.district
    link, narrowed = np.array(worth_counting(summary.plan, summary.doubts), dtype=float).reshape(-1, 2).T
    link = link.astype(int)
    middles = district.place.all_curbs.at(link, district.place.streets.length_m[link] / 2)
    table = _places(district, middles).drop(columns="position_m")
    return _ranked(table.assign(flow_veh_day=district.conditions.day.veh_day[link], variance_share=narrowed))


def curb_table(summary: Summary) -> pd.DataFrame:
    """Every hour of each curb that serves a business."""
    district = summary.plan.district
    links = summary.doubts.links
    hours = len(district.hours)
    cells = pd.DataFrame(
        {
            "link": np.repeat(np.array(district.place.streets.ids)[links], hours),
            "hour": np.tile(district.hours, len(links)),
        }
    )
    factor = summary.evidence.delay.value
    tables = []
    for name, measure in summary.measures.items():
        outcome = measure.outcome
        cell = (np.searchsorted(links, measure.district.stops.link) * hours + np.arange(hours)).ravel()
        values = {
            "stops_in_lane": outcome.in_lane,
            "car_delay_h": factor * outcome.car_h,
            "rider_delay_h": factor * outcome.rider_h,
        }
        sums = {column: np.bincount(cell, own.ravel(), len(cells)) for column, own in values.items()}
        tables.append(cells.assign(measure=name, **sums))
    return pd.concat(tables, ignore_index=True)


def business_table(district: District) -> pd.DataFrame:
    places = _places(district, district.spots)
    lon, lat = district.place.all_curbs.snapper.to_degrees(district.door_xy).T
    return district.businesses.assign(link=places["link"], street=places["street"], door_lon=lon, door_lat=lat)


def delivery_table(district: District, factor: float) -> pd.DataFrame:
    """For each business and hour: all that the delay under any set of bays follows from."""
    stops = district.stops
    businesses, hours = stops.link.shape
    ids = pd.Series(district.place.streets.ids, dtype=str).array
    tables = {
        "deliveries": district.deliveries,
        "lane_share": district.lane_share[stops.link],
        "car_delay_min": factor * stops.car_s / 60,
        "rider_delay_min": factor * stops.rider_s / 60,
        "blocking_s": stops.blocking_s,
        "load": stops.load,
    }
    keys = {"business": np.repeat(np.arange(businesses), hours), "hour": np.tile(district.hours, businesses)}
    places = {"link": ids.take(stops.link.ravel()), "block": ids.take(stops.block.ravel())}
    return pd.DataFrame(keys | places | {column: values.ravel() for column, values in tables.items()})


def curb_uses(plan: Plan) -> pd.DataFrame:
    """As the city has them, but under the district's own clearances."""
    streets, stretches = plan.district.place.streets, plan.rules.stretches
    return curb_use_table(streets, stretches).assign(
        shape=shapely.to_wkt(curb_lines(streets, stretches), rounding_precision=7)
    )
