"""The problem in the LP file format, which CPLEX, Gurobi and SCIP read."""

import json
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from curbflow.planning.limits import limits_of
from curbflow.planning.problem import Problem
from curbflow.planning.routes import PathList, Routes

_HEADER = """\\ curbflow: minimise gamma * L + (1 - gamma) * LS, with gamma = {gamma:g}
\\ f: trucks on a link; z: trucks that end by it; x: trucks on a path. All an hour.
\\ Links are numbered from 1 in the order of links.parquet."""


def _sum(terms: Iterable[tuple[float, str]]) -> str:
    """One term a line, since readers limit a line's length."""
    return "".join(f"\n  {float(value):+.17g} {name}" for value, name in terms if value) or " 0 one"


def to_lp(problem: Problem, routes: Routes, gamma: float) -> str:
    objective, links = problem.objective(gamma), problem.graph.links
    names = [f"{kind}{link + 1}" for kind in "fz" for link in range(links)]
    upper = sparse.triu(objective.hessian).tocoo()
    products = [
        (value, f"{names[i]}^2") if i == j else (2 * value, f"{names[i]} * {names[j]}")
        for i, j, value in zip(upper.row, upper.col, upper.data, strict=True)
        if value
    ]
    most = problem.demand.sum() / problem.parcels_per_truck
    lines = [
        _HEADER.format(gamma=gamma),
        "Minimize",
        f" J:{_sum([(objective.constant, 'one'), *zip(objective.linear, names, strict=True)])}",
        f"  + [{_sum(products)} ] / 2" if products else "",
        "Subject To",
        *_routing(routes, names),
        *_service(problem, routes, names[links:]),
        "Bounds",
        " one = 1",
        *(f" 0 <= {name} <= {most:.17g}" for name in names),
        "End\n",
    ]
    return "\n".join(lines)


def _row(matrix: sparse.csr_array, index: int) -> list[int]:
    return list(matrix.indices[matrix.indptr[index] : matrix.indptr[index + 1]])


def _routing(routes: Routes, names: list[str]) -> Iterator[str]:
    graph = routes.graph
    if isinstance(routes, PathList):
        users = routes.usage.T.tocsr()
        for index, name in enumerate(names):
            yield f" sum_{name}:{_sum([(-1, name), *((1, f'x{path + 1}') for path in _row(users, index))])} = 0"
        return
    # Without paths: trucks that enter a node and do not end there leave it.
    usable = graph.usable_from(graph.hubs)
    net_in = np.concatenate([graph.head, graph.head, graph.tail])
    flow = np.concatenate([np.arange(2 * graph.links), np.arange(graph.links)])
    balance = sparse.csr_array((np.repeat([1.0, -1.0, -1.0], graph.links), (net_in, flow)))
    for link in range(graph.links):
        yield f" ends_{link + 1}: z{link + 1} - f{link + 1} <= 0"
        if not usable[link]:
            yield f" closed_{link + 1}: f{link + 1} = 0"
    for node in np.setdiff1d(net_in, graph.hubs):
        row = balance[[node]]
        yield f" balance_{node + 1}:{_sum(zip(row.data, (names[i] for i in row.indices), strict=True))} = 0"


def _service(problem: Problem, routes: Routes, ending: list[str]) -> Iterator[str]:
    graph, limits = problem.graph, limits_of(problem, routes.reachable)
    for node in np.unique(graph.head):
        arriving = _sum((1, ending[link]) for link in _row(graph.arrivals, node))
        yield f"\\ node {json.dumps(graph.names[node])[:200]}"
        yield f" most_{node + 1}:{arriving} <= {limits.high[node]:.17g}"
        if limits.low[node]:
            yield f" least_{node + 1}:{arriving} >= {limits.low[node]:.17g}"
    parcels, load = problem.demand.sum(), problem.parcels_per_truck
    if np.isfinite(problem.budget):
        extra = _sum((problem.truck_cost - load * problem.drone_cost, name) for name in ending)
        yield f" budget:{extra} <= {problem.budget - problem.drone_cost * parcels:.17g}"
    if np.isfinite(problem.max_flights):
        yield f" flights:{_sum((load, name) for name in ending)} >= {parcels - problem.max_flights:.17g}"
