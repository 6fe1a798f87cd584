"""Depots and demand, as nodes of the network."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from curbflow._errors import CurbflowError, listing, located
from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.cases.cutting import with_nodes_at
from curbflow.config.cases import CaseSettings
from curbflow.config.networks import Point
from curbflow.network.components import largest_component
from curbflow.network.geography import lon_lat, metres_between
from curbflow.network.model import Network, flag, link_ends, node_index, node_positions
from curbflow.network.shapes import lines_of, real_lines
from curbflow.planning.problem import Graph
from curbflow.planning.shortest import Router, from_hubs
from curbflow.streets.snapping import Snapper, too_far
from curbflow.tables.cells import Table
from curbflow.tables.columns import degrees, parcel_counts
from curbflow.tables.reader import Reader

# The sets of columns that a table of demand may have.
_DEMAND_LAYOUTS = (("node", "parcels"), ("lon", "lat", "parcels"), ("node",), ("lon", "lat"))
# Any row this close to a depot stands for the depot.
_AT_DEPOT_M = 10
# A row this close does so if it also looks like a depot's row.
_IN_YARD_M = 50
_DEPOT_WORDS = {"depot", "hub"}
# In a shorter table, one row can well equal the sum of the others by chance.
_FEWEST_ROWS_WITH_TOTAL = 4


@dataclass
class Sites:
    """A case's network, with a node for each depot and address."""

    network: Network
    hubs: list[int] = field(default_factory=list)
    demand: FloatArray = field(default_factory=lambda: np.zeros(0))
    addresses: pd.DataFrame | None = None
    """node (its position), lon and lat, if the demand came as points."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def graph(self) -> Graph:
        """With every link that trucks may use, also those that are only for access."""
        tail, head = link_ends(self.network)
        return Graph(
            names=self.network.nodes["node"].tolist(),
            tail=tail,
            head=head,
            open_to_trucks=self.network.links["trucks"].to_numpy(),
            zone=self.network.nodes["zone"].to_numpy(),
            hubs=np.array(self.hubs, dtype=int),
        )


def positions(network: Network, ids: Sequence[str]) -> IntArray:
    found = node_positions(network, ids)
    if (found < 0).any():
        unknown = listing(f'"{node}"' for node, at in zip(ids, found, strict=True) if at < 0)
        raise CurbflowError(f"the network has no node {unknown}; its ids look like {listing(node_index(network), 3)}")
    return found


def find_sites(network: Network, settings: CaseSettings, reader: Reader, frame: pd.DataFrame | None) -> Sites:
    """The demand comes from `frame`, if that is given."""
    sites = Sites(network)
    with located("hub"):
        for hub in settings.hub:
            sites.hubs.append(_depot_node(sites, hub, settings))
        if len(set(sites.hubs)) < len(sites.hubs):
            raise CurbflowError("two depots are the same node; keep one")
    with located("demand"):
        source = settings.demand if frame is None else frame
        if isinstance(source, Path | pd.DataFrame):
            table = reader.read("demand", source, *_DEMAND_LAYOUTS, optional=["order"])
            sites.demand = _demand_from_table(table, sites, settings)
        else:
            is_depot = np.isin(np.arange(len(sites.network.nodes)), sites.hubs)
            sites.demand = np.where(is_depot, 0, source)
        if not sites.demand.any():
            raise CurbflowError("there are no parcels to deliver")
    return sites


def truck_graph(sites: Sites) -> Graph:
    """A road that is only for access is open just as far as a depot or a delivery needs it."""
    graph = sites.graph()
    links = sites.network.links
    access_only = graph.open_to_trucks & ~flag(links, "through")
    if not access_only.any():
        return graph
    minutes = links["free_flow_min"].to_numpy()
    # One such link costs more than all the others together, so a route takes it only where it must.
    penalty = (minutes + 1) * (minutes.sum() + 1)
    cost = np.where(access_only, minutes + penalty, minutes)
    needed = np.zeros(graph.links, dtype=bool)
    for hub in graph.hubs:
        needed |= _links_on_the_way(graph, cost, hub, np.flatnonzero(sites.demand))
    return replace(graph, open_to_trucks=graph.open_to_trucks & (needed | ~access_only))


def _links_on_the_way(graph: Graph, cost: FloatArray, hub: int, targets: IntArray) -> BoolArray:
    """The links of the cheapest routes from the hub, found by walking back from all targets at once."""
    source = np.array([hub])
    router = Router(graph.tail, graph.head, graph.usable_from(source), graph.nodes)
    reached_by = router.tree(cost, source).link
    on_the_way = np.zeros(graph.links, dtype=bool)
    nodes = targets
    while len(nodes):
        links = reached_by[nodes]
        links = links[links >= 0]
        links = links[~on_the_way[links]]
        on_the_way[links] = True
        nodes = np.unique(graph.tail[links])
    return on_the_way


def _depot_node(sites: Sites, hub: Point | str, settings: CaseSettings) -> int:
    if not isinstance(hub, Point):
        return int(positions(sites.network, [hub])[0])
    usable = _main_component(sites.graph())
    nodes, metres = _snap(sites, np.array([hub.lon]), np.array([hub.lat]), usable, [], settings.max_snap_m)
    if metres[0] > settings.max_snap_m:
        raise CurbflowError(too_far(metres[0]))
    return int(nodes[0])


def _main_component(graph: Graph) -> BoolArray:
    """The largest set of nodes that can all reach each other: a depot must not snap to a dead end.

    Where that is no more than half of the network, any node that a truck can leave will do.
    """
    tail = graph.tail[graph.open_to_trucks]
    head = graph.head[graph.open_to_trucks]
    main = largest_component(tail, head, graph.nodes)
    if main.sum() > graph.nodes / 2:
        return main
    return np.isin(np.arange(graph.nodes), tail)


def _snap(
    sites: Sites, lon: FloatArray, lat: FloatArray, usable: BoolArray, barred: list[int], max_snap_m: float
) -> tuple[IntArray, FloatArray]:
    """Each point's node, and its distance from the street. This may cut links of `sites.network`.

    A point may go to a link that leaves a `usable` node. A `barred` node itself takes no point.
    """
    network = sites.network
    graph = sites.graph()
    snapper = Snapper(lines_of(network), network.crs)
    usable = usable & ~graph.zone
    takes_points = usable & ~np.isin(np.arange(graph.nodes), barred)
    has_curb = graph.open_to_trucks & flag(network.links, "stopping")

    nodes = np.zeros(len(lon), dtype=np.int64)
    metres = np.full(len(lon), np.inf)
    if shapely.is_missing(real_lines(network)).all():
        # A straight line between nodes is no street, so a node within reach comes first.
        beside_curb = np.isin(np.arange(graph.nodes), [graph.tail[has_curb], graph.head[has_curb]])
        nodes, metres = _nearest_nodes(network, takes_points & beside_curb, lon, lat)

    unplaced = metres > max_snap_m
    links = has_curb & usable[graph.tail] & ~graph.zone[graph.head]
    if unplaced.any() and links.any():
        places = snapper.nearest(links, lon[unplaced], lat[unplaced])
        length_m = shapely.length(snapper.shapes)
        sites.network, on_links = with_nodes_at(network, places, length_m, barred=np.flatnonzero(~takes_points))
        nodes[unplaced] = on_links
        metres[unplaced] = places.distance_m
    return nodes, metres


def _nearest_nodes(
    network: Network, allowed: BoolArray, lon: FloatArray, lat: FloatArray
) -> tuple[IntArray, FloatArray]:
    """Each point's nearest allowed node, and its distance from it."""
    xy = network.nodes[["x", "y"]].to_numpy(dtype=float)
    has_coordinates = np.isfinite(xy).all(axis=1)
    allowed = allowed & has_coordinates
    if not allowed.any():
        raise CurbflowError("no node where trucks can stop has coordinates")
    snapper = Snapper(np.where(has_coordinates, shapely.points(xy), None), network.crs)
    nearest = snapper.nearest(allowed, lon, lat)
    return nearest.index, nearest.distance_m


