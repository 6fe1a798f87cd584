"""Run SUMO with gates: watch for vans that stop, and hold the traffic around them to the rules."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from curbflow import _sumo
from curbflow._errors import CurbflowError
from curbflow.city.simulation.passing import remote
from curbflow.city.simulation.passing.places import Direction, Gate, Passing
from curbflow.city.simulation.passing.remote import Remote, Variable
from curbflow.city.simulation.passing.rules import CYCLIST, Driver, OpenGate, Sighting, line_m

_PARKED = 0b10  # in SUMO's stop state
_SAME_PLACE_M = 1.0
_FASTEST_VAN_M_S = 40.0
# A van that has not set out, or is parked elsewhere, hardly reaches its stop sooner.
_OFF_ROAD_S = 3.0
# SUMO does not end by itself while it is steered, so it is asked this often whether any vehicle is left.
_EMPTY_CHECK_S = 60.0
# SUMO divides by a vehicle's top speed.
_HELD_M_S = 1e-4
_DRIVER_VARIABLES = (Variable.LENGTH, Variable.DECEL, Variable.MAX_SPEED)
_VAN_VARIABLES = (Variable.STOP_STATE, Variable.ROUTE_INDEX, Variable.LANE_POSITION)


class _Lookout(NamedTuple):
    direction: Direction
    line_m: float
    """The place on its edge that is level with the gate's line."""
    questions: list[bytes]


class _Watch(NamedTuple):
    rules: OpenGate
    own: _Lookout
    oncoming: _Lookout | None


@dataclass
class _Van:
    gates: list[Gate]
    """Those that it has not yet left, in the order of its route."""
    look_s: float
    """Nothing can change before this."""
    standing: _Watch | None = None


def _lookout(direction: Direction, past_front_m: float) -> _Lookout:
    return _Lookout(direction, direction.front_m + past_front_m, [remote.vehicles_on(lane) for lane in direction.lanes])


def _watch(rules: OpenGate) -> _Watch:
    gate = rules.gate
    oncoming = _lookout(gate.place.oncoming, line_m(gate)) if gate.place.oncoming else None
    return _Watch(rules, _lookout(gate.place.own, -line_m(gate)), oncoming)


def _vans(gates: Sequence[Gate]) -> list[_Van]:
    vans: dict[str, _Van] = {}
    for gate in sorted(gates, key=lambda gate: (gate.van, gate.step, gate.place.own.front_m)):
        vans.setdefault(gate.van, _Van([], gate.depart_s)).gates.append(gate)
    return list(vans.values())


