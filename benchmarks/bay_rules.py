"""Check new bays against the OSM file itself. This shares no code with curbflow.

python benchmarks/bay_rules.py MAP BAYS_PARQUET

A space is taken as 7 m along the nearest street, around its `lon` and `lat`. It exits with 1 if any breaks a rule.
"""

import sys
from collections import defaultdict
from itertools import pairwise

import numpy as np
import osmium
import pandas as pd
import pyproj
import shapely

CLEAR_M = {"crossing": 5, "traffic_signals": 10, "bus_stop": 15, "junction": 5}
ROADS = ("trunk", "primary", "secondary", "tertiary", "unclassified", "residential", "living_street")
# By key, with {} for the side: the values that bar a bay there.
BARS = {
    "cycleway{}": ("lane", "track", "share_busway", "opposite_lane"),
    "busway{}": ("lane",),
    "parking{}:restriction": ("no_stopping", "no_standing"),
    "parking:lane{}": ("no_stopping",),
}


def read_map(path: str, plane: pyproj.Proj) -> tuple[list, dict, list]:
    """The roads with their tags, the points that a bay keeps clear of, and the trams' tracks."""
    places, points = {}, defaultdict(list)
    for node in osmium.FileProcessor(path, osmium.osm.NODE):
        places[node.id] = plane(node.lon, node.lat)
        if node.tags.get("highway") in CLEAR_M:
            points[node.tags["highway"]].append(places[node.id])
    roads, tracks, neighbours = [], [], defaultdict(set)
    for way in osmium.FileProcessor(path, osmium.osm.WAY):
        nodes = [node.ref for node in way.nodes if node.ref in places]
        if len(nodes) < 2 or way.tags.get("tunnel", "no") != "no":
            continue
        line = shapely.LineString([places[node] for node in nodes])
        if way.tags.get("railway") == "tram":
            tracks.append(line)
        if way.tags.get("highway", "").removesuffix("_link") in ROADS:
            roads.append((line, dict(way.tags)))
            for one, other in pairwise(nodes):
                neighbours[one].add(other)
                neighbours[other].add(one)
    points["junction"] = [places[node] for node, others in neighbours.items() if len(others) > 2]
    return roads, {kind: shapely.MultiPoint(own) for kind, own in points.items()}, tracks


def faults(middle: shapely.Point, street: str, roads: list, points: dict, tracks: list) -> list[str]:
    line, tags = min(roads, key=lambda road: (road[1].get("name", "") != street, road[0].distance(middle)))
    along_m = line.project(middle)
    behind, ahead = (np.array(line.interpolate(max(along_m + step, 0)).coords[0]) for step in (-1, 1))
    heading = (ahead - behind) / np.hypot(*(ahead - behind))
    xy = np.array(middle.coords[0])
    space = shapely.LineString([xy - 3.5 * heading, xy + 3.5 * heading])
    across = xy - behind
    side = "left" if heading[0] * across[1] > heading[1] * across[0] else "right"
    found = [
        f"{space.distance(own):.1f} m from a {kind}"
        for kind, own in points.items()
        if space.distance(own) < CLEAR_M[kind]
    ]
    found += ["on rails" for track in tracks if space.distance(track) < 1.5][:1]
    for pattern, values in BARS.items():
        keys = [pattern.format(f":{side}"), pattern.format(":both")]
        if tags.get("oneway") != "yes":
            keys.append(pattern.format(""))
        found += [f"{key}={tags[key]}" for key in keys if tags.get(key) in values]
    for key in ("bus:lanes", "psv:lanes") if tags.get("oneway") == "yes" else ():
        if tags.get(key, "").split("|")[0 if side == "left" else -1] == "designated":
            found.append(f"{key}={tags[key]}")
    return found + (["off the street"] if line.distance(middle) > 12 else [])


def main(osm: str, table: str) -> int:
    bays = pd.read_parquet(table)
    plane = pyproj.Proj(proj="aeqd", lon_0=bays["lon"].mean(), lat_0=bays["lat"].mean(), ellps="WGS84")
    on_map = read_map(osm, plane)
    broken = 0
    for bay in bays.itertuples():
        found = faults(shapely.Point(plane(bay.lon, bay.lat)), bay.street, *on_map)
        broken += bool(found)
        if found:
            print(f"{bay.rank}. {bay.street} ({bay.link}, {bay.side}, {bay.lat}, {bay.lon}): {', '.join(found)}")
    print(f"{broken} of {len(bays)} spaces break a rule")
    return int(broken > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
