"""The General Modeling Network Specification: node.csv, link.csv, config.csv and demand.csv."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, located
from curbflow._types import FloatArray
from curbflow.config.base import node_id
from curbflow.config.cases import NetworkSource
from curbflow.network.geography import checked_crs, distance_m
from curbflow.network.model import METRES, Draft
from curbflow.network.plain import both_ways, capacities, lane_counts, link_ids, node_places, trip_table
from curbflow.network.tables import Table, read_table

_LENGTHS = {"m": "m|met(er|re)s?", "km": "km|kilomet(er|re)s?", "ft": "ft|foot|feet", "mi": "mi|miles?"}
_SPEEDS_KMH = {"mph": 1.609344, "kph": 1.0, "kmh": 1.0, "km/h": 1.0, "kmph": 1.0, "m/s": 3.6}
_TRUCK_USES = {"all", "auto", "truck"}
_CAR_USES = {"all", "auto", "car", "sov", "hov2", "hov3+"}
_DEMAND = (("orig_taz", "dest_taz", "total"), ("o_zone_id", "d_zone_id", "volume"))


def read_gmns(folder: Path, source: NetworkSource) -> Draft:
    config = read_table(folder / "config.csv", ("long_length", "speed"))
    node_table = read_table(folder / "node.csv", ("node", "x_coord", "y_coord"))
    nodes = node_places(node_table, "x_coord", "y_coord")
    with located(str(config.path)):
        crs = source.crs or config.texts("crs")[0]
        draft = Draft(pd.DataFrame(), nodes, checked_crs(crs) if crs else None)

    table = read_table(folder / "link.csv", ("from_node_id", "to_node_id"))
    uses = _allowed_uses(table, folder / "use_group.csv")
    cars, trucks = (np.array([bool(use & kinds) for use in uses]) for kinds in (_CAR_USES, _TRUCK_USES))
    drivable = (cars | trucks) & (lane_counts(table, blank=True, least=0) != 0)
    if not drivable.any():
        raise CurbflowError(f"{table.path}: no link is open to cars or trucks")
    if not drivable.all():
        draft.notes.append(f"{np.sum(~drivable):,} links are not for motor traffic and were left out")
    table = table.where(drivable)

    links = link_ids(table, "from_node_id", "to_node_id").assign(trucks=trucks[drivable], cars=cars[drivable])
    tail, head = (table.positions(column, pd.Index(nodes["node"])) for column in ("from_node_id", "to_node_id"))
    straight_m = distance_m(nodes, draft.crs, tail, head) if draft.crs else np.full(len(links), np.nan)
    links["length_m"] = _lengths_m(table, source.length_unit, config, straight_m, draft.notes)
    links["speed_kmh"] = table.numbers("free_speed", positive=True, blank=True) * _speed_unit_kmh(config)
    links["lanes"] = lane_counts(table, blank=True)
    links["lane_capacity"] = capacities(table, blank=True)
    if "flow" in table:
        links["car_flow"] = table.numbers("flow")
    if blank := table.texts("directed").count(""):
        draft.notes.append(f"{blank:,} links leave `directed` blank and were taken as one-way")
    draft.links = both_ways(links, ~table.flags("directed", True))

    zones = _mark_zones(node_table, nodes, draft.notes)
    if (path := folder / "demand.csv").exists():
        demand = read_table(path, *_DEMAND)
        draft.trips = trip_table(demand, *next(c for c in _DEMAND if c[0] in demand.cells), zones)
    return draft


def _allowed_uses(table: Table, groups_path: Path) -> list[set[str]]:
    """Each link's uses. A group that the network defines stands for its members, which may be groups again."""

    def split(text: str) -> set[str]:
        return {use.strip() for use in re.split(r"[,;|]", text.lower())}

    members: dict[str, set[str]] = {}
    if groups_path.exists():
        groups = read_table(groups_path, ("use_group", "uses"))
        members = dict(zip(map(str.lower, groups.texts("use_group")), map(split, groups.texts("uses")), strict=True))

    @cache
    def expanded(text: str) -> set[str]:
        found = split(text)
        while more := {member for use in found for member in members.get(use, ())} - found:
            found |= more
        return {word for use in found - members.keys() for word in use.split()}

    return [expanded(text) if text else {"all"} for text in table.texts("allowed_uses")]


def _speed_unit_kmh(config: Table) -> float:
    if (unit := config.texts("speed")[0].lower()) not in _SPEEDS_KMH:
        config.refuse([(0, f'unknown speed unit "{unit}"; use mph or kph')])
    return _SPEEDS_KMH[unit]


def _lengths_m(table: Table, unit: str | None, config: Table, straight_m: FloatArray, notes: list[str]) -> FloatArray:
    """Lengths in the stated unit, unless the nodes' coordinates show that it is another."""
    length = table.numbers("length", blank=True)
    if unit is None:
        stated = config.texts("long_length")[0].lower()
        unit = next((name for name, form in _LENGTHS.items() if re.fullmatch(form, stated)), None)
        if unit is None:
            raise CurbflowError(f'{config.path}: unknown long_length "{stated}"; set `network.length_unit`')
        if (known := (length > 0) & (straight_m > 0)).any():
            implied_m = float(np.median(straight_m[known] / length[known]))
            fitting = min(METRES, key=lambda name: abs(np.log(METRES[name] / implied_m)))
            if not 1 / 3 < METRES[unit] / implied_m < 3:
                cause = f"lengths in {stated} do not match the distances between nodes"
                if not 0.8 < METRES[fitting] / implied_m < 1.5:
                    table.refuse([(0, f"{cause}; check `crs`, or set `network.length_unit`")])
                notes.append(f"{table.path.name}: {cause}; they were read in {fitting}, which does")
                unit = fitting
    if (missing := np.isnan(length)).any():
        unknown = np.flatnonzero(missing & np.isnan(straight_m)).tolist()
        table.refuse((i, "length is missing, and there is no `crs` to measure it by") for i in unknown)
        notes.append(f"{missing.sum():,} links state no length and got the straight distance")
    return np.where(missing, straight_m, length * METRES[unit])


def _mark_zones(table: Table, nodes: pd.DataFrame, notes: list[str]) -> pd.Series:
    """Set `nodes.zone`, and return the node at which each zone's trips start and end."""
    zone = pd.Series([node_id(text) for text in table.texts("zone_id")])
    centroid = pd.Series(table.texts("node_type")).str.lower() == "centroid"
    own = zone == nodes["node"]
    if not centroid.any() and 0 < own.mean() < 0.5:
        centroid = own
        notes.append(f"{own.sum():,} nodes whose zone_id is their own id were taken as zone centroids")
    nodes["zone"] = centroid
    choices = [(zone[chosen], nodes["node"][chosen]) for chosen in (centroid, own, zone != "")]
    ranked = pd.concat([node.set_axis(ids) for ids, node in [*choices, (nodes["node"], nodes["node"])]])
    return ranked[~ranked.index.duplicated()]
