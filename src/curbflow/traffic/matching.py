"""Find each count's street and direction. One in doubt is left out, with the reason."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from curbflow._errors import CurbflowError, listing
from curbflow._types import FloatArray, IntArray
from curbflow.config.base import node_id
from curbflow.network.geography import WGS84, on_earth
from curbflow.network.shapes import moved
from curbflow.streets.graph import Streets
from curbflow.streets.lines import Lines
from curbflow.tables.cells import is_number
from curbflow.tables.headers import folded
from curbflow.tables.places import shapes_in
from curbflow.traffic.directions import heading_of, of_bearing
from curbflow.traffic.model import CLASSES, class_of
from curbflow.traffic.sites import BY_LINK, Counts, Site

OFF_THE_MAP = "it lies off the map"
_WITHIN_M = 25  # of a lane. A count may be placed on the pavement, or in a junction, where links end early.
_ON_THE_MAP_M = 100  # A count that is farther from every street needs no row of its own.
_CARRIAGEWAYS_APART_M = 40
_AS_NEAR_M = 5  # Two streets whose distances differ by less are equally likely.
_CLEARLY_NEARER_M = 3  # of two carriageways
_WIDEST_ANGLE_COS = 0.38  # 67°, since a point of the compass stands for a quarter of it, and streets bend.
_PARALLEL_COS = 0.8


@dataclass(frozen=True)
class Match:
    links: tuple[int, ...] = ()
    """That the count may be for: one, or both directions of its street. Empty if it is left out."""
    left_out: str = ""
    nearest: int | None = None
    """Of two carriageways, the one that it clearly lies on."""


class _Near(NamedTuple):
    link: int
    distance_m: float
    heading: complex


@dataclass(frozen=True)
class StreetMap:
    """The links that cars use, as streets."""

    streets: Streets

    @cached_property
    def lines(self) -> Lines:
        return Lines(shapely.from_wkt(self.streets.shapes), self.streets.length_m)

    @cached_property
    def middles(self) -> FloatArray:
        return np.asarray(
            shapely.get_coordinates(shapely.line_interpolate_point(self.lines.shapes, 0.5, normalized=True))
        )

    @cached_property
    def names(self) -> list[str]:
        return [folded(name) for name in self.streets.names]

    @cached_property
    def street(self) -> IntArray:
        """By link: a number for its name or, with none, for its way or else its block, in both directions."""
        streets = self.streets
        blocks = np.sort([streets.blocks.first, streets.blocks.first[self.opposite]], axis=0)[0]
        unnamed = (f"#{road.way or -block}" for road, block in zip(streets.roads, blocks, strict=True))
        keys = [name or other for name, other in zip(self.names, unnamed, strict=True)]
        return np.asarray(pd.factorize(pd.Series(keys))[0])

    @cached_property
    def opposite(self) -> IntArray:
        """By link: the other direction for cars between the same nodes, or the link itself."""
        ends = list(zip(self.streets.start.tolist(), self.streets.end.tolist(), strict=True))
        between = {ends[link]: link for link in np.flatnonzero(self.streets.car_lanes).tolist()}
        return np.array([between.get((end, start), link) for link, (start, end) in enumerate(ends)])

    @cached_property
    def links_of_way(self) -> dict[str, list[int]]:
        found = defaultdict(list)
        for link in np.flatnonzero(self.streets.car_lanes).tolist():
            found[str(self.streets.roads[link].way)].append(link)
        found.pop("0", None)
        return dict(found)

    def heading(self, link: int) -> complex:
        """From its start to its end."""
        corners = shapely.get_coordinates(self.lines.shapes[link])
        x, y = corners[-1] - corners[0]
        return complex(x, y) / max(abs(complex(x, y)), 1e-9)

    def near(self, xy: FloatArray, metres: float) -> list[list[_Near]]:
        """For each point, the links within that distance, the nearest first."""
        beside = self.lines.beside(xy, metres)
        position_m = np.clip(beside.along_m, beside.from_m, beside.to_m)
        distance_m = np.hypot(beside.left_m, beside.along_m - position_m)
        found: list[dict[int, _Near]] = [{} for _ in xy]
        for pair in np.argsort(distance_m, kind="stable").tolist():
            link = int(beside.line[pair])
            if self.streets.car_lanes[link]:
                found[beside.point[pair]].setdefault(link, _Near(link, distance_m[pair], complex(beside.heading[pair])))
        return [list(own.values()) for own in found]


@dataclass(frozen=True)
class Matches:
    matches: list[Match]
    """One for each site."""
    degrees: FloatArray = field(default_factory=lambda: np.zeros((0, 2)))
    """Each site's longitude and latitude, if the table gives places."""


