"""A district as it is read: its businesses and bays on the streets, and its deliveries by the hour."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing, located
from curbflow._figures import clock_ranges
from curbflow._remarks import Remarks
from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.config.districts import District as Settings
from curbflow.districts.businesses import own_kinds, read_businesses
from curbflow.districts.kinds import DELIVERY_PROFILE
from curbflow.streets.bay_choice import Bay, Wants
from curbflow.streets.bay_files import read_bay_list
from curbflow.streets.curbs import Spot, coordinates
from curbflow.streets.priced import PricedStreets
from curbflow.tables.reader import Reader
from curbflow.traffic.profiles import Profile, read_profile

_ROUNDING = 0.05  # Shares that add up to 1 or 100 within this are those of a whole day.
_OFF_THE_MAP_M = 300
_BAY_SNAP_M = 30  # A bay that is farther from every usable street lies on one that the network lacks.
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
    """Where each one's van stops in the lane."""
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
        return np.array([spot.link for spot in self.spots])

    @cached_property
    def price_s(self) -> FloatArray:
        """Businesses × hours: what one delivery in the lane costs on average."""
        kinds, of_business = np.unique(np.column_stack([self.link, self.dwell_s]), axis=0, return_inverse=True)
        factors = -np.log1p(-(np.arange(_DWELL_QUANTILES) + 0.5) / _DWELL_QUANTILES)
        dwell_s = np.clip(np.outer(kinds[:, 1], factors / factors.mean()), *DWELL_RANGE_S).ravel()
        link = np.repeat(kinds[:, 0].astype(np.int64), _DWELL_QUANTILES)
        by_hour = [
            self.place.prices.stop_s(link, dwell_s, at_s=np.full(len(link), 3600.0 * hour)) for hour in self.hours
        ]
        return np.asarray(np.reshape(by_hour, (len(self.hours), len(kinds), -1)).mean(axis=2).T[of_business.ravel()])

    @property
    def wants(self) -> Wants:
        load = self.deliveries * self.dwell_s[:, None] / 3600
        return Wants(
            self.door_xy, self.deliveries * self.price_s, load, self.settings.walk_m, self.settings.blocked_share
        )

    def varied(self, rate_factor: float, dwell_factor: float) -> "District":
        return replace(self, deliveries=rate_factor * self.deliveries, dwell_s=dwell_factor * self.dwell_s)


def open_district(settings: Settings, place: PricedStreets, priced: BoolArray, hours: Sequence[int]) -> District:
    curbs = place.curbs
    if not (curbs.usable & priced).any():
        raise CurbflowError("city: no priced curb can be reached by a van and left again")
    reader = Reader(settings)
    remarks = Remarks()
    with located("businesses"):
        listed = read_businesses(settings, reader, curbs, priced, remarks)
        businesses, spots = _on_the_streets(listed, place, priced, remarks)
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
        existing = _existing_bays(settings.existing_bays, reader, place, priced, remarks)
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
        settings, place, priced, np.array(hours), businesses, spots, door_xy, deliveries, dwell_s, existing, remarks
    )


def _on_the_streets(
    listed: pd.DataFrame, place: PricedStreets, priced: BoolArray, remarks: Remarks
) -> tuple[pd.DataFrame, list[Spot]]:
    """Those that are served from a priced curb."""
    lon, lat = listed["lon"].to_numpy(), listed["lat"].to_numpy()
    spots, distance_m = place.curbs.nearest(lon, lat)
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


def _existing_bays(
    path: Path | None, reader: Reader, place: PricedStreets, priced: BoolArray, remarks: Remarks
) -> list[Bay]:
    """A city's list covers more than the district, so the others are no fault."""
    if path is None:
        return []
    listed = read_bay_list("existing_bays", path, reader, place.curbs)
    bays = [bay for bay, metres in zip(listed.bays, listed.distance_m, strict=True) if metres <= _BAY_SNAP_M]
    remarks.notes.extend(listed.notes)
    said = f"{path.name}: the city's streets hold {len(bays):,} of its {len(listed.bays):,} bays"
    if not bays:
        said += f"; the nearest is {listed.distance_m.min() / 1000:,.1f} km away"
    remarks.add(said, is_warning=not bays)
    return bays
