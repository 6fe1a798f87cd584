"""Depots and demand, as nodes of the network."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing, located
from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.config.cases import CaseSettings, Point
from curbflow.network.components import largest_component
from curbflow.network.geography import snap
from curbflow.network.model import Network, link_ends, node_index
from curbflow.network.plain import degrees
from curbflow.network.tables import Table, from_frame, read_table
from curbflow.planning.problem import Graph
from curbflow.planning.shortest import from_hubs

_DEMAND = (("node", "parcels"), ("lon", "lat", "parcels"))


def positions(network: Network, ids: Sequence[str]) -> IntArray:
    found = np.asarray(node_index(network).get_indexer(ids), dtype=np.int64)
    if (found < 0).any():
        unknown = listing(f'"{node}"' for node, at in zip(ids, found, strict=True) if at < 0)
        raise CurbflowError(f"the network has no node {unknown}; its ids look like {listing(node_index(network), 3)}")
    return found


def truck_graph(network: Network, settings: CaseSettings) -> Graph:
    tail, head = link_ends(network)
    open_to_trucks = network.links["trucks"].to_numpy()
    hubs = []
    with located("hub"):
        for hub in settings.hub:
            if isinstance(hub, Point):
                allowed = _main_component(network, tail[open_to_trucks], head[open_to_trucks])
                nodes, metres = snap(network.nodes, network.crs, allowed, np.array([hub.lon]), np.array([hub.lat]))
                if metres[0] > settings.max_snap_m:
                    raise CurbflowError(_too_far(metres[0]))
                hubs.append(nodes[0])
            else:
                hubs.append(positions(network, [hub])[0])
        if len(set(hubs)) < len(hubs):
            raise CurbflowError("two depots are the same node; keep one")
    names = network.nodes["node"].tolist()
    return Graph(names, tail, head, open_to_trucks, network.nodes["zone"].to_numpy(), np.array(hubs))


def _main_component(network: Network, tail: IntArray, head: IntArray) -> BoolArray:
    """The largest set of street nodes that can all reach each other: a depot must not snap to a dead end."""
    size = len(network.nodes)
    main = largest_component(tail, head, size)
    streets = ~network.nodes["zone"].to_numpy()
    return np.asarray(streets & (main if main.sum() > size / 2 else np.isin(np.arange(size), tail)))


def _too_far(metres: float) -> str:
    return f"the nearest usable node is {metres:,.0f} m away; are lon and lat swapped? If not, raise `max_snap_m`"


def node_demand(
    network: Network, graph: Graph, settings: CaseSettings, frame: pd.DataFrame | None = None
) -> tuple[FloatArray, list[str]]:
    """Parcels an hour at each node, from `frame` if given, and notes on any snapping."""
    depot = np.isin(np.arange(graph.nodes), graph.hubs)
    notes: list[str] = []
    with located("demand"):
        if frame is not None:
            demand = _from_table(from_frame(frame, Path("table"), *_DEMAND), network, graph, settings, notes)
        elif isinstance(settings.demand, Path):
            demand = _from_table(read_table(settings.demand, *_DEMAND), network, graph, settings, notes)
        else:
            demand = settings.demand * ~depot
        if not demand.any():
            raise CurbflowError("there are no parcels to deliver")
    return demand, notes


def _from_table(table: Table, network: Network, graph: Graph, settings: CaseSettings, notes: list[str]) -> FloatArray:
    parcels = table.numbers("parcels")
    if "node" in table.cells:
        table.require_unique(table.ids("node"), "node")
        nodes = table.positions("node", node_index(network))
        at_depot = np.flatnonzero(np.isin(nodes, graph.hubs) & (parcels > 0)).tolist()
        table.refuse((i, f"node {graph.names[nodes[i]]} is a depot, which takes no deliveries") for i in at_depot)
    else:
        lon, lat = degrees(table)
        allowed = np.isfinite(from_hubs(graph, np.ones(graph.links))) & ~graph.zone
        allowed[graph.hubs] = False
        nodes, metres = snap(network.nodes, network.crs, allowed, lon, lat)
        table.refuse((i, _too_far(metres[i])) for i in np.flatnonzero(metres > settings.max_snap_m).tolist())
        notes.append(f"{len(nodes):,} points were snapped to {len(set(nodes)):,} nodes, by up to {metres.max():.0f} m")
        if len(again := np.flatnonzero(pd.DataFrame(table.cells).duplicated())):
            notes.append(
                f"{table.path.name}: rows {listing(table.rows[i] for i in again)} repeat an earlier row; all count"
            )
    return np.bincount(nodes, parcels, graph.nodes).astype(float)
