"""The paper's equations written out plainly, with none of curbflow's matrices; and SCIP's optimum of them."""

import math

import numpy as np
import pyscipopt

from curbflow.latency import LinkLatency
from curbflow.planning.problem import Graph, Problem


def random_problem(seed):
    """A small network with parallel links, zero times, dead ends, zones, closed links and uneven demand."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(4, 8))
    pairs = [(int(rng.integers(v)), v) for v in range(1, nodes)]
    pairs += [tuple(rng.choice(nodes, 2, replace=False)) for _ in range(rng.integers(2, 8))]
    pairs += [pairs[rng.integers(len(pairs))]]
    tail, head = np.array(pairs).T
    hubs = np.arange(1 + (rng.random() < 0.25))
    graph = Graph(
        [f"n{v}" for v in range(nodes)], tail, head, rng.random(len(tail)) > 0.05, rng.random(nodes) < 0.1, hubs
    )
    minutes = rng.uniform(1, 5, len(tail)) * (rng.random(len(tail)) > 0.15)
    latency = LinkLatency(minutes, minutes * rng.uniform(0, 0.02, len(tail)), minutes * rng.uniform(0, 0.5, len(tail)))
    demand = rng.uniform(10, 100, nodes) * (rng.random(nodes) > 0.2)
    demand[-1] += 20
    demand[hubs] = 0
    drone_min = np.where(
        rng.random(nodes) < rng.choice([0, 0.2, 1], p=[0.5, 0.3, 0.2]), np.inf, rng.uniform(3, 25, nodes)
    )
    drone_cost = rng.choice([1, 3, 6])
    costs = demand.sum() * np.array([3, drone_cost])
    return Problem(
        graph,
        latency,
        car_flow=rng.uniform(0, 500, len(tail)) * (rng.random(len(tail)) > 0.3),
        car_trips=800,
        demand=demand,
        parcels_per_truck=10,
        truck_cost=30,
        drone_cost=drone_cost,
        drone_min=drone_min,
        max_flights=rng.choice([np.inf, np.inf, 0.4 * demand.sum()]),
        budget=rng.choice([np.inf, rng.uniform(costs.min(), costs.max())]),
        stops_along_path=rng.choice([None, None, None, 0.3]),
        truck_time_factor=rng.choice([1, 1, 1.5]),
    )


def every_route(graph, simple):
    """By exhaustive search: paths that repeat no node or, if not `simple`, no link."""
    found = []

    def extend(path, visited):
        for link in range(graph.links):
            leaves = graph.tail[link] == visited[-1] and graph.open_to_trucks[link] and link not in path
            if leaves and not (simple and graph.head[link] in visited):
                found.append([*path, link])
                if not graph.zone[graph.head[link]]:
                    extend([*path, link], [*visited, graph.head[link]])

    for hub in graph.hubs:
        extend([], [hub])
    return found


def by_the_paper(problem, paths, trucks, along_path=None):
    """L, LS, cost and parcels by truck. `trucks` may be numbers or SCIP variables."""
    graph, latency = problem.graph, problem.latency
    driving, stopping, delivered = [0] * graph.links, [0] * graph.links, [0] * graph.nodes
    for path, x in zip(paths, trucks, strict=True):
        node = graph.head[path[-1]]
        delivered[node] = delivered[node] + problem.parcels_per_truck * x
        around = [path[-1]] + [e for e in range(graph.links) if graph.tail[e] == node and graph.open_to_trucks[e]]
        for link in path:
            driving[link] = driving[link] + x
        for link in path if along_path is not None else around:
            stopping[link] = stopping[link] + x * (1 / len(around) if along_path is None else along_path)
    minutes = [
        float(latency.nominal_min[e])
        + float(latency.per_truck_min[e]) * driving[e]
        + float(latency.per_stop_min[e]) * stopping[e]
        for e in range(graph.links)
    ]
    flown = [float(wanted) - got for wanted, got in zip(problem.demand, delivered, strict=True)]
    truck_minutes = [float(problem.truck_time_factor) * t for t in minutes]
    by_road = sum(problem.parcels_per_truck * f * t for f, t in zip(driving, truck_minutes, strict=True))
    by_air = sum(float(t) * n for t, n in zip(problem.drone_min, flown, strict=True) if math.isfinite(t))
    cars = sum(float(f) * t for f, t in zip(problem.car_flow, minutes, strict=True))
    cost = problem.truck_cost * sum(trucks) + float(problem.drone_cost) * sum(flown)
    return (by_road + by_air) / float(problem.demand.sum()), cars / problem.car_trips, cost, flown


def scip_optimum(problem, paths, gamma, most_ls=None):
    """The global optimum, or None if there is no feasible plan."""
    model = pyscipopt.Model()
    model.hideOutput()
    model.setParam("limits/gap", 1e-6)
    model.setParam("limits/time", 20)
    model.setParam("numerics/feastol", 1e-8)
    zero = model.addVar(ub=0)
    trucks = [model.addVar(ub=problem.demand[problem.graph.head[p[-1]]] / problem.parcels_per_truck) for p in paths]
    parcels, cars, cost, flown = by_the_paper(problem, paths, trucks, problem.stops_along_path)
    for count, minutes in zip(flown, problem.drone_min, strict=True):
        model.addCons(zero + count >= 0 if math.isfinite(minutes) else zero + count == 0)
    for value, limit in ((cost, problem.budget), (sum(flown), problem.max_flights), (cars, most_ls or np.inf)):
        if math.isfinite(limit):
            model.addCons(zero + value <= float(limit))
    objective = model.addVar(lb=None)
    model.addCons(objective >= gamma * parcels + (1 - gamma) * cars)
    model.setObjective(objective)
    model.optimize()
    assert model.getStatus() != "timelimit"
    return None if model.getStatus() == "infeasible" else model.getObjVal()