def match(counts: Counts, on_map: StreetMap, crs: str | None) -> Matches:
    headings = _headings(counts.sites)
    if counts.place not in (*BY_LINK, ("way",)):
        return _by_place(counts, on_map, headings, crs)
    names = _named_links(counts, on_map.streets)
    matches = [
        _by_id(names[site.row], heading, on_map, is_a_way=counts.place == ("way",))
        for site, heading in zip(counts.sites, headings, strict=True)
    ]
    if not any(own.links for own in matches):
        counts.table.refuse((site.row, own.left_out) for site, own in zip(counts.sites, matches, strict=True))
    return Matches(matches)


def _headings(sites: Sequence[Site]) -> list[complex | None]:
    """Numbers are bearings if any is too large to be a mere label."""
    numbers = {site.direction: float(site.direction.replace(",", ".")) for site in sites if is_number(site.direction)}
    bearings = numbers if 20 < max(numbers.values(), default=0) <= 360 else {}
    texts = [site.direction for site in sites]
    return [of_bearing(bearings[text]) if text in bearings else heading_of(text) for text in texts]


def _named_links(counts: Counts, streets: Streets) -> list[str]:
    table = counts.table
    if len(counts.place) == 1:
        # An id such as 13.0 stands as it is typed if the network has it.
        typed_and_cleaned = zip(table.texts(counts.place[0]), table.ids(counts.place[0]), strict=True)
        return [typed if typed in streets.index else cleaned for typed, cleaned in typed_and_cleaned]
    between = {
        (start, end): name
        for link, name in enumerate(streets.ids)
        for start in _names_of(streets.junctions[streets.start[link]])
        for end in _names_of(streets.junctions[streets.end[link]])
    }
    return [between.get(pair, " → ".join(pair)) for pair in zip(table.ids("from"), table.ids("to"), strict=True)]


def _names_of(junction: str) -> list[str]:
    """A junction that netconvert joined also answers to the ids of its nodes."""
    return [junction, *junction.split("_")[1:]] if junction.startswith("cluster_") else [junction]


def _by_id(name: str, heading: complex | None, on_map: StreetMap, *, is_a_way: bool) -> Match:
    """A link's id names one direction, unless a heading says otherwise. A way is counted at its longest link."""
    streets = on_map.streets
    if not is_a_way and name in streets.index and streets.car_lanes[streets.index[name]]:
        link = streets.index[name]
        if heading is None:
            return Match((link,))
    elif name.removeprefix("way/") in on_map.links_of_way:
        link = max(on_map.links_of_way[name.removeprefix("way/")], key=lambda own: streets.length_m[own])
    else:
        return Match(left_out=OFF_THE_MAP if is_a_way else f'the network has no link "{name}" for cars')
    both = dict.fromkeys([link, int(on_map.opposite[link])])
    links = tuple(own for own in both if heading is None or _cosine(on_map.heading(own), heading) > 0)
    return Match(links[:1] if heading else links, "" if links else "no traffic goes in its direction there")


def _cosine(one: complex, other: complex) -> float:
    return (one * other.conjugate()).real


def _by_place(counts: Counts, on_map: StreetMap, headings: Sequence[complex | None], crs: str | None) -> Matches:
    table = counts.table
    streets = on_map.streets
    if not on_earth(streets.crs):
        raise CurbflowError(f"{table.path}: the network has no place on earth, so name each count's `link`")
    shapes = shapes_in(table, crs, cure="; name their system, as in `counts_crs: EPSG:3879`")
    shapes = shapes[[site.row for site in counts.sites]]
    degrees, onward = (_points_on(shapes, share) for share in (0.5, 0.51))
    xy, onward_xy = (_on_the_map(points, streets) for points in (degrees, onward))
    near = on_map.near(np.nan_to_num(xy, nan=1e12), _ON_THE_MAP_M)
    if not any(near):
        raise CurbflowError(f"{table.path}: no count lies on the map; {_why_none(degrees, on_map)}")
    known_names = set(on_map.names) - {""}
    matches = []
    for number, (site, heading) in enumerate(zip(counts.sites, headings, strict=True)):
        if np.isnan(degrees[number]).any():
            matches.append(Match(left_out="it has no place"))
            continue
        texts = {folded(table.cells[name][site.row]) for name in (*counts.labels, "street") if name in table.cells}
        hints = _Hints(
            heading=heading,
            axis=complex(*(onward_xy[number] - xy[number])),
            names=texts & known_names,
            way=node_id(table.cells["way"][site.row]) if "way" in table.cells else "",
            kind=table.cells["highway"][site.row] if "highway" in table.cells else "",
        )
        matches.append(_best(near[number], hints, on_map))
    return Matches(matches, degrees)


