"""From a network's entry in the config to a `Network`: read it, fill its gaps, and give it car flows."""

from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing, located
from curbflow.config.networks import NetworkSource
from curbflow.network.assign import assign
from curbflow.network.examples import read_example
from curbflow.network.flows import add_flows
from curbflow.network.geography import WGS84, checked_crs, distance_m, in_degrees, lon_lat, looks_like_degrees, on_earth
from curbflow.network.gmns import read_gmns
from curbflow.network.model import MAX_LINKS, Draft, Network
from curbflow.network.osm.convert import read_osm
from curbflow.network.plain import read_links
from curbflow.network.shapes import oriented
from curbflow.network.sumo.file import read_net
from curbflow.network.sumo.net import draft_of
from curbflow.network.tntp.read import read_tntp
from curbflow.network.trips import read_trips
from curbflow.tables.reader import Reader

SPEED_KMH = 40
LANE_CAPACITY = 1800
GREEN_SHARE = 0.5
VOLUME_TO_CAPACITY = 0.3
# Metres over km/h give this many minutes.
_MINUTES_PER_M_AT_1_KMH = 0.06
# A median speed outside these points to a wrong unit.
_SLOWEST_KMH = 5
_FASTEST_KMH = 150
# Keeps 3 × 100/60 from being rounded down to 4.
_ROUNDING_MARGIN = 1e-9
# For the columns that a reader may leave out.
_DEFAULTS = {
    "lanes": np.nan,
    "capacity": np.nan,
    "lane_capacity": np.nan,
    "speed_kmh": np.nan,
    "length_m": np.nan,
    "car_time_min": np.nan,
    "free_flow_min": np.nan,
    "cars": True,
    "trucks": True,
    "through": True,
    "stopping": True,
    "road": "",
    "shape": None,
}
_COLUMNS = [
    "link",
    "from",
    "to",
    "free_flow_min",
    "capacity",
    "car_flow",
    "car_time_min",
    "lanes",
    "trucks",
    "road",
    "length_m",
    "through",
    "stopping",
    "shape",
]


def load(source: NetworkSource) -> Network:
    reader = Reader(source)
    draft = _read(source, reader)
    links = draft.links
    if len(links) > MAX_LINKS:
        raise CurbflowError(f"the network has {len(links):,} links, over the limit of {MAX_LINKS:,}")
    for column, default in _DEFAULTS.items():
        if column not in links:
            links[column] = default
    nodes = _nodes(draft)
    crs = _crs(source, draft, nodes)
    _orient_shapes(links, nodes, draft.notes)
    _fill_times(links, draft.notes)
    _fill_lanes(links, source, draft.notes)
    _fill_capacities(links, draft.notes)
    flow_source, car_trips = _fill_flows(draft, nodes, source, reader)
    reader.require_used()

    links["car_flow"] *= source.flow_factor
    if car_trips is not None:
        car_trips *= source.flow_factor
    for column in source.round_down:
        least = 1 if column == "capacity" else 0
        links[column] = np.floor(links[column] + _ROUNDING_MARGIN).clip(lower=least)
    if not source.minutes_per_length:
        _check_speeds(links, nodes, crs, draft.warnings)
    if source.through_zones:
        nodes["zone"] = False
    return Network(
        links=links[_COLUMNS].astype({"lanes": int}),
        nodes=nodes,
        crs=crs,
        car_trips=car_trips,
        flow_source=flow_source,
        notes=tuple(draft.notes),
        warnings=tuple(draft.warnings),
        _aliases=draft.aliases,
    )


def _read(source: NetworkSource, reader: Reader) -> Draft:
    if source.links:
        return read_links(source.links, source.nodes, source.crs, reader, blank_lanes=source.lanes is not None)
    if source.tntp:
        return read_tntp(source.tntp, source)
    if source.gmns:
        return read_gmns(source.gmns, source, reader)
    if source.osm:
        return read_osm(source, reader)
    if source.sumo:
        return draft_of(read_net(source.sumo))
    assert source.example
    return read_example(source.example, source)


def _nodes(draft: Draft) -> pd.DataFrame:
    """The nodes that some link touches."""
    used = pd.unique(draft.links[["from", "to"]].to_numpy().ravel())
    nodes = pd.DataFrame({"node": used}) if draft.nodes is None else draft.nodes
    unused = ~nodes["node"].isin(used)
    if unused.any():
        draft.notes.append(f"{unused.sum():,} nodes lie on no road and were left out")
    nodes = nodes[~unused].reset_index(drop=True)
    return nodes[["node"]].assign(x=nodes.get("x", np.nan), y=nodes.get("y", np.nan), zone=nodes.get("zone", False))


def _crs(source: NetworkSource, draft: Draft, nodes: pd.DataFrame) -> str | None:
    with located("crs"):
        crs = checked_crs(source.crs) if source.crs else draft.crs
    if nodes["x"].isna().all():
        return None
    if draft.crs == WGS84 and not in_degrees(crs):
        raise CurbflowError(f"crs: the nodes are given as longitude and latitude, not in {crs}; remove `crs`")
    if crs is None and looks_like_degrees(nodes):
        draft.notes.append("x and y were taken as longitude and latitude; set `network.crs` if they are not")
        return WGS84
    if on_earth(crs):
        lon, lat = lon_lat(nodes, crs)
        off_the_globe = nodes["node"][(np.abs(lon) > 360) | (np.abs(lat) > 90)]
        if len(off_the_globe):
            raise CurbflowError(f"crs: in {crs}, the nodes {listing(off_the_globe)} lie off the globe")
    return crs


