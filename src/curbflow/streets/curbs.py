"""Spots along the curbs: where a van may stand."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import repeat

import numpy as np
import shapely

from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.network.geography import require_on_earth
from curbflow.network.uses import VAN_M, Use
from curbflow.streets.graph import Streets
from curbflow.streets.snapping import Snapped, Snapper

AWAY_M = 100
"""On a plain network, a point farther than this from every link lies on a street that the network lacks."""
LANE_M = 3.2
"""As SUMO draws it."""


@dataclass(frozen=True, slots=True)
class Spot:
    """Where a van's front stands."""

    link: int
    position_m: float
    x: float
    y: float
    """On the snapper's plane."""
    away_m: float = 0
    """From the link, for a spot on a street that the network lacks."""
    far: bool = False
    """Whether it is on the far side of a one-way street."""

    @property
    def xy(self) -> tuple[float, float]:
        return self.x, self.y


def coordinates(spots: Sequence[Spot]) -> FloatArray:
    """A row of x and y for each."""
    return np.array([spot.xy for spot in spots]).reshape(-1, 2)


def left_of_lane_m(streets: Streets, link: IntArray, far: BoolArray) -> FloatArray:
    """From the middle of the lane that a link is drawn by, to its curb on that side. Negative on the right."""
    across_m = LANE_M * np.where(far, streets.lanes[link] - 0.5, 0.5)
    return np.asarray(np.where(far == streets.sides.left_hand, -across_m, across_m))


class Curbs:
    def __init__(self, streets: Streets) -> None:
        require_on_earth(streets.crs)
        self.streets = streets
        self.snapper = Snapper(shapely.from_wkt(np.array(streets.shapes, dtype=object)), streets.crs)
        self.usable = streets.curbs & ~shapely.is_missing(self.snapper.shapes)

    def only(self, among: BoolArray) -> "Curbs":
        fewer = copy(self)
        fewer.usable = self.usable & among
        return fewer

    def at(self, link: IntArray, position_m: FloatArray) -> list[Spot]:
        """Moved as far as a van needs to stand wholly on the link."""
        length_m = self.streets.length_m[link]
        last_m = length_m - 1
        position_m = np.clip(position_m, np.minimum(VAN_M, last_m), last_m).round(1)
        points = shapely.line_interpolate_point(self.snapper.shapes[link], position_m / length_m, normalized=True)
        x, y = shapely.get_coordinates(points).round(1).T
        return list(map(Spot, link.tolist(), position_m.tolist(), x.tolist(), y.tolist()))

    def spaces(self, link: IntArray, far: BoolArray, middle_m: FloatArray) -> list[Spot]:
        """Of bays for one van. Their `xy` is their middle, on the curb."""
        middle, left = self._middle_and_left(link, middle_m)
        x, y = (middle + left * left_of_lane_m(self.streets, link, far)[:, None]).round(2).T
        front_m = np.minimum(middle_m + VAN_M / 2, self.streets.length_m[link]).round(1)
        return list(map(Spot, link.tolist(), front_m.tolist(), x.tolist(), y.tolist(), repeat(0), far.tolist()))

    def is_across(self, xy: FloatArray, link: IntArray, position_m: FloatArray) -> BoolArray:
        """Whether each point is nearer to its link's far curb, where that has one."""
        middle, left = self._middle_and_left(link, position_m)
        left_m = ((xy - middle) * left).sum(axis=1)
        near_m, far_m = (left_of_lane_m(self.streets, link, np.full(len(link), far)) for far in (False, True))
        has_far_curb = self.streets.sides.far[link] & Use.NO_CURB == 0
        return np.asarray(has_far_curb & (np.abs(left_m - far_m) < np.abs(left_m - near_m)))

    def _middle_and_left(self, link: IntArray, middle_m: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The point in the lane, and a step of a metre to its left."""
        shares = ((middle_m + step_m) / self.streets.length_m[link] for step_m in (-0.5, 0.5))
        points = (
            shapely.line_interpolate_point(self.snapper.shapes[link], share.clip(0, 1), normalized=True)
            for share in shares
        )
        behind, ahead = map(shapely.get_coordinates, points)
        east, north = (ahead - behind).T
        return (behind + ahead) / 2, np.column_stack([-north, east]) / np.maximum(np.hypot(east, north), 1e-9)[:, None]

    def nearest(self, lon: FloatArray, lat: FloatArray) -> tuple[list[Spot], FloatArray]:
        """Each point's spot, and its distance from the street."""
        snapped = self.snapper.nearest(self.usable, lon, lat)
        spots = self._spots(snapped)
        if not self.streets.has_every_street:
            xy = self.snapper.to_plane(lon, lat)
            for point in np.flatnonzero(snapped.distance_m > AWAY_M):
                x, y = xy[point].tolist()
                spots[point] = replace(spots[point], x=x, y=y, away_m=round(snapped.distance_m[point]))
        return spots, snapped.distance_m

    def within(self, xy: FloatArray, metres: float) -> list[tuple[int, Spot]]:
        """Each point's number, with the nearest spot of each curb within that distance of it."""
        point, snapped = self.snapper.within(self.usable, xy, metres)
        return list(zip(point.tolist(), self._spots(snapped), strict=True))

    def every(self, step_m: float) -> list[Spot]:
        """Spots about so far apart, along all curbs."""
        links = np.flatnonzero(self.usable)
        counts = np.ceil(self.streets.length_m[links] / step_m).astype(int)
        shares = np.concatenate([(np.arange(count) + 0.5) / count for count in counts])
        link = np.repeat(links, counts)
        return self.at(link, shares * self.streets.length_m[link])

    def degrees(self, spots: Sequence[Spot]) -> FloatArray:
        """A row of longitude and latitude for each."""
        return self.snapper.to_degrees(coordinates(spots)).round(7)

    def _spots(self, snapped: Snapped) -> list[Spot]:
        return self.at(snapped.index, snapped.along * self.streets.length_m[snapped.index])
