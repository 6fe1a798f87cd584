"""The routes that a case allows."""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from curbflow._errors import CurbflowError, located
from curbflow._types import FloatArray, IntArray
from curbflow.config.base import node_id
from curbflow.config.cases import CaseSettings
from curbflow.network.tables import read_table
from curbflow.planning.problem import Graph
from curbflow.planning.routes import AllRoutes, PathList, Routes
from curbflow.planning.shortest import from_hubs, k_shortest

MAX_PATHS = 500_000


def check_path_count(graph: Graph, demand: FloatArray, settings: CaseSettings) -> None:
    if settings.paths != "all" and not settings.routes:
        count = settings.paths * len(graph.hubs) * np.count_nonzero(demand)
        if count > MAX_PATHS:
            raise CurbflowError(f"paths: {count:,} in all is over the limit of {MAX_PATHS:,}; use `paths: all`")


def allowed_routes(graph: Graph, link_min: FloatArray, demand: FloatArray, settings: CaseSettings) -> Routes:
    if settings.paths == "all":
        return AllRoutes(graph)
    if settings.routes:
        with located("routes"):
            paths = list(_read_routes(settings.routes, graph, link_min))
    else:
        paths = list(k_shortest(graph, link_min, np.flatnonzero(demand), settings.paths))
    if settings.max_detour:
        longest = from_hubs(graph, link_min) * settings.max_detour + 1e-9
        paths = [path for path in paths if link_min[path].sum() <= longest[graph.head[path[-1]]]]
    return PathList(graph, (path for path in paths if demand[graph.head[path[-1]]] > 0))


def _read_routes(path: Path, graph: Graph, link_min: FloatArray) -> Iterator[IntArray]:
    """Rows of node ids, between spaces or `>`. Of parallel links, a route takes the quickest."""
    table = read_table(path, ("nodes",))
    quickest_last = (link for link in np.argsort(-link_min).tolist() if graph.open_to_trucks[link])
    link_of = {(graph.names[graph.tail[link]], graph.names[graph.head[link]]): link for link in quickest_last}
    hubs = {graph.names[hub] for hub in graph.hubs}
    routes: dict[tuple[int, ...], None] = {}
    faults = []
    for row, text in enumerate(table.texts("nodes")):
        nodes = [node_id(node) for node in re.split(">" if ">" in text else r"\s+", text)]
        links = [link_of.get(pair, -1) for pair in pairwise(nodes)]
        if not links or nodes[0] not in hubs:
            faults.append((row, f'"{text}" does not lead from a depot to another node'))
        elif -1 in links:
            faults.append((row, "no link for trucks from {} to {}".format(*nodes[links.index(-1) :])))
        elif len(set(links)) < len(links):
            faults.append((row, "the route takes a link twice"))
        elif graph.zone[graph.tail[links[1:]]].any():
            faults.append((row, "the route passes through a zone; see `network.through_zones`"))
        routes[tuple(links)] = None
    table.refuse(faults)
    return (np.array(links) for links in routes)
