"""The streets of the sweep. Each is one block between two junctions, with traffic that turns in and off."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from curbflow.delay.street_model import MOST_LANE_VEH_H

# Of one lane's flow, in vehicles an hour: about 85% of what a signal lets through.
_MOST_AT_A_SIGNAL = 680
_LEAST_FLOW = 20
_MOST_ONCOMING = 700
_MOST_TURNING_IN = 100  # More would queue for gaps, with or without a van.
_TURNING_SHARE = 0.2
_MOST_CROSSING = 400  # at a signal
_MOST_TURNING_OFF = 400
_BLOCK_M = (70, 400)


class _Layout(NamedTuple):
    lanes: int
    two_way: bool = False
    bus_lane: bool = False


# Taken in turn. Most curbs of a town lie on streets of one lane.
_LAYOUTS = (
    *(_Layout(1), _Layout(1, two_way=True), _Layout(2), _Layout(1, bus_lane=True)),
    *(_Layout(1), _Layout(1, two_way=True), _Layout(2), _Layout(3)),
    *(_Layout(1, two_way=True), _Layout(2)),
)


@dataclass(frozen=True)
class StreetType:
    lanes: int
    two_way: bool
    bus_lane: bool
    """Beside the cars' lane."""
    speed_kmh: int
    block_m: int
    split_m: int
    """A node that is no junction cuts the block in two, so far from its start."""
    stops_in_front: bool
    """Whether vans stop on the second of those links."""
    signal_behind: bool
    signal_ahead: bool
    actuated: bool
    flow_veh_h: int
    oncoming_veh_h: int
    turning_off_veh_h: int
    """At the junction behind, before the block."""
    crossing_veh_h: int
    """At each signal."""
    turn_lane: bool = False
    """At the junction ahead, the inner one of several lanes is only for turning to the far side."""

    @property
    def link(self) -> str:
        return "middle-b" if self.stops_in_front else "a-middle"

    def flows(self) -> dict[tuple[str, ...], float]:
        """Vehicles an hour, by route. All turns are to the near side, but those from a turn lane."""
        turning = {"b-b_south": _TURNING_SHARE / self.lanes} | ({"b-b_north": _TURNING_SHARE} if self.turn_lane else {})
        turning_in = min(_TURNING_SHARE * self.flow_veh_h, _MOST_TURNING_IN)
        flows = {
            (first, "a-middle", "middle-b", last): veh_h * share
            for first, veh_h in (("west-a", self.flow_veh_h - turning_in), ("a_south-a", turning_in))
            for last, share in ({"b-east": 1 - sum(turning.values())} | turning).items()
        }
        others = {
            ("east-b", "b-middle", "middle-a", "a-west"): self.oncoming_veh_h,
            ("west-a", "a-a_south"): self.turning_off_veh_h,
            ("a_south-a", "a-a_north"): self.signal_behind * self.crossing_veh_h,
            ("b_south-b", "b-b_north"): self.signal_ahead * self.crossing_veh_h,
        }
        return flows | {route: veh_h for route, veh_h in others.items() if veh_h}


def street_type(seed: int, number: int) -> StreetType:
    """Each is drawn by itself, so a longer sweep keeps the runs of a shorter one."""
    rng = np.random.default_rng([seed, number])
    layout = _LAYOUTS[number % len(_LAYOUTS)]
    signal_behind, signal_ahead = (rng.random(2) < (0.35, 0.5)).tolist()
    most = _MOST_AT_A_SIGNAL if signal_behind or signal_ahead else MOST_LANE_VEH_H
    # Quiet streets are the most common, and busy ones cost most.
    a_lane = _LEAST_FLOW + (most - _LEAST_FLOW) * rng.random() ** 1.5
    block_m = round(float(np.exp(rng.uniform(*np.log(_BLOCK_M)))))
    room_behind = (_MOST_AT_A_SIGNAL if signal_behind else MOST_LANE_VEH_H) - a_lane
    street = StreetType(
        *layout,
        speed_kmh=int(rng.choice([30, 50])) if layout.lanes == 1 else 50,
        block_m=block_m,
        split_m=round(block_m * rng.uniform(0.35, 0.65)),
        stops_in_front=bool(rng.random() < 0.5),
        signal_behind=signal_behind,
        signal_ahead=signal_ahead,
        actuated=bool(rng.random() < 0.5),
        flow_veh_h=round(layout.lanes * a_lane),
        oncoming_veh_h=round(layout.two_way * min(most, _MOST_ONCOMING) * rng.random() ** 1.5),
        turning_off_veh_h=round(min(room_behind, _MOST_TURNING_OFF) * rng.random()),
        crossing_veh_h=round(_MOST_CROSSING * rng.uniform(0.4, 1)),
    )
    if layout.lanes == 1 or rng.random() < 0.5:
        return street
    return replace(street, turn_lane=True, flow_veh_h=round((layout.lanes - 1) * a_lane / (1 - _TURNING_SHARE)))
