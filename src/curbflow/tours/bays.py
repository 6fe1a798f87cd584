"""Where the next loading bays should go."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import sparse

from curbflow._types import FloatArray
from curbflow.tours.day import Day
from curbflow.tours.plan import Harm, Plan
from curbflow.tours.roads import Spot

_STEP_M = 10


def _at_stake(day: Day, plan: Plan, harm: Harm) -> FloatArray:
    """By door: the car-seconds of its stop in the plan, unless a bay that exists is within reach."""
    spots, served = plan.spots, day.bay_stops(day.bays)
    stake = np.bincount([spot.door for spot in spots], harm(spots), len(day.doors)).astype(float)
    stake[list(served)] = 0
    return stake


def _reach(day: Day, places: Sequence[Spot]) -> sparse.csr_array:
    """Places × doors: 1 within a walk, less a little for its length, so that ties go to the shorter walks."""
    xy = np.array([(place.x, place.y) for place in places]).reshape(-1, 2)
    place, door = shapely.STRtree(shapely.points(day.door_xy)).query(shapely.points(xy), "dwithin", day.settings.walk_m)
    near = 1 - 0.05 * np.hypot(*(xy[place] - day.door_xy[door]).T) / max(day.settings.walk_m, 1)
    return sparse.csr_array((near, (place, door)), (len(places), len(day.doors)))


def choose_bays(day: Day, plan: Plan, harm: Harm) -> list[Spot]:
    """Those that take the costliest stops of a plan off the lane: greedily, and then by swaps."""
    places = [spot._replace(door=-1, dwell_s=0) for spot in day.own if not spot.away_m]
    places += day.curbs.along(_STEP_M) if day.roads.length_m[day.curbs.usable].sum() < 2e6 else []
    stake, reach = _at_stake(day, plan, harm), _reach(day, places)

    def gains(others: list[int]) -> FloatArray:
        return np.asarray(reach @ (stake * (reach[others].sum(axis=0) == 0)))

    chosen: list[int] = []
    while len(chosen) < day.settings.new_bays and (gain := gains(chosen)).max(initial=0) > 0:
        chosen.append(int(gain.argmax()))
    for _ in range(3):
        for k in range(len(chosen)):
            chosen[k] = int(gains(chosen[:k] + chosen[k + 1 :]).argmax())
    return [places[k]._replace(bay=True) for k in chosen]


def ranked(day: Day, plan: Plan, bays: Sequence[Spot], harm: Harm) -> tuple[list[Spot], FloatArray]:
    """Best first, with the car-seconds that each takes off a plan beyond those before it."""
    stake, reach = _at_stake(day, plan, harm), _reach(day, bays).toarray() > 0
    gains: dict[int, float] = {}
    while left := [k for k in range(len(bays)) if k not in gains]:
        best = left[(reach[left] @ stake).argmax()]
        gains[best], stake = reach[best] @ stake, stake * ~reach[best]
    return [bays[k] for k in gains], np.array([*gains.values()])
