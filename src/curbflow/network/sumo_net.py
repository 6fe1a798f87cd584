"""A SUMO network as links and nodes."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError
from curbflow._types import FloatArray
from curbflow.network.access import CLOSED, by_classes, may_stop
from curbflow.network.geography import checked_crs
from curbflow.network.model import Draft
from curbflow.network.sumo_file import Net

# How often routes take each kind of turn, roughly.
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
    return np.asarray(np.array([point.split(",")[:2] for point in shape.split()], dtype=float) - net.offset)


def _junction_metres(net: Net) -> dict[str, float]:
    """Edges end at a junction's border. Each gets half the mean way across the junction at either end."""
    sums: dict[tuple[str, bool], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for edge in net.edges.values() if net.inner else ():
        for turn in edge.turns:
            if net.allowed(edge, turn):
                weight, metres = _TURN_WEIGHT.get(turn.direction, 1.0), sum(lane.length_m for lane in net.inside(turn))
                for total in (sums[edge.id, False], sums[turn.to, True]):
                    total[:] = total[0] + weight * metres, total[1] + weight
    extra: dict[str, float] = defaultdict(float)
    for (name, _), (metres, weight) in sums.items():
        extra[name] += metres / weight / 2
    return extra


def draft_of(net: Net, keep_closed: bool = False) -> Draft:
    assert net.offset
    rows, extra, (left, down) = [], _junction_metres(net), net.offset
    for edge in net.edges.values():
        lanes = [lane for lane in edge.lanes if by_classes(lane.allowed) != CLOSED] or edge.lanes * keep_closed
        if lanes:
            speed_kmh, rights = 3.6 * max(lane.speed_m_s for lane in lanes), [by_classes(x.allowed) for x in lanes]
            ends = (net.junctions[node] for node in (edge.start, edge.end))
            line: Iterable[Any] = [point.split(",") for point in edge.shape.split()] or ends
            shape = ", ".join(f"{float(x) - left:.2f} {float(y) - down:.2f}" for x, y, *_ in line)
            rows.append(
                {
                    "link": edge.id,
                    "from": edge.start,
                    "to": edge.end,
                    "length_m": lanes[0].length_m + extra.get(edge.id, 0),
                    "speed_kmh": speed_kmh,
                    "lanes": sum(bool(right.cars) for right in rights) or len(lanes),
                    "cars": any(right.cars for right in rights),
                    "trucks": any(right.trucks for right in rights),
                    "through": ".local" not in edge.type,
                    "stopping": may_stop(edge.type, speed_kmh),
                    "signal": net.junctions[edge.end][2].startswith("traffic_light"),
                    "shape": f"LINESTRING ({shape})",
                }
            )
    if not rows:
        raise CurbflowError(f"{net.path}: no edge is open to cars or trucks")
    links = pd.DataFrame(rows)
    ids = sorted({*links["from"], *links["to"]})
    x, y = (np.array([net.junctions[node][:2] for node in ids]) - net.offset).T
    crs, warnings = crs_of(net)
    return Draft(links, pd.DataFrame({"node": ids, "x": x, "y": y}), crs, warnings=warnings)
