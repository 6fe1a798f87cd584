"""The General Modeling Network Specification: node.csv and link.csv, and what else the folder has."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing, located
from curbflow._types import FloatArray
from curbflow.config.base import node_id
from curbflow.config.networks import NetworkSource
from curbflow.network.access import by_uses, may_stop
from curbflow.network.geography import WGS84, checked_crs, distance_m, looks_like_degrees
from curbflow.network.model import MAX_LINKS, Draft
from curbflow.network.plain import both_ways, capacities, has_way_back, lane_counts, link_ids, node_places
from curbflow.network.shapes import as_text, read_shapes
from curbflow.network.trips import read_trips
from curbflow.network.units import KMH, METRES, length_unit, unit_of
from curbflow.tables.cells import Table
from curbflow.tables.reader import Reader

_LINK_COLUMNS = (
    "link",
    "length",
    "free_speed",
    "lanes",
    "capacity",
    "allowed_uses",
    "directed",
    "dir_flag",
    "facility_type",
    "vdf_alpha",
    "vdf_beta",
    "vdf_fftt",
    "vdf_cap",
    "geometry",
)
_FLAG_BACKWARD = -1
_FLAGS_BOTH_WAYS = (0, 2)
# A node may lie in the zone of its own number by chance. It is a convention only if this share of the zones have
# such a node, and there are enough zones to tell.
_CONVENTION_SHARE = 0.9
_CONVENTION_ZONES = 10
# If more of the nodes are zones, they are the streets' own junctions, and routes must pass them.
_MAX_CENTROID_SHARE = 0.5


def read_gmns(folder: Path, source: NetworkSource, reader: Reader) -> Draft:
    if not folder.is_dir():
        raise CurbflowError(f"{folder}: `gmns` is the folder that holds node.csv and link.csv")
    files = _files(folder)
    config = _read_config(files.get("config"))
    node_path = files.get("node", folder / "node.csv")
    node_table = reader.read("nodes", node_path, ("node", "x", "y"), optional=("zone_id", "node_type"))
    nodes = node_places(node_table, "x", "y")
    draft = Draft(pd.DataFrame(), nodes)
    crs = source.crs or config.get("crs")
    if crs:
        with located(str(files.get("config", folder))):
            draft.crs = checked_crs(crs)

    link_path = files.get("link", folder / "link.csv")
    table = reader.read("links", link_path, ("from", "to"), optional=_LINK_COLUMNS, most_rows=MAX_LINKS)
    table, links = _drivable(table, files.get("use_group"), draft)
    straight_m = _straight_m(table, nodes, draft.crs)
    links["length_m"], links["speed_kmh"] = _lengths_and_speeds(table, source, config, straight_m, draft)
    _add_traffic_columns(table, links)
    links["shape"] = as_text(read_shapes(_with_geometry(table, files.get("geometry"))))
    if "flow" in table:
        links["car_flow"] = table.numbers("flow")
    draft.links = _directed(links, table, draft)

    zones = _mark_zones(node_table, nodes, draft, has_trips="demand" in files)
    other_nodes = nodes["node"][~nodes["node"].isin(zones.index)]
    draft.zones = pd.concat([zones, other_nodes.set_axis(other_nodes)])
    if "demand" in files:
        draft.trips = read_trips(files["demand"], draft.zones, reader)
        no_zone = sorted({*draft.trips["origin"], *draft.trips["destination"]} - set(zones))
        if no_zone:
            draft.warnings.append(f"demand.csv: {listing(no_zone)} are no node's zone_id, and were taken as node ids")
    elif not source.trips:
        skipped = [path.name for name, path in files.items() if re.search("demand|trip|^od", name)]
        if skipped:
            draft.warnings.append(f"{listing(skipped)} was not read; for car trips, name it demand.csv")
    return draft


def _files(folder: Path) -> dict[str, Path]:
    """By name in the singular: `link` for link.csv or Links.csv. Of two such files, the first in order counts."""
    return {re.sub(r"s?\.csv$", "", path.name.lower()): path for path in sorted(folder.iterdir(), reverse=True)}


def _read_config(path: Path | None) -> dict[str, str]:
    if path is None:
        return {}
    table = Reader().read("config", path, ("long_length",), ("speed",), ("crs",), ("dataset_name",))
    return {key: cells[0] for key, cells in table.cells.items()}


def _drivable(table: Table, groups_path: Path | None, draft: Draft) -> tuple[Table, pd.DataFrame]:
    """The rows for motor traffic, and their links with ids and rights."""
    rights = [by_uses(uses) for uses in _allowed_uses(table, groups_path)]
    cars = np.array([right.cars for right in rights], dtype=bool)
    trucks = np.array([right.trucks for right in rights], dtype=bool)
    has_lanes = lane_counts(table, blank=True, least=0) != 0
    drivable = (cars | trucks) & has_lanes
    if not drivable.any():
        raise CurbflowError(f"{table.path}: no link is open to cars or trucks")
    if not drivable.all():
        draft.notes.append(f"{np.sum(~drivable):,} links are not for motor traffic and were left out")
    table = table.where(drivable)
    return table, link_ids(table).assign(trucks=trucks[drivable], cars=cars[drivable])


def _allowed_uses(table: Table, groups_path: Path | None) -> list[set[str]]:
    members = {}
    if groups_path:
        groups = Reader().read("use_group", groups_path, ("use_group", "uses"))
        for group, uses in zip(groups.texts("use_group"), groups.texts("uses"), strict=True):
            members[group.lower()] = _split_uses(uses)
    texts = table.texts("allowed_uses")
    uses_by_text = {text: _expanded_uses(text, members) for text in set(texts)}
    return [uses_by_text[text] for text in texts]


def _split_uses(text: str) -> set[str]:
    return {use.strip() for use in re.split(r"[,;|]", text.lower())}


def _expanded_uses(text: str, members: dict[str, set[str]]) -> set[str]:
    """A group that the network defines stands for its members, which may be groups again."""
    if not text:
        return {"all"}
    words: set[str] = set()
    seen = set()
    waiting = _split_uses(text)
    while waiting:
        use = waiting.pop()
        seen.add(use)
        if use in members:
            waiting |= members[use] - seen
        else:
            words.update(use.split())
    return words


def _straight_m(table: Table, nodes: pd.DataFrame, crs: str | None) -> FloatArray:
    """The distance between each link's nodes; NaN if their coordinates are in an unknown unit."""
    index = pd.Index(nodes["node"])
    tail = table.positions("from", index)
    head = table.positions("to", index)
    if crs:
        return distance_m(nodes, crs, tail, head)
    if looks_like_degrees(nodes):
        return distance_m(nodes, WGS84, tail, head)
    return np.full(len(tail), np.nan)