def _demand_from_table(table: Table, sites: Sites, settings: CaseSettings) -> FloatArray:
    parcels = parcel_counts(table, sites.notes, sites.warnings)
    if "node" in table.cells:
        nodes = _listed_nodes(table, parcels, sites)
    else:
        lon, lat = degrees(table)
        delivered = ~_depot_rows(table, lon, lat, parcels, sites, settings)
        if not delivered.any():
            return np.zeros(len(sites.network.nodes))
        if not delivered.all():
            table = table.where(delivered)
        nodes = _snap_addresses(table, lon[delivered], lat[delivered], sites, settings)
        parcels = parcels[delivered]
    return np.bincount(nodes, parcels, len(sites.network.nodes)).astype(float)


def _listed_nodes(table: Table, parcels: FloatArray, sites: Sites) -> IntArray:
    ids = table.ids("node")
    if "parcels" in table.cells and "order" not in table:
        table.require_unique(ids, "node")
    nodes = node_positions(sites.network, ids)
    unknown = np.flatnonzero(nodes < 0).tolist()
    table.refuse((row, f'unknown node "{ids[row]}"') for row in unknown)
    at_depot = np.flatnonzero(np.isin(nodes, sites.hubs) & (parcels > 0)).tolist()
    table.refuse((row, f"node {ids[row]} is a depot, which takes no deliveries") for row in at_depot)
    return nodes


