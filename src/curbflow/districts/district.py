"""A district as it is read: its businesses and bays on the streets, and its deliveries by the hour."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from curbflow._errors import CurbflowError, listing, located
from curbflow._figures import clock_ranges
from curbflow._remarks import Remarks
from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.config.districts import LANE_SHARE
from curbflow.config.districts import District as Settings
from curbflow.delay.conditions import Conditions
from curbflow.districts.businesses import own_kinds, read_businesses
from curbflow.districts.existing_bays import existing_bays
from curbflow.districts.kinds import DELIVERY_PROFILE
from curbflow.districts.lane_stops import LaneStops
from curbflow.network.geography import checked_crs
from curbflow.network.uses import VAN_M, Use
from curbflow.streets.bay_loss import Bay, Wants
from curbflow.streets.curbs import Curbs, Spot, coordinates
from curbflow.streets.graph import Streets
from curbflow.streets.priced import PricedStreets
from curbflow.streets.router import connected_links
from curbflow.tables.reader import Reader
from curbflow.traffic.profiles import Profile, read_profile

_ROUNDING = 0.05  # Shares that add up to 1 or 100 within this are those of a whole day.
_OFF_THE_MAP_M = 300
_AS_CHEAP = 1.05  # Hours whose price is within this of the least share the deliveries that move.


@dataclass(frozen=True)
class District:
    settings: Settings
    place: PricedStreets
    conditions: Conditions
    businesses: pd.DataFrame
    spots: list[Spot]
    """Where each one's van stops in the lane, at most hours or during its street's delivery hours."""
    spots_if_closed: list[Spot]
    """At the hours when that street is closed to vans."""
    door_xy: FloatArray
    """From where the walk to a bay counts."""
    deliveries: FloatArray
    """Businesses × hours: the mean number."""
    stops: LaneStops
    existing: list[Bay]
    remarks: Remarks

    @property
    def hours(self) -> IntArray:
        """Of the clock."""
        return self.conditions.traffic.hours

    def spot_at(self, business: int, hour: int) -> Spot:
        """`hour` is a place in `hours`."""
        spot = self.spots[business]
        return spot if spot.link == self.stops.link[business, hour] else self.spots_if_closed[business]

    @cached_property
    def lane_share(self) -> FloatArray:
        """By link: of the vans that find no bay, those that stop in the lane.

        Where the map shows no parking there is nowhere else, and beside parking no more do than the surveys found.
        """
        sides = self.place.streets.sides
        share = self.settings.lane_share
        if share is None and self.conditions.is_simulated:
            return np.ones(len(sides.near))
        share = LANE_SHARE if share is None else share
        return np.select(
            [sides.stands_on(Use.PARKING), sides.stands_on(Use.NO_PARKING)], [min(share, LANE_SHARE), 1], share
        )

    @property
    def rider_weight(self) -> float:
        """What a rider's second is worth, in car-seconds."""
        settings = self.settings
        return settings.rider_value / settings.car_hour_value if settings.car_hour_value else 0

    @property
    def worth_s(self) -> FloatArray:
        """Businesses × hours: what one delivery with no bay costs cars and riders, in car-seconds."""
        return np.asarray(
            self.lane_share[self.stops.link] * (self.stops.car_s + self.rider_weight * self.stops.rider_s)
        )

    @cached_property
    def wants(self) -> Wants:
        load = self.deliveries * self.stops.dwell_s[:, None] / 3600
        settings = self.settings
        return Wants(
            self.door_xy, self.deliveries * self.worth_s, load, settings.walk_m, settings.blocked_share, self.hours
        )

    @property
    def cheap_hours(self) -> BoolArray:
        """Businesses × hours."""
        worth_s = self.worth_s
        return np.asarray(worth_s <= _AS_CHEAP * worth_s.min(axis=1, keepdims=True))

    def off_peak(self, share: float) -> "District":
        """With that share of the deliveries moved to the hours that are cheapest at their curb."""
        if not share:
            return self
        is_cheap = self.cheap_hours
        moved = share * self.deliveries * ~is_cheap
        arriving = is_cheap * (moved.sum(axis=1) / is_cheap.sum(axis=1))[:, None]
        return replace(self, deliveries=self.deliveries - moved + arriving)

    def kept_clear(self) -> "District":
        return replace(self, settings=self.settings.model_copy(update={"blocked_share": 0}))

    def varied(self, rate_factor: float, dwell_factor: float = 1) -> "District":
        stops = self.stops
        if dwell_factor != 1:
            stops = LaneStops.of(self.place, self.conditions, stops.link, dwell_factor * stops.dwell_s)
        return replace(self, deliveries=rate_factor * self.deliveries, stops=stops)


