"""A SUMO network as links and nodes."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError
from curbflow._types import FloatArray
from curbflow.network.access import CLOSED, by_classes, may_stop
from curbflow.network.geography import checked_crs
from curbflow.network.model import Draft
from curbflow.network.sumo.file import Edge, Lane, Net
from curbflow.network.units import KMH

# How often routes take each kind of turn, roughly: straight on and back, against 1 for any other.
_TURN_WEIGHT = {"s": 4.0, "t": 0.01}


def crs_of(net: Net) -> tuple[str, list[str]]:
    """The coordinate system of the network's points, once its offset is taken off; and warnings."""
    if net.projection in ("!", "-", "."):
        return "m", []
    try:
        checked_crs(net.projection)
    except CurbflowError:
        return "m", [f'{net.path.name}: its projection "{net.projection}" is unusable, so it has no place on earth']
    return net.projection, []


def points(net: Net, shape: str) -> FloatArray:
    """A shape's points, with the network's offset taken off."""
    in_net = np.array([point.split(",")[:2] for point in shape.split()], dtype=float)
    return np.asarray(in_net - net.offset)


def draft_of(net: Net, keep_closed: bool = False) -> Draft:
    """With `keep_closed`, an edge that neither cars nor trucks may use is a link too."""
    junction_metres = _junction_metres(net)
    rows = []
    for edge in net.edges.values():
        lanes = [lane for lane in edge.lanes if by_classes(lane.allowed) != CLOSED]
        if not lanes and keep_closed:
            lanes = edge.lanes
        if lanes:
            rows.append(_link(net, edge, lanes, junction_metres.get(edge.id, 0)))
    if not rows:
        raise CurbflowError(f"{net.path}: no edge is open to cars or trucks")
    links = pd.DataFrame(rows)
    ids = sorted({*links["from"], *links["to"]})
    junctions = [net.junctions[node] for node in ids]
    x, y = (np.array([(junction.x, junction.y) for junction in junctions]) - net.offset).T
    crs, warnings = crs_of(net)
    return Draft(links, pd.DataFrame({"node": ids, "x": x, "y": y}), crs, warnings=warnings)


def _link(net: Net, edge: Edge, lanes: list[Lane], junction_m: float) -> dict[str, Any]:
    speed_kmh = KMH["m/s"] * max(lane.speed_m_s for lane in lanes)
    rights = [by_classes(lane.allowed) for lane in lanes]
    car_lanes = sum(1 for right in rights if right.cars)
    return {
        "link": edge.id,
        "from": edge.start,
        "to": edge.end,
        "length_m": lanes[0].length_m + junction_m,
        "speed_kmh": speed_kmh,
        "lanes": car_lanes or len(lanes),
        "cars": car_lanes > 0,
        "trucks": any(right.trucks for right in rights),
        "through": ".local" not in edge.type,
        "stopping": may_stop(edge.type, speed_kmh) and edge.id not in net.roundabouts,
        "signal": net.junctions[edge.end].type.startswith("traffic_light"),
        "shape": _line_text(net, edge),
    }


def _line_text(net: Net, edge: Edge) -> str:
    """The edge as WKT: by its own shape, or else straight between its junctions."""
    assert net.offset
    offset_x, offset_y = net.offset
    line = []
    for point in edge.shape.split():
        x, y, *_ = point.split(",")
        line.append((float(x), float(y)))
    if not line:
        start = net.junctions[edge.start]
        end = net.junctions[edge.end]
        line = [(start.x, start.y), (end.x, end.y)]
    pairs = ", ".join(f"{x - offset_x:.2f} {y - offset_y:.2f}" for x, y in line)
    return f"LINESTRING ({pairs})"


@dataclass(slots=True)
class _WeightedMean:
    total: float = 0.0
    weight: float = 0.0

    def add(self, value: float, weight: float) -> None:
        self.total += weight * value
        self.weight += weight

    def value(self) -> float:
        return self.total / self.weight


def _junction_metres(net: Net) -> dict[str, float]:
    """Edges end at a junction's border. Each gets half the mean way across the junction at either end."""
    if not net.inner:
        return {}
    at_end: dict[str, _WeightedMean] = defaultdict(_WeightedMean)
    at_start: dict[str, _WeightedMean] = defaultdict(_WeightedMean)
    for edge in net.edges.values():
        for turn in edge.turns:
            if net.allowed(edge, turn):
                weight = _TURN_WEIGHT.get(turn.direction, 1.0)
                across_m = sum(lane.length_m for lane in net.inside(turn))
                at_end[edge.id].add(across_m, weight)
                at_start[turn.to].add(across_m, weight)
    metres: dict[str, float] = defaultdict(float)
    for means in (at_end, at_start):
        for edge_id, mean in means.items():
            metres[edge_id] += mean.value() / 2
    return metres