def _depot_rows(
    table: Table, lon: FloatArray, lat: FloatArray, parcels: FloatArray, sites: Sites, settings: CaseSettings
) -> BoolArray:
    """The rows that stand for a depot, not for a delivery. Warns of them, and of those that may."""
    from_depot_m = _metres_from_depot(lon, lat, sites, settings)
    suspect = _looks_like_depot(table, parcels) & (from_depot_m <= settings.max_snap_m)
    doubtful = suspect & (from_depot_m > _IN_YARD_M)
    certain: BoolArray = (from_depot_m <= _AT_DEPOT_M) | (suspect & (from_depot_m <= _IN_YARD_M))
    if doubtful.any():
        rows = listing(compress(table.rows, doubtful))
        sites.warnings.append(f"{table.path.name}: rows {rows} count, but may stand for the depot; if so, delete them")
    if certain.any():
        rows = listing(compress(table.rows, certain))
        sites.warnings.append(f"{table.path.name}: rows {rows} stand for the depot itself, and were left out")
    return certain


def _metres_from_depot(lon: FloatArray, lat: FloatArray, sites: Sites, settings: CaseSettings) -> FloatArray:
    """From the nearest depot's node, or from the point that was given for it."""
    node_lon, node_lat = lon_lat(sites.network.nodes.iloc[sites.hubs], sites.network.crs)
    depots = list(zip(node_lon, node_lat, strict=True))
    depots += [(hub.lon, hub.lat) for hub in settings.hub if isinstance(hub, Point)]
    metres = [
        metres_between(lon, lat, np.full(len(lon), depot_lon), np.full(len(lat), depot_lat))
        for depot_lon, depot_lat in depots
    ]
    return np.asarray(np.fmin.reduce(metres))


def _looks_like_depot(table: Table, parcels: FloatArray) -> BoolArray:
    """The rows that have a word for a depot in some cell, or that hold the total of the other rows."""
    labelled = np.array([any(cell.lower() in _DEPOT_WORDS for cell in row) for row in table.by_row()], dtype=bool)
    if labelled.mean() > 0.5:
        # A word that most rows have singles none out.
        labelled[:] = False
    if len(parcels) < _FEWEST_ROWS_WITH_TOTAL:
        return labelled
    is_total = 2 * parcels == parcels.sum()
    return np.asarray(labelled | is_total)


def _snap_addresses(table: Table, lon: FloatArray, lat: FloatArray, sites: Sites, settings: CaseSettings) -> IntArray:
    """The node of each row. Also sets `sites.addresses`."""
    graph = sites.graph()
    reached = np.isfinite(from_hubs(graph, np.ones(graph.links)))
    nodes, metres = _snap(sites, lon, lat, reached, sites.hubs, settings.max_snap_m)
    out_of_reach = np.flatnonzero(metres > settings.max_snap_m).tolist()
    table.refuse((row, too_far(metres[row])) for row in out_of_reach)
    sites.addresses = pd.DataFrame({"node": nodes, "lon": lon, "lat": lat})
    sites.notes.append(
        f"{len(nodes):,} points were snapped to {len(set(nodes)):,} nodes, by up to {metres.max():.0f} m"
    )
    if "parcels" in table.cells:
        repeated = [table.rows[row] for row in table.repeated()]
        if repeated:
            sites.notes.append(f"{table.path.name}: rows {listing(repeated)} repeat an earlier row; all count")
    return nodes
