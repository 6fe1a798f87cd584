"""A city without vans: each link's flow and time, and what queueing theory expects of a stop there."""

import heapq
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from curbflow._store import digest, write_text
from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.city.attribution import Reach, Usual

if TYPE_CHECKING:
    from curbflow.city.streets import Streets

_LANE_VEH_S, _GREEN_SHARE = 0.5, 0.45
_START_UP_S = 8  # to brake, and to pull away
_JAM_M = 7.5
_FARTHEST_M = 400


@dataclass(frozen=True)
class Survey:
    """By edge of the network."""

    ids: list[str]
    window_s: tuple[float, float]
    """When traffic sets out."""
    flow: FloatArray
    """Vehicles an hour."""
    time_s: FloatArray
    free_s: FloatArray
    length_m: FloatArray
    lanes: IntArray
    passing: BoolArray
    signal: BoolArray
    curbs: BoolArray
    start: IntArray
    end: IntArray
    """Junctions, by number."""
    usual: Usual

    @classmethod
    def of(cls, streets: "Streets", runs: Sequence[Mapping[str, Any]], begin_s: float, end_s: float | None) -> "Survey":
        usual, size = Usual.of([run["tally"] for run in runs], streets.free_s), len(streets.ids)
        first, last = runs[0]["departures_s"]
        window = (
            (begin_s, end_s) if end_s and last - first > 0.8 * (end_s - begin_s) else (first, max(last, first + 60))
        )
        flow = np.bincount(usual.edge, usual.count, size) / len(runs) * 3600 / (window[1] - window[0])
        # A trip's first edge holds the wait to enter, so it counts only where nothing else is known.
        weight = np.where(usual.starts, 1e-6, 1)
        total_s, count = (np.bincount(usual.edge, each * weight, size) for each in (usual.total_s, usual.count))
        time_s = np.where(count > 0, total_s / np.maximum(count, 1e-12), streets.free_s)
        number = {name: k for k, name in enumerate(streets.net.junctions)}
        start, end = np.array([(number[edge.start], number[edge.end]) for edge in streets.edges]).T
        passing = np.array([edge.passing for edge in streets.edges])
        signal = np.array([any(turn.signal for turn in edge.turns) for edge in streets.edges])
        about = streets.free_s, streets.length_m, np.maximum(streets.car_lanes, 1), passing, signal, streets.curbs
        return cls(streets.ids, window, flow, time_s, *about, start, end, usual)

    def write(self, path: Path) -> None:
        write_text(path, json.dumps(self._plain()))

    def _plain(self) -> dict[str, Any]:
        def plain(part: Any) -> dict[str, Any]:
            return {
                each.name: np.asarray(getattr(part, each.name)).tolist()
                for each in fields(part)
                if each.name != "usual"
            }

        return plain(self) | {"usual": plain(self.usual)}

    @classmethod
    def read(cls, path: Path) -> "Survey":
        found = json.loads(path.read_bytes())
        ids, window, usual = found.pop("ids"), tuple(found.pop("window_s")), found.pop("usual")
        arrays, usual = ({key: np.array(values) for key, values in each.items()} for each in (found, usual))
        return cls(ids, window, **arrays, usual=Usual(**usual))

    @cached_property
    def digest(self) -> str:
        return digest(self._plain())

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.ids)}

    @cached_property
    def capacity_veh_s(self) -> FloatArray:
        return np.asarray(_LANE_VEH_S * self.lanes * np.where(self.signal, _GREEN_SHARE, 1))

    @cached_property
    def load(self) -> FloatArray:
        return np.minimum(self.flow / 3600 / self.capacity_veh_s, 0.85)

    def queue_terms(self, dwell_s: FloatArray) -> FloatArray:
        """Edges × dwells × kinds of delay, in car-seconds. Each is 0 or rises with the dwell."""
        flow, lanes, load = self.flow[:, None] / 3600, self.lanes[:, None], self.load[:, None]
        time_s, blocks = dwell_s + _START_UP_S, ((self.lanes == 1) & ~self.passing)[:, None]
        at_junction = np.bincount(self.end, self.flow / 3600, max(self.start.max(), self.end.max()) + 1)[
            self.start, None
        ]
        full_s = np.maximum(self.length_m[:, None] / 2 - _JAM_M, 0) / np.maximum(_JAM_M * flow, 1e-9)
        beside = 0.8 * self.capacity_veh_s[:, None] * (lanes - 1) / lanes
        terms = (
            blocks * flow * time_s**2 / (2 * (1 - load)),  # a queue behind the van
            blocks * np.maximum(at_junction - flow, 0) * np.maximum(time_s - full_s, 0) ** 2 / 4,  # into the junction
            ~blocks * (lanes > 1) * np.maximum(flow - beside, 0) * time_s**2 / 2,  # more than the other lanes take
            ~blocks * flow / lanes * time_s**2 / 2 * 0.1,  # cars that need the van's lane
            ~blocks * flow * time_s * 3 * (1 + load),  # changing lanes to pass
            flow * _START_UP_S**2 + 0.02 * time_s,  # the van's braking; and the car that no run happened to see
        )
        return np.stack(np.broadcast_arrays(*terms), axis=-1)

    @cached_property
    def passing_terms(self) -> FloatArray:
        """Edges × 2, in car-seconds: a van's place in the queues, and its place in the moving traffic."""
        waiting_s = np.maximum(self.time_s - self.free_s, 0)
        return np.column_stack([self.load * waiting_s / (1 - self.load), 0.25 * self.load * self.free_s])

    @cached_property
    def _entering(self) -> dict[int, list[int]]:
        found: dict[int, list[int]] = {}
        for edge in np.flatnonzero(self.flow).tolist():
            found.setdefault(int(self.end[edge]), []).append(edge)
        return found

    @cached_property
    def _strength(self) -> FloatArray:
        return np.asarray(self.queue_terms(np.array([100.0])).sum(axis=(1, 2)))

    def reach(self, edge: int, position_m: float, dwell_s: float) -> Reach:
        """As far back as twice the queue that the stop would hold."""
        strength = self._strength[edge] * (dwell_s + _START_UP_S) ** 2
        metres = min(_FARTHEST_M, 30 + 2 * _JAM_M * self.flow[edge] / 3600 * (dwell_s + 30) / self.lanes[edge])
        claims, front = {edge: 2 * strength}, [(position_m, int(self.start[edge]))]
        while front and (nearest := heapq.heappop(front))[0] < metres:
            for behind in self._entering.get(nearest[1], ()):
                if behind not in claims:
                    claims[behind] = strength * (1 - nearest[0] / metres)
                    heapq.heappush(front, (nearest[0] + self.length_m[behind], int(self.start[behind])))
        return Reach(edge, claims, 90 + dwell_s * min(1.5, self.load[edge] / (1 - self.load[edge])))
