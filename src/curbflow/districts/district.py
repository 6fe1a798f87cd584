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
from curbflow.config.districts import District as Settings
from curbflow.districts.businesses import own_kinds, read_businesses
from curbflow.districts.existing_bays import existing_bays
from curbflow.districts.kinds import DELIVERY_PROFILE
from curbflow.streets.bay_choice import Bay, Wants
from curbflow.streets.curbs import Curbs, Spot, coordinates
from curbflow.streets.graph import Streets
from curbflow.streets.priced import PricedStreets
from curbflow.streets.router import connected_links
from curbflow.tables.reader import Reader
from curbflow.traffic.profiles import Profile, read_profile

_ROUNDING = 0.05  # Shares that add up to 1 or 100 within this are those of a whole day.
_OFF_THE_MAP_M = 300
# The mean price of an exponential dwell is taken over so many of its quantiles.
_DWELL_QUANTILES = 24
DWELL_RANGE_S = (20, 7200)


@dataclass(frozen=True)
class District:
    settings: Settings
    place: PricedStreets
    priced: BoolArray
    """The curbs of the city's area."""
    hours: IntArray
    """Of the clock."""
    businesses: pd.DataFrame
    spots: list[Spot]
    """Where each one's van stops in the lane, at most hours or during its street's delivery hours."""
    spots_if_closed: list[Spot]
    """At the hours when that street is closed to vans."""
    door_xy: FloatArray
    """From where the walk to a bay counts."""
    deliveries: FloatArray
    """Businesses × hours: the mean number."""
    dwell_s: FloatArray
    """The mean, by business."""
    existing: list[Bay]
    remarks: Remarks

    @cached_property
    def link(self) -> IntArray:
        """Businesses × hours: where the van stops."""
        own, other = (np.array([spot.link for spot in spots])[:, None] for spots in (self.spots, self.spots_if_closed))
        return np.where(self.place.streets.sides.open_hours[own] >> self.hours & 1, own, other)

    def spot_at(self, business: int, hour: int) -> Spot:
        """`hour` is a place in `hours`."""
        spot = self.spots[business]
        return spot if spot.link == self.link[business, hour] else self.spots_if_closed[business]

    @cached_property
    def price_s(self) -> FloatArray:
        """Businesses × hours: what one delivery in the lane costs on average."""
        factors = -np.log1p(-(np.arange(_DWELL_QUANTILES) + 0.5) / _DWELL_QUANTILES)
        by_hour = []
        for hour, links in zip(self.hours, self.link.T, strict=True):
            kinds, of_business = np.unique(np.column_stack([links, self.dwell_s]), axis=0, return_inverse=True)
            dwell_s = np.clip(np.outer(kinds[:, 1], factors / factors.mean()), *DWELL_RANGE_S).ravel()
            link = np.repeat(kinds[:, 0].astype(np.int64), _DWELL_QUANTILES)
            price_s = self.place.prices.stop_s(link, dwell_s, at_s=np.full(len(link), 3600.0 * hour))
            by_hour.append(price_s.reshape(len(kinds), -1).mean(axis=1)[of_business.ravel()])
        return np.column_stack(by_hour)

    @property
    def wants(self) -> Wants:
        load = self.deliveries * self.dwell_s[:, None] / 3600
        return Wants(
            self.door_xy, self.deliveries * self.price_s, load, self.settings.walk_m, self.settings.blocked_share
        )

    def varied(self, rate_factor: float, dwell_factor: float) -> "District":
        return replace(self, deliveries=rate_factor * self.deliveries, dwell_s=dwell_factor * self.dwell_s)


def open_district(settings: Settings, place: PricedStreets, priced: BoolArray, hours: Sequence[int]) -> District:
    open_hours = place.streets.sides.open_hours
    own_hours = sum(1 << hour for hour in hours)
    curbs = place.all_curbs.only(open_hours & own_hours != 0)
    always_open = curbs.only(open_hours & own_hours == own_hours)
    if not (always_open.usable & priced).any():
        raise CurbflowError("city: no priced curb is open to vans at all of its hours")
    reader = Reader(settings)
    remarks = Remarks()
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
        f"it covers {clock_ranges(hours)}, with {covered:.0%} of a day's deliveries; the rest are left out"
    )
    with located("existing_bays"):
        existing = existing_bays(settings.existing_bays, reader, curbs, remarks)
    reader.require_used()

    door_xy = curbs.snapper.to_plane(businesses["lon"].to_numpy(), businesses["lat"].to_numpy())
    set_back = businesses["walk_m"].to_numpy() > settings.walk_m
    door_xy[set_back] = coordinates(spots)[set_back]
    if set_back.any():
        remarks.notes.append(
            f"{set_back.sum():,} businesses lie over {settings.walk_m:g} m from a curb, up to "
            f"{businesses['walk_m'].max():,.0f} m; they are served from the nearest, or from a bay near that"
        )
    dwell_s = 60 * businesses["dwell_min"].to_numpy()
    return District(
        settings=settings,
        place=place,
        priced=priced,
        hours=np.array(hours),
        businesses=businesses,
        spots=spots,
        spots_if_closed=spots_if_closed,
        door_xy=door_xy,
        deliveries=deliveries,
        dwell_s=dwell_s,
        existing=existing,
        remarks=remarks,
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
            f"{count:,} businesses are served from streets that the map does not join to the rest both ways; "
            "simulated traffic may not reach those"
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