def _lengths_and_speeds(
    table: Table, source: NetworkSource, config: dict[str, str], straight_m: FloatArray, draft: Draft
) -> tuple[FloatArray, FloatArray]:
    """In metres and km/h."""
    name = table.path.name
    length = table.numbers("length", blank=True)
    speed = table.numbers("free_speed", positive=True, blank=True)
    with located(str(table.path)):
        stated = source.length_unit or unit_of(config.get("long_length", ""), METRES)
        settled = length_unit(length, straight_m, stated, forced=bool(source.length_unit))
    draft.notes += [f"{name}: {line}" for line in settled.notes]
    draft.warnings += [f"{name}: {line}" for line in settled.warnings]

    speed_unit = source.speed_unit or unit_of(config.get("speed", ""), KMH)
    if speed_unit is None:
        speed_unit = "mph" if settled.unit in ("ft", "mi") else "kmh"
        if np.isfinite(speed).any():
            cause = f"speeds state no known unit and were read in {speed_unit}"
            draft.warnings.append(f"{name}: {cause}; set `network.speed_unit`")

    missing = np.isnan(length)
    if missing.any():
        unknown = np.flatnonzero(missing & np.isnan(straight_m)).tolist()
        table.refuse((i, "length is missing, and there is no `crs` to measure it by") for i in unknown)
        draft.notes.append(f"{missing.sum():,} links state no length and got the straight distance")
    length_m = np.where(missing, straight_m, length * METRES[settled.unit])
    return length_m, speed * KMH[speed_unit]