def _points_on(shapes: Any, share: float) -> FloatArray:
    """A row of x and y for each: so far along a line, and else its centre. Missing where there is no shape."""
    points = shapely.centroid(shapes)
    is_line = shapely.get_dimensions(shapes) == 1
    points[is_line] = shapely.line_interpolate_point(shapes[is_line], share, normalized=True)
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])


def _on_the_map(degrees: FloatArray, streets: Streets) -> FloatArray:
    xy = shapely.get_coordinates(moved(shapely.points(np.nan_to_num(degrees)), WGS84, streets.crs))
    return np.where(np.isfinite(xy) & np.isfinite(degrees), xy, np.nan)


def _why_none(degrees: FloatArray, on_map: StreetMap) -> str:
    if any(on_map.near(np.nan_to_num(_on_the_map(degrees[:, ::-1], on_map.streets), nan=1e12), _ON_THE_MAP_M)):
        return "longitude and latitude are swapped"
    lon, lat = shapely.get_coordinates(moved(shapely.points(on_map.middles.mean(axis=0)), on_map.streets.crs, WGS84))[0]
    counts_lon, counts_lat = np.nanmedian(degrees, axis=0)
    return f"they lie around lon {counts_lon:.3f}, lat {counts_lat:.3f}, and the map at lon {lon:.3f}, lat {lat:.3f}"


class _Hints(NamedTuple):
    """What a row says besides its place."""

    heading: complex | None
    axis: complex
    """Along its line; 0 for a point."""
    names: set[str]
    """Of streets on the map."""
    way: str
    kind: str


def _best(near: Sequence[_Near], hints: _Hints, on_map: StreetMap) -> Match:
    """Its heading, its name, its way and its class decide, in that order; and then the distance."""
    streets = on_map.streets
    if not near:
        return Match(left_out=OFF_THE_MAP)
    left = [own for own in near if own.distance_m <= _WITHIN_M]
    if not left:
        return Match(left_out=f"no street for cars lies within {_WITHIN_M} m")
    if hints.heading:
        left = [own for own in left if _cosine(own.heading, hints.heading) > _WIDEST_ANGLE_COS]
    if hints.axis:
        left = [own for own in left if abs(_cosine(own.heading, hints.axis)) > _PARALLEL_COS * abs(hints.axis)]
    if not left:
        return Match(left_out="no traffic goes in its direction there")
    if hints.names:
        left = [own for own in left if on_map.names[own.link] in hints.names]
        if not left:
            return Match(left_out="it names a street that lies elsewhere on the map")
    left = [own for own in left if str(streets.roads[own.link].way) == hints.way] or left
    left = [own for own in left if streets.roads[own.link].kind == hints.kind] or left

    # Cities count their busy streets, so of two that are as near the larger is meant.
    rivals = [own for own in left if own.distance_m < left[0].distance_m + _AS_NEAR_M]
    rank = {own.link: (*CLASSES, "").index(class_of(streets.roads[own.link])) for own in rivals}
    rivals = [own for own in rivals if rank[own.link] == min(rank.values())]
    best = rivals[0]
    across = [own for own in rivals if abs(_cosine(own.heading, best.heading)) < _PARALLEL_COS]
    if not all(_same_street(own, best, on_map) for own in across):
        names = dict.fromkeys(streets.names[own.link] or streets.ids[own.link] for own in rivals)
        return Match(left_out=f"it could be on any of {listing(names, 3)}")
    if hints.heading:
        return Match((best.link,))
    return _with_the_other_direction(best, near, on_map)


def _same_street(one: _Near, other: _Near, on_map: StreetMap) -> bool:
    return bool(on_map.street[one.link] == on_map.street[other.link])


def _with_the_other_direction(best: _Near, near: Sequence[_Near], on_map: StreetMap) -> Match:
    if on_map.opposite[best.link] != best.link:
        return Match((best.link, int(on_map.opposite[best.link])))
    for own in near:
        is_against = _cosine(own.heading, best.heading) < -_PARALLEL_COS
        is_a_carriageway = on_map.opposite[own.link] == own.link and own.distance_m < _CARRIAGEWAYS_APART_M
        if is_against and is_a_carriageway and _same_street(own, best, on_map):
            is_clear = own.distance_m > best.distance_m + _CLEARLY_NEARER_M
            return Match((best.link, own.link), nearest=best.link if is_clear else None)
    return Match((best.link,))