def open_district(settings: Settings, place: PricedStreets, conditions: Conditions, reader: Reader) -> District:
    priced = conditions.priced
    hours = conditions.traffic.hours.tolist()
    open_hours = place.streets.sides.open_hours
    own_hours = sum(1 << hour for hour in hours)
    curbs = place.all_curbs.only(open_hours & own_hours != 0)
    always_open = curbs.only(open_hours & own_hours == own_hours)
    if not (always_open.usable & priced).any():
        raise CurbflowError("city: no priced curb is open to vans at all of its hours")
    remarks = Remarks()
    if settings.crs:
        with located("crs"):
            checked_crs(settings.crs)
    with located("businesses"):
        joined = place.curbs if (place.curbs.usable & priced).any() else curbs
        listed = _within_the_clip(read_businesses(settings, reader, joined, priced, remarks), place.streets, remarks)
        businesses, spots = _on_the_streets(listed, curbs, priced, remarks)
    spots_if_closed, _ = always_open.nearest(businesses["lon"].to_numpy(), businesses["lat"].to_numpy())
    _on_loose_streets(spots, place, remarks)
    shares = _shares_by_hour(settings, businesses["kind"], hours, reader, remarks)
    deliveries = businesses["deliveries_day"].to_numpy()[:, None] * shares
    if not deliveries.any():
        raise CurbflowError(
            f"city: its traffic covers {clock_ranges(hours)}, when no delivery comes; "
            "give the city `day: true`, or the district a `profile` with those hours"
        )
    covered = deliveries.sum() / businesses["deliveries_day"].sum()
    remarks.notes.append(
        f"the district covers {clock_ranges(hours)}, with {covered:.0%} of a day's deliveries; the rest are left out"
    )
    with located("existing_bays"):
        existing = existing_bays(settings, reader, curbs, remarks)

    door_xy = curbs.snapper.to_plane(businesses["lon"].to_numpy(), businesses["lat"].to_numpy())
    set_back = businesses["walk_m"].to_numpy() > settings.walk_m
    door_xy[set_back] = coordinates(spots)[set_back]
    if set_back.any():
        remarks.notes.append(
            f"{set_back.sum():,} businesses lie over {settings.walk_m:g} m from a curb, up to "
            f"{businesses['walk_m'].max():,.0f} m; they are served from the nearest, or from a bay near that"
        )
    own, other = (np.array([spot.link for spot in each])[:, None] for each in (spots, spots_if_closed))
    link = np.where(open_hours[own] >> conditions.traffic.hours & 1, own, other)
    stops = LaneStops.of(place, conditions, link, 60 * businesses["dwell_min"].to_numpy())
    district = District(
        settings, place, conditions, businesses, spots, spots_if_closed, door_xy, deliveries, stops, existing, remarks
    )
    _on_full_curbs(district)
    return district


