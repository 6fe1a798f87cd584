"""What lies along each link: by the permissions of a SUMO network's lanes, or by the map that it was made of."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from curbflow._types import FloatArray, IntArray
from curbflow.config.districts import MOST_VANS_A_BAY
from curbflow.network.geography import WGS84
from curbflow.network.shapes import moved
from curbflow.network.sumo.file import Edge, Net
from curbflow.network.uses import ALL_DAY, VAN_M, MapFacts, MappedPoint, Use
from curbflow.streets.curbs import left_of_lane_m
from curbflow.streets.graph import MappedBay, Mark, OnLines, Sides, Streets, Stretch
from curbflow.streets.lines import Lines

_HALF_M = {Use.CROSSING: 2.0, Use.SIGNAL: 1.0, Use.BUS_STOP: 7.5}  # of the curb that each takes up
_HALF_A_STREET_M = 12  # A street's own node lies at most so far from its outer lanes.
_BESIDE_THE_STREET_M = 25  # A bus stop or a bay that is farther from every lane is on a street that the map lacks.
_HALF_A_LANE_M = 1.6
_TRAM_CLEAR_M = 2.5  # half a tram and half a van


def sides_of_net(net: Net) -> Sides:
    two_way = {(edge.end, edge.start) for edge in net.edges.values()}
    uses = [_by_permissions(edge, is_one_way=(edge.start, edge.end) not in two_way) for edge in net.edges.values()]
    near, far = np.array(uses, dtype=np.int64).T
    banned = np.array([Use.NO_STOPPING * (name in net.roundabouts) for name in net.edges])
    return Sides(near | banned, far | banned, np.full(len(near), ALL_DAY), net.left_hand)


def _by_permissions(edge: Edge, *, is_one_way: bool) -> tuple[Use, Use]:
    """The near side has the uses of the lanes outside the cars', and the far side those of the lanes inside them."""
    for_cars = [index for index, lane in enumerate(edge.lanes) if "passenger" in lane.allowed] or [len(edge.lanes) - 1]
    near = far = Use.UNKNOWN
    for lane in edge.lanes[: for_cars[0]]:
        near |= lane.use
    if Use.BUS_LANE not in near:
        near |= edge.lanes[for_cars[0]].use
    for lane in edge.lanes[for_cars[-1] + 1 :]:
        far |= lane.use
    return near, far if is_one_way else far | Use.NO_CURB


def sides_of_map(streets: Streets, facts: MapFacts) -> Sides:
    """`streets` are those of the bare network."""
    on_map = _OnMap(streets, facts)
    mapped = [facts.links[name] for name in streets.ids]
    near = np.array([link.near for link in mapped]) | np.where(on_map.on_tram_tracks, Use.RAILS, 0)
    bays = list(on_map.drawn_bays())
    marks = [Mark(point.use, *xy) for point, xy in zip(facts.points, on_map.xy(facts.points).tolist(), strict=True)]
    return Sides(
        near=near,
        far=np.array([link.far for link in mapped]),
        open_hours=np.array([link.open_hours for link in mapped]),
        left_hand=streets.sides.left_hand,
        marks=marks,
        stretches=[
            *on_map.across_the_street(),
            *on_map.bus_stops(),
            *on_map.rails_at_curbs(),
            *(stretch for _, stretch in bays),
        ],
        bays=[*on_map.tagged_bays(), *(bay for bay, _ in bays)],
        outline=facts.outline,
        junctions=on_map.xy(facts.junctions).tolist(),
        transit=list(on_map.on_lines()),
    )


