"""What the page's maps draw, as compact JSON values."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from curbflow.report.results import CaseTables
from curbflow.report.text import plan_facts


def _rounded(values: Any) -> list[float]:
    return [float(f"{value:.3g}") for value in values]


def _geometry(case: CaseTables) -> dict[str, Any]:
    xy = case.plane_coordinates()
    corner = np.nanmin(xy, axis=0)
    scale = 1e5 / (np.nanmax(xy - corner) or 1)
    xy = np.round(scale * (xy - corner))
    bends = {link: np.round(scale * (points - corner)).astype(int).tolist() for link, points in case.bends().items()}
    x, y = ([int(v) if np.isfinite(v) else None for v in column] for column in xy.T)
    tail, head = case.link_ends()
    ids = [str(node) for node in case.once(case.nodes)["node"]]
    return {"ids": ids, "x": x, "y": y, "tail": tail.tolist(), "head": head.tolist(), "bends": bends}


def map_data(cases: Iterable[CaseTables]) -> dict[str, Any]:
    """Cases on the same network share its geometry, and a plan lists only the links that it changes."""
    networks: dict[str, Any] = {}
    entries = {}
    for case in cases:
        nodes = case.once(case.nodes)
        served = (nodes["demand"] > 0).to_numpy()
        entry: dict[str, Any] = {"plans": [{"facts": plan_facts(plan)} for plan in case.summary.itertuples()]}
        for plan, gamma in zip(entry["plans"], case.summary["gamma"], strict=True):
            plan["gamma"] = f"{gamma:g}"
            if case.has_map:
                links = case.at(case.links, gamma)
                delay_s = 60 * (links["latency_min"] - links["nominal_latency_min"])
                busy = np.flatnonzero((links["truck_flow"] > 0) | (delay_s > 0))
                plan |= {
                    "links": busy.tolist(),
                    "trucks": _rounded(links["truck_flow"][busy]),
                    "delay": _rounded(delay_s[busy]),
                }
                share = case.at(case.nodes, gamma)["by_drone"][served] / nodes["demand"][served]
                plan["drones"] = (100 * share).round().astype(int).tolist()
        if case.has_map:
            geometry = _geometry(case)
            key = hashlib.sha256(json.dumps(geometry).encode()).hexdigest()[:8]
            networks[key] = geometry
            entry |= {
                "network": key,
                "served": np.flatnonzero(served).tolist(),
                "demand": _rounded(nodes["demand"][served]),
            }
            entry["hubs"] = np.flatnonzero(nodes["hub"]).tolist()
        entries[case.name] = entry
    return {"networks": networks, "cases": entries}