def _on_full_curbs(district: District) -> None:
    streets = district.place.streets
    vans = district.stops.by_block(district.wants.load)
    link = district.stops.link
    is_full = vans > np.maximum(streets.block_m[link] // VAN_M, 1)
    if is_full.any():
        fullest_first = link[is_full][np.argsort(-vans[is_full], kind="stable")].tolist()
        names = dict.fromkeys(streets.names[own] or streets.ids[own] for own in fullest_first)
        district.remarks.warnings.append(
            "at their busiest hour more vans stand than the curb can hold, up "
            f"to {vans[is_full].max():,.0f} at once, on "
            f"{listing(names, 3)}; are the businesses' places, deliveries and dwells right?"
        )


def _within_the_clip(listed: pd.DataFrame, streets: Streets, remarks: Remarks) -> pd.DataFrame:
    """The others lie on streets that were not read."""
    if streets.sides.outline is None:
        return listed
    inside = shapely.intersects_xy(shapely.from_wkt(streets.sides.outline), listed["lon"], listed["lat"])
    if not inside.any():
        raise CurbflowError("none lies within the network's `clip`; are lon and lat swapped?")
    if not inside.all():
        remarks.notes.append(f"{(~inside).sum():,} businesses lie outside the network's `clip`, and are left out")
    return listed[inside].reset_index(drop=True)


def _on_loose_streets(spots: Sequence[Spot], place: PricedStreets, remarks: Remarks) -> None:
    streets = place.streets
    is_loose = ~connected_links(streets) & (streets.car_lanes > 0)
    count = is_loose[[spot.link for spot in spots]].sum()
    if count:
        remarks.notes.append(
            f"{count:,} businesses are served from streets that the map does not join to the rest both ways, "
            "so their traffic is less sure"
        )


def _on_the_streets(
    listed: pd.DataFrame, curbs: Curbs, priced: BoolArray, remarks: Remarks
) -> tuple[pd.DataFrame, list[Spot]]:
    """Those that are served from a priced curb."""
    lon, lat = listed["lon"].to_numpy(), listed["lat"].to_numpy()
    spots, distance_m = curbs.nearest(lon, lat)
    off_the_map = distance_m > _OFF_THE_MAP_M
    if off_the_map.all():
        away = f"the nearest is {distance_m.min() / 1000:,.1f} km from a street"
        raise CurbflowError(f"all lie off the city's map: {away}; are lon and lat swapped?")
    if off_the_map.any():
        names = [name or f"{x:.5f} {y:.5f}" for name, x, y in listed[["name", "lon", "lat"]][off_the_map].to_numpy()]
        remarks.warnings.append(
            f"{len(names):,} businesses lie off the map, over {_OFF_THE_MAP_M} m from any street, "
            f"and are left out: {listing(names, 3)}"
        )
    kept = ~off_the_map & priced[[spot.link for spot in spots]]
    if not kept.any():
        raise CurbflowError("none lies within the city's `area`")
    if (~kept & ~off_the_map).any():
        remarks.notes.append(
            f"{(~kept & ~off_the_map).sum():,} businesses lie outside the city's `area`, and are left out"
        )
    placed = listed.assign(walk_m=distance_m.round(1))[kept].reset_index(drop=True)
    return placed, [spots[number] for number in np.flatnonzero(kept)]


def _shares_by_hour(
    settings: Settings, kinds: pd.Series, hours: Sequence[int], reader: Reader, remarks: Remarks
) -> FloatArray:
    """Businesses × hours, of each one's day."""

    def shares(path: Path | None, otherwise: Profile) -> Profile:
        if path is None:
            return otherwise
        profile = read_profile(path, "profile", reader)
        total = sum(profile.values())
        if total <= 1:  # The rest come at hours that it does not list.
            return profile
        if not any(math.isclose(total, whole, rel_tol=_ROUNDING) for whole in (1, 100)):
            remarks.warnings.append(f"{path.name}: its shares add up to {total:g}, and are scaled down to one day")
        return {hour: share / total for hour, share in profile.items()}

    with located("profile"):
        usual = shares(settings.profile, DELIVERY_PROFILE)
    by_kind = {}
    for name, kind in own_kinds(settings).items():
        with located(f"kinds.{name}.profile"):
            by_kind[name] = shares(kind.profile, usual)
    return np.array([[by_kind.get(kind, usual).get(hour, 0) for hour in hours] for kind in kinds])