def _orient_shapes(links: pd.DataFrame, nodes: pd.DataFrame, notes: list[str]) -> None:
    if links["shape"].isna().all():
        return
    links["shape"], astray = oriented(links, nodes)
    if astray:
        notes.append(f"{astray:,} links' shapes lie far from their nodes and were left out")


def _fill(links: pd.DataFrame, column: str, default: object, what: str, notes: list[str]) -> None:
    """Fill a column's gaps, and note that so many links state no `what`."""
    gaps = int(links[column].isna().sum())
    if gaps:
        notes.append(f"{gaps:,} of {len(links):,} links state no {what}")
        links[column] = links[column].fillna(default)


def _fill_times(links: pd.DataFrame, notes: list[str]) -> None:
    timed = links["free_flow_min"].notna()
    if timed.all():
        return
    links.loc[timed, "speed_kmh"] = SPEED_KMH  # These need no speed, so the note must not count them.
    _fill(links, "speed_kmh", SPEED_KMH, f"speed and got {SPEED_KMH} km/h", notes)
    driving_min = links["length_m"] / links["speed_kmh"] * _MINUTES_PER_M_AT_1_KMH
    links["free_flow_min"] = links["free_flow_min"].fillna(driving_min)


def _fill_lanes(links: pd.DataFrame, source: NetworkSource, notes: list[str]) -> None:
    by_capacity = source.lanes is None and links["lanes"].isna().all() and links["capacity"].notna().all()
    for lanes, ids in source.link_lanes.items():
        unknown = sorted(set(ids) - set(links["link"]))
        if unknown:
            raise CurbflowError(f"link_lanes: unknown links {listing(unknown)}")
        links.loc[links["link"].isin(ids), "lanes"] = lanes
    if by_capacity:
        above_median = links["capacity"] > links["capacity"].median()
        guess = pd.Series(np.where(above_median, 3, 2), links.index)
        _fill(links, "lanes", guess, "lanes and got 2, or 3 above the median capacity", notes)
    else:
        default = source.lanes or 1
        _fill(links, "lanes", default, f"lanes and got {default}", notes)


def _fill_capacities(links: pd.DataFrame, notes: list[str]) -> None:
    links["capacity"] = links["capacity"].fillna(links["lane_capacity"] * links["lanes"])
    default = LANE_CAPACITY * links["lanes"]
    what = f"capacity and got {LANE_CAPACITY} veh/h a lane"
    if "signal" in links:
        default = default * np.where(links["signal"], GREEN_SHARE, 1)
        what += f", {GREEN_SHARE:.0%} of that before a signal"
    _fill(links, "capacity", default, what, notes)


def _fill_flows(draft: Draft, nodes: pd.DataFrame, source: NetworkSource, reader: Reader) -> tuple[str, float | None]:
    """Set `car_flow`, and return where it came from and the total of trips. The config beats the files."""
    links = draft.links
    trips = _read_trip_table(source.trips, draft, nodes, reader) if source.trips else draft.trips
    if source.flows:
        _read_flow_table(source.flows, draft, reader)
    if source.volume_to_capacity is not None:
        _assume_flows(draft, source.volume_to_capacity)
        return "assumed", None
    if "car_flow" in links and not source.trips:
        return "given", _total(trips)
    if trips is None:
        _assume_flows(draft, VOLUME_TO_CAPACITY)
        return "assumed", None
    assigned = assign(links, nodes, trips)
    links["car_flow"] = assigned.flow
    draft.warnings += assigned.warnings
    total = _total(trips)
    return "assigned", None if total is None else total - assigned.lost_trips


def _total(trips: pd.DataFrame | None) -> float | None:
    """None for no trips at all."""
    if trips is None:
        return None
    return float(trips["trips"].sum()) or None


def _read_trip_table(path: Path, draft: Draft, nodes: pd.DataFrame, reader: Reader) -> pd.DataFrame:
    if draft.zones is None:
        node_by_id = {node: node for node in nodes["node"]} | draft.aliases
        return read_trips(path, pd.Series(node_by_id), reader)
    trips = read_trips(path, draft.zones, reader)
    if (draft.zones.index != draft.zones).any():
        draft.notes.append(f"{path.name}: an id that is a zone_id was taken as that zone, not as a node")
    return trips


def _read_flow_table(path: Path, draft: Draft, reader: Reader) -> None:
    table = reader.read("flows", path, ("from", "to", "flow"), ("link", "flow"), optional=("link", "car_time_min"))
    add_flows(table, draft)
    draft.notes += table.unused(("link", "from", "to", "flow", "car_time_min"))


def _assume_flows(draft: Draft, share: float) -> None:
    links = draft.links
    links["car_flow"] = (share * links["capacity"]).where(links["cars"], 0.0)
    draft.warnings.append(f"car flows are assumed, not measured: {share:.0%} of capacity (`volume_to_capacity`)")


def _check_speeds(links: pd.DataFrame, nodes: pd.DataFrame, crs: str | None, warnings: list[str]) -> None:
    length_m = links["length_m"]
    if length_m.isna().all() and crs:
        index = pd.Index(nodes["node"])
        length_m = distance_m(nodes, crs, index.get_indexer(links["from"]), index.get_indexer(links["to"]))
    time_min = links["free_flow_min"].where(links["free_flow_min"] > 0)
    speeds_kmh = (_MINUTES_PER_M_AT_1_KMH * length_m / time_min).dropna()
    if speeds_kmh.empty:
        return
    median = speeds_kmh.median()
    if not _SLOWEST_KMH <= median <= _FASTEST_KMH:
        warnings.append(f"the median link's speed comes to {median:,.1f} km/h; check the units of time and length")