@dataclass(frozen=True)
class _OnMap:
    streets: Streets
    facts: MapFacts

    @cached_property
    def _lines(self) -> Lines:
        return Lines(shapely.from_wkt(self.streets.shapes), self.streets.length_m)

    @cached_property
    def _way(self) -> IntArray:
        return np.array([self.facts.links[name].road.way for name in self.streets.ids])

    def xy(self, places: Any) -> FloatArray:
        """In the streets' coordinates, of anything with `lon` and `lat`."""
        points = shapely.points(np.array([(place.lon, place.lat) for place in places]).reshape(-1, 2))
        return np.asarray(shapely.get_coordinates(moved(points, WGS84, self.streets.crs)).round(2))

    @cached_property
    def _tracks(self) -> Any:
        tracks = [shapely.LineString(track.places) for track in self.facts.tram_tracks]
        return moved(np.array(tracks, dtype=object), WGS84, self.streets.crs)

    def on_lines(self) -> Iterator[OnLines]:
        """A link on a tram's track has the lines of the track that is nearest to its middle."""
        for link, name in enumerate(self.streets.ids):
            buses, trams = self.facts.links[name].transit
            if self.on_tram_tracks[link]:
                middle = self._lines.shapes[link].interpolate(0.5, normalized=True)
                trams = max(trams, self.facts.tram_tracks[shapely.distance(self._tracks, middle).argmin()].lines)
            if buses or trams:
                yield OnLines(link, buses, trams)

    @cached_property
    def on_tram_tracks(self) -> Any:
        """By link: whether a track runs in its outer lane for most of its length. One that crosses it does not."""
        on_tracks = np.zeros(len(self.streets), dtype=bool)
        if self.facts.tram_tracks:
            swept = shapely.multilinestrings(self._tracks).buffer(_HALF_A_LANE_M)
            shapes = self._lines.shapes
            met = shapely.STRtree(shapes).query(swept, "intersects")
            along_m = shapely.length(shapely.intersection(shapes[met], swept))
            on_tracks[met] = along_m > np.maximum(shapely.length(shapes[met]) / 2, 3 * _HALF_A_LANE_M)
        return on_tracks

    def rails_at_curbs(self) -> Iterator[Stretch]:
        """Wherever a track comes so near to a curb that a van there would be in a tram's way."""
        xy = shapely.get_coordinates(shapely.segmentize(self._tracks, _HALF_A_LANE_M))
        beside = self._lines.beside(xy, _BESIDE_THE_STREET_M)
        from_m, to_m = beside.within(_HALF_A_LANE_M)
        for far in (False, True):
            curb_m = left_of_lane_m(self.streets, beside.line, np.full(len(beside.line), far))
            is_near = (from_m < to_m) & (np.abs(beside.left_m - curb_m) < _TRAM_CLEAR_M)
            for link in np.unique(beside.line[is_near]).tolist():
                own = is_near & (beside.line == link)
                yield Stretch(link, far, float(from_m[own].min()), float(to_m[own].max()), Use.RAILS)

    def across_the_street(self) -> Iterator[Stretch]:
        """Crossings and signals take both sides of the streets that they are nodes of."""
        points = [point for point in self.facts.points if point.ways]
        beside = self._lines.beside(self.xy(points), _HALF_A_STREET_M)
        from_m, to_m = beside.within(np.array([_HALF_M[point.use] for point in points])[beside.point])
        for pair in np.flatnonzero(from_m < to_m).tolist():
            point: MappedPoint = points[beside.point[pair]]
            link = int(beside.line[pair])
            if self._way[link] in point.ways:
                for far in (False, True):
                    yield Stretch(link, far, float(from_m[pair]), float(to_m[pair]), point.use)

    def bus_stops(self) -> Iterator[Stretch]:
        stops = [point for point in self.facts.points if point.use is Use.BUS_STOP]
        for _, middle in self._at_the_nearest_curb(stops, self.streets.car_lanes > 0, Use.BUS_STOP):
            yield self._widened(middle, _HALF_M[Use.BUS_STOP])

    def drawn_bays(self) -> Iterator[tuple[MappedBay, Stretch]]:
        for number, middle in self._at_the_nearest_curb(self.facts.drawn_bays, self.streets.allowed, Use.LOADING):
            bay = self.facts.drawn_bays[number]
            vans = min(bay.vans, MOST_VANS_A_BAY)
            yield MappedBay(middle.link, middle.from_m, vans, bay.hours), self._widened(middle, vans * VAN_M / 2)

    def tagged_bays(self) -> Iterator[MappedBay]:
        """Each lies in the middle of the longest of its way's links."""
        links_of = defaultdict(list)
        for link in np.flatnonzero(np.isin(self._way, [bay.way for bay in self.facts.tagged_bays])).tolist():
            links_of[self._way[link]].append(link)
        length_m = self.streets.length_m
        for bay in self.facts.tagged_bays:
            is_near_going_forward = bay.on_the_left == self.streets.sides.left_hand
            links = links_of[bay.way]
            near = [link for link in links if (self.streets.ids[link] in self.facts.backward) != is_near_going_forward]
            links = near or links
            if links:
                longest = max(links, key=lambda link: length_m[link])
                vans = int(np.clip(bay.vans or length_m[links].sum() // VAN_M, 1, MOST_VANS_A_BAY))
                yield MappedBay(longest, round(float(length_m[longest]) / 2, 1), vans, bay.hours)

    def _at_the_nearest_curb(self, places: Any, allowed: Any, use: Use) -> Iterator[tuple[int, Stretch]]:
        """Each place's number, with a stretch of no length."""
        beside = self._lines.beside(self.xy(places), _BESIDE_THE_STREET_M)
        position_m = np.clip(beside.along_m, beside.from_m, beside.to_m)
        distance_m = np.hypot(beside.left_m, beside.along_m - position_m)
        placed = set()
        for pair in np.argsort(distance_m, kind="stable").tolist():
            number, link = int(beside.point[pair]), int(beside.line[pair])
            if allowed[link] and number not in placed:
                placed.add(number)
                has_far_curb = Use.NO_CURB not in self.facts.links[self.streets.ids[link]].far
                towards_far_m = -beside.left_m[pair] if self.streets.sides.left_hand else beside.left_m[pair]
                at_m = round(float(position_m[pair]), 1)
                yield number, Stretch(link, bool(has_far_curb and towards_far_m > _HALF_A_LANE_M), at_m, at_m, use)

    def _widened(self, middle: Stretch, half_m: float) -> Stretch:
        to_m = min(middle.to_m + half_m, float(self.streets.length_m[middle.link]))
        return middle._replace(from_m=max(middle.from_m - half_m, 0), to_m=to_m)
