"""Car flows from a trip table, by AequilibraE's user-equilibrium assignment."""

import logging
import warnings

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, dijkstra

from curbflow._errors import CurbflowError, listing
from curbflow._types import FloatArray

MAX_ZONES = 5000
_RELATIVE_GAP = 1e-6
_NO_TIME_MIN = 1e-9  # AequilibraE refuses a time of zero
_WORK = 2e8  # zones × links × iterations; about half a minute


def assign(links: pd.DataFrame, nodes: pd.DataFrame, trips: pd.DataFrame) -> tuple[FloatArray, float, list[str]]:
    """Each link's flow under BPR delays, the trips that have no route, and warnings."""
    index = pd.Index(nodes["node"])
    on_roads = trips["origin"].isin(index) & trips["destination"].isin(index)
    lost, trips = float(trips["trips"][~on_roads].sum()), trips[on_roads]
    if trips.empty:
        raise CurbflowError("no zone of the trip table lies on a road")
    origin, destination = index.get_indexer(trips["origin"]), index.get_indexer(trips["destination"])
    zones, ends = np.unique(np.concatenate([origin, destination]), return_inverse=True)
    if len(zones) > MAX_ZONES:
        raise CurbflowError(f"the trip table has {len(zones):,} zones, over the limit of {MAX_ZONES:,}")
    demand = coo_array((trips["trips"], ends.reshape(2, -1)), shape=(len(zones), len(zones))).toarray()
    np.fill_diagonal(demand, 0)

    graph = _with_connectors(links, nodes, zones)
    size = int(graph[["a_node", "b_node"]].max().max()) + 1
    matrix = coo_array((np.ones(len(graph)), (graph["a_node"], graph["b_node"])), shape=(size, size)).tocsr()
    # Trips may not pass through other zones' connectors, so those zones get no way out.
    onward = matrix.multiply((np.arange(size) > len(zones))[:, None]).tocsr()
    onward.eliminate_zeros()
    for zone, start in enumerate(zones + len(zones) + 1):
        cut_off = ~np.isin(np.arange(1, len(zones) + 1), breadth_first_order(onward, start, return_predecessors=False))
        lost += demand[zone, cut_off].sum()
        demand[zone, cut_off] = 0
    if not demand.any():
        raise CurbflowError("no trip of the trip table has a route on the network")

    # AequilibraE takes any node with two links for a bend in one road, even where both lead in or both lead out.
    start, end = graph["a_node"].to_numpy(), graph["b_node"].to_numpy()
    ahead, behind = (dijkstra(m, indices=np.arange(1, len(zones) + 1), min_only=True) for m in (matrix, matrix.T))
    flow, gap = _equilibrium(graph[np.isfinite(ahead[start] + behind[end]) & (start != end)], demand)
    on_links = flow.reindex(np.arange(1, len(links) + 1)).fillna(0).to_numpy()
    ending = np.bincount(zones, demand.sum(axis=0) - demand.sum(axis=1), len(index))
    require_conserved(links, index, on_links, 1.0 * ending)
    doubts = [f"{lost:,.0f} car trips have no route and were left out"] if lost else []
    if gap > 100 * _RELATIVE_GAP:
        doubts.append(f"the car assignment stopped at a relative gap of {gap:.1e}")
    return on_links, float(lost), doubts


def require_conserved(links: pd.DataFrame, nodes: pd.Index, flow: FloatArray, ending: FloatArray) -> None:
    """What enters a node leaves it, but for the trips that end there less those that start there."""
    entering, leaving = (np.bincount(nodes.get_indexer(links[end]), flow, len(nodes)) for end in ("to", "from"))
    if (wrong := np.abs(entering - leaving - ending) > 1e-3 + 1e-6 * flow.max()).any():
        raise CurbflowError(
            f"the car assignment does not conserve flow at the nodes {listing(nodes[wrong])}. This is a fault in "
            "curbflow or AequilibraE; until it is mended, give the flows under `network.flows`"
        )


def _with_connectors(links: pd.DataFrame, nodes: pd.DataFrame, zones: np.ndarray) -> pd.DataFrame:
    """AequilibraE blocks through traffic at all centroids or at none, while a network may mix both kinds.

    So each zone gets a centroid of its own (ids 1…), and a node that bars through traffic is split into a
    half that links leave and a half that they enter.
    """
    index, count = pd.Index(nodes["node"]), len(zones)
    leave = np.arange(len(nodes)) + count + 1
    enter = leave + len(nodes) * nodes["zone"].to_numpy()
    streets = pd.DataFrame(
        {
            "link_id": np.arange(1, len(links) + 1),
            "a_node": leave[index.get_indexer(links["from"])],
            "b_node": enter[index.get_indexer(links["to"])],
            "time": links["free_flow_min"].clip(lower=_NO_TIME_MIN),
            "capacity": links["capacity"],
            "b": np.nan_to_num(links.get("bpr_b", np.nan), nan=0.15),
            "power": np.maximum(np.nan_to_num(links.get("bpr_power", np.nan), nan=4.0), 1.0),
        }
    )[links["cars"]]
    centroid = np.arange(1, count + 1)
    connectors = pd.DataFrame(
        {
            "link_id": np.arange(2 * count) + len(links) + 1,
            "a_node": np.concatenate([centroid, enter[zones]]),
            "b_node": np.concatenate([leave[zones], centroid]),
        }
    ).assign(time=_NO_TIME_MIN, capacity=1e9, b=0.0, power=1.0)
    return pd.concat([streets, connectors], ignore_index=True).assign(direction=1)


def _equilibrium(table: pd.DataFrame, demand: FloatArray, steps: int = 0) -> tuple[pd.Series, float]:
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    logging.getLogger("aequilibrae").disabled = True
    centroids = np.arange(1, len(demand) + 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        graph = Graph()
        graph.network = table
        graph.prepare_graph(centroids)
        graph.set_graph("time")
        graph.set_blocked_centroid_flows(True)

        matrix = AequilibraeMatrix()
        matrix.create_empty(zones=len(demand), matrix_names=["cars"], memory_only=True)
        matrix.index[:] = centroids
        matrix.matrices[:, :, 0] = demand
        matrix.computational_view(["cars"])

        assignment = TrafficAssignment()
        assignment.set_classes([TrafficClass("cars", graph, matrix)])
        assignment.set_vdf("BPR")
        assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
        assignment.set_capacity_field("capacity")
        assignment.set_time_field("time")
        assignment.set_algorithm("bfw")
        assignment.set_cores(1)
        assignment.max_iter = steps or int(np.clip(_WORK / len(demand) / len(table), 50, 2000))
        assignment.rgap_target = _RELATIVE_GAP
        assignment.execute(log_specification=False)
        gap, taken = float(assignment.assignment.rgap), assignment.assignment.iter
        # The gap is that of the step before the last. After only a few steps, the last may lead well away again.
        if not steps and 2 < taken < 10:
            return _equilibrium(table, demand, taken - 1)[0], gap
        return assignment.results()["PCE_tot"], gap