def _add_traffic_columns(table: Table, links: pd.DataFrame) -> None:
    """`vdf_cap` and `vdf_fftt` count only where the specification's own `capacity` and `free_speed` are blank."""
    links["lanes"] = lane_counts(table, blank=True)
    links["lane_capacity"] = capacities(table, blank=True)
    vdf_capacity = pd.Series(table.numbers("vdf_cap", blank=True))
    links["capacity"] = vdf_capacity.where(links["lane_capacity"].isna() & (vdf_capacity > 0))
    vdf_time_min = pd.Series(table.numbers("vdf_fftt", blank=True))
    links["free_flow_min"] = vdf_time_min.where(links["speed_kmh"].isna())
    links["bpr_b"] = table.numbers("vdf_alpha", blank=True)
    links["bpr_power"] = table.numbers("vdf_beta", blank=True)
    kinds_and_speeds = zip(table.texts("facility_type"), links["speed_kmh"], strict=True)
    links["stopping"] = [may_stop(kind, speed_kmh) for kind, speed_kmh in kinds_and_speeds]


def _with_geometry(table: Table, path: Path | None) -> Table:
    """A link with no shape of its own takes the one that its `geometry_id` names."""
    if path is None or "geometry_id" not in table:
        return table
    shapes = Reader().read("geometry", path, ("geometry_id", "geometry"))
    by_id = dict(zip(shapes.ids("geometry_id"), shapes.texts("geometry"), strict=True))
    pairs = zip(table.texts("geometry"), table.texts("geometry_id"), strict=True)
    geometry = [own or by_id.get(node_id(key), "") for own, key in pairs]
    return replace(table, cells=table.cells | {"geometry": geometry})


def _directed(links: pd.DataFrame, table: Table, draft: Draft) -> pd.DataFrame:
    """`directed` decides. Where it is blank, `dir_flag` does: 0 is both ways, and −1 from the end to the start."""
    name = table.path.name
    blank = np.array(table.texts("directed")) == ""
    flag = table.numbers("dir_flag", least=-1, most=2, blank=True)
    has_back = has_way_back(links)
    unstated = blank & np.isnan(flag)
    if unstated.any():
        draft.notes.append(f"{unstated.sum():,} links leave `directed` blank and were taken as one-way")

    # In the specification −1 only says that the shape is drawn backwards, which a row for the way back confirms.
    flag_decides = blank & ~has_back
    backward = flag_decides & (flag == _FLAG_BACKWARD)
    if backward.any():
        links.loc[backward, ["from", "to"]] = links.loc[backward, ["to", "from"]].to_numpy()
        cause = f"{backward.sum():,} links with dir_flag −1 were taken to run from their end to their start"
        draft.warnings.append(f"{name}: {cause}; if only their shapes do, fill in `directed`")

    undirected = ~table.flags("directed", default=True)
    doubled = undirected & has_back
    if doubled.any():
        draft.warnings.append(f"{name}: {doubled.sum():,} rows are two-way, yet another row leads back; both count")
    two_way_by_flag = flag_decides & np.isin(flag, _FLAGS_BOTH_WAYS)
    return both_ways(links, undirected | two_way_by_flag)


def _mark_zones(table: Table, nodes: pd.DataFrame, draft: Draft, *, has_trips: bool) -> pd.Series:
    """Set `nodes.zone`, and return the node at which each zone's trips start and end."""
    ids = nodes["node"]
    zone = pd.Series([node_id(text) for text in table.texts("zone_id")])
    in_a_zone = zone != ""
    centroid = pd.Series(table.texts("node_type")).str.lower().str.contains("centroid")
    namesake = zone == ids
    by_convention = _namesakes_are_a_convention(zone, namesake, has_trips=has_trips)
    if not centroid.any() and by_convention and namesake.mean() < _MAX_CENTROID_SHARE:
        centroid = namesake
        draft.warnings.append(
            f"{table.path.name}: {namesake.sum():,} nodes whose zone_id is their own id were taken as centroids, "
            "which no route passes; mark centroids by node_type, or set `network.through_zones`"
        )
    nodes["zone"] = centroid
    if not in_a_zone.any():
        return ids.set_axis(ids)
    zone_or_id = zone.where(in_a_zone, ids)
    best_first = (centroid, namesake & by_convention, in_a_zone)
    candidates = pd.concat([ids[chosen].set_axis(zone_or_id[chosen]) for chosen in best_first])
    return candidates[~candidates.index.duplicated()]


def _namesakes_are_a_convention(zone: pd.Series, namesake: pd.Series, *, has_trips: bool) -> bool:
    """Whether it is by design that nodes bear the number of their zone."""
    stated = zone[zone != ""]
    zones = stated.nunique()
    if namesake.sum() < _CONVENTION_SHARE * zones:
        return False
    only_namesakes = namesake.sum() == len(stated)
    return bool(zones >= _CONVENTION_ZONES or (has_trips and only_namesakes))