class _Controller:
    def __init__(self, sumo: Remote, gates: Sequence[Gate], passing: Passing) -> None:
        now_s, step_s = sumo.numbers([remote.TIME_S, remote.STEP_LENGTH_S])
        assert now_s is not None and step_s is not None
        self._sumo = sumo
        self._passing = passing
        self._now_s = now_s
        self._step_s = step_s
        self._vans = _vans(gates)
        self._drivers: dict[str, Driver] = {}
        self._limits: dict[str, float] = {}

    def run(self, end_s: float) -> None:
        while self._now_s < end_s:
            for van in self._vans:
                while van.gates and van.look_s <= self._now_s:
                    self._look_at(van)
            watches = [van.standing for van in self._vans if van.standing]
            if not watches and self._sumo.numbers([remote.VEHICLES_LEFT]) == [0]:
                return
            calm_s = self._control(watches)
            looks_s = [van.look_s for van in self._vans if van.gates]
            self._advance(min(self._now_s + calm_s, end_s, *looks_s) - self._now_s)

    def _advance(self, seconds: float) -> None:
        steps = max(1, math.ceil(round(seconds / self._step_s, 3)))
        # SUMO's clock counts milliseconds.
        self._now_s = round(self._now_s + steps * self._step_s, 3)
        self._sumo.step_to(self._now_s)

    def _look_at(self, van: _Van) -> None:
        """Open or close its next gate, or work out when to look again."""
        gate = van.gates[0]
        own = gate.place.own
        questions = [remote.value_of(gate.van, variable) for variable in _VAN_VARIABLES]
        questions.append(remote.distance_to(gate.van, own.edge, own.front_m))
        state, step, position_m, distance_m = self._sumo.numbers(questions)
        if state is None:
            # It has left the network, unless SUMO has yet to read it.
            van.standing = None
            van.look_s = self._now_s + self._step_s
            if self._now_s > gate.depart_s + _EMPTY_CHECK_S:
                van.gates.clear()
            return
        beyond_m = -math.inf
        if step is not None and step > gate.step:
            beyond_m = math.inf
        elif step == gate.step and position_m is not None:
            beyond_m = position_m - own.front_m
        if int(state) & _PARKED and abs(beyond_m) <= _SAME_PLACE_M:
            if van.standing is None:
                van.standing = _watch(OpenGate(gate, self._passing, self._step_s, leaves_s=self._now_s + gate.dwell_s))
            van.look_s = max(van.standing.rules.leaves_s - _OFF_ROAD_S, self._now_s + self._step_s / 2)
            if gate.leaves_the_lane and self._now_s >= van.standing.rules.leaves_s:
                van.standing = None
                van.gates.pop(0)
        elif van.standing or beyond_m > _SAME_PLACE_M:
            van.standing = None
            van.gates.pop(0)
        else:
            soonest_s = _OFF_ROAD_S if distance_m is None else distance_m / _FASTEST_VAN_M_S
            van.look_s = self._now_s + max(soonest_s, self._step_s / 2)

    def _control(self, watches: Sequence[_Watch]) -> float:
        """Set the limits of all gates, and return how long SUMO may run before they are needed again."""
        limits: dict[str, float] = {}
        calm_s = _EMPTY_CHECK_S
        for watch in watches:
            coming = [each for each in self._sightings(watch.own) if each.driver.vehicle_class != CYCLIST]
            near = watch.rules.concerned(coming)
            if not near:
                calm_s = min(calm_s, watch.rules.calm_s(coming))
                continue
            calm_s = self._step_s
            oncoming = self._sightings(watch.oncoming) if watch.oncoming else []
            for name, limit_m_s in watch.rules.limits(self._now_s, near, oncoming).items():
                limits[name] = min(limit_m_s, limits.get(name, math.inf))
        self._impose(limits)
        return calm_s

    def _sightings(self, lookout: _Lookout) -> list[Sighting]:
        """The vehicles that are on its edge or bound for it, the foremost first."""
        lanes = self._sumo.names(lookout.questions)
        if None in lanes:
            raise CurbflowError(f"a gate at {lookout.direction.edge} names a lane that is not in the network")
        if not any(lanes):
            return []
        direction = lookout.direction
        names = [name for lane in lanes if lane for name in lane]
        on_street = len(lanes[0] or ())
        questions = []
        for name in names:
            questions.append(remote.distance_to(name, direction.edge, direction.length_m))
            questions.append(remote.value_of(name, Variable.SPEED))
        answers = self._sumo.numbers(questions)
        sightings = []
        for number, (name, to_end_m, speed_m_s) in enumerate(zip(names, answers[::2], answers[1::2], strict=True)):
            if to_end_m is not None and speed_m_s is not None:
                to_line_m = to_end_m - (direction.length_m - lookout.line_m)
                sightings.append(Sighting(to_line_m, name, speed_m_s, number < on_street, self._driver(name)))
        return sorted(sightings)

    def _driver(self, name: str) -> Driver:
        if name not in self._drivers:
            questions = [remote.value_of(name, variable) for variable in _DRIVER_VARIABLES]
            length_m, decel_m_s2, max_speed_m_s = self._sumo.numbers(questions)
            assert length_m is not None and decel_m_s2 is not None and max_speed_m_s is not None
            [classes] = self._sumo.names([remote.value_of(name, Variable.CLASS)])
            self._drivers[name] = Driver(length_m, decel_m_s2, max_speed_m_s, "".join(classes or ()))
        return self._drivers[name]

    def _impose(self, limits: dict[str, float]) -> None:
        """As top speeds, which leave the rest of a driver's behaviour as it is, emergency braking included."""
        for name in self._limits:
            if name not in limits:
                self._sumo.set_max_speed(name, self._drivers[name].max_speed_m_s)
        for name, limit_m_s in limits.items():
            if limit_m_s != self._limits.get(name):
                self._sumo.set_max_speed(name, min(max(limit_m_s, _HELD_M_S), self._drivers[name].max_speed_m_s))
        self._limits = limits


def run_with_gates(
    folder: Path, arguments: Sequence[str], gates: Sequence[Gate], passing: Passing, end_s: float | None = None
) -> float:
    """Run `sumo` in `folder` until the network is empty or `end_s`, and return its CPU seconds and the gates'.

    SUMO ignores its own `end` in such a run.
    """
    before_s = _sumo.children_cpu_s() + time.thread_time()
    with remote.steered(arguments, folder) as sumo:
        _Controller(sumo, gates, passing).run(math.inf if end_s is None else end_s)
    return _sumo.children_cpu_s() + time.thread_time() - before_s
