"""Who may pass a standing van, who gives way, and how fast each may drive."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from curbflow.city.simulation.passing.places import UNWATCHED_S, Gate, Passing

CYCLIST = "bicycle"
"""SUMO's class. There is room for one beside a van, so no gate holds one up."""
_TRAM = "tram"
_PATIENCE_S = 45.0
"""A driver who has waited so long at the line makes the oncoming traffic give way."""
_ROOM_M = 3.0
"""Between the van and those who wait at either end. It is more than SUMO's usual gap, so the van can pull out."""
_STANDING_M_S = 0.5
_MOVING_OFF_S = 4.0
"""A driver who still stands so long after being let go is held up by something else."""
_PULLING_OUT_S = 10.0
"""When its dwell is over, drivers wait up to this long for the van to leave."""
_BRISK_ACCEL_M_S2 = 3.0
"""A limit that even this does not reach in a step need not be set."""
_SPEEDING = 1.2
"""Few drivers exceed the street's limit by more."""


@dataclass(slots=True)
class Driver:
    """What all gates know of a vehicle."""

    length_m: float
    decel_m_s2: float
    max_speed_m_s: float
    vehicle_class: str = "passenger"
    giving_way_until_s: float = -math.inf


class Sighting(NamedTuple):
    """They sort with the foremost vehicle first."""

    to_line_m: float
    """From its front to the line at which drivers wait behind the van; negative beyond it."""
    name: str
    speed_m_s: float
    on_street: bool
    """Not on a lane that only leads there."""
    driver: Driver


def line_m(gate: Gate) -> float:
    """How far the line is behind the van's front."""
    return gate.van_length_m + _ROOM_M


def _stopping_speed(distance_m: float, decel_m_s2: float, step_s: float) -> float:
    """The highest speed for the next step from which a vehicle stops in that distance, braking step by step."""
    if distance_m <= 0:
        return 0.0
    loss_m_s = decel_m_s2 * step_s
    steps = math.floor((math.sqrt(1 + 8 * distance_m / (loss_m_s * step_s)) - 1) / 2)
    return distance_m / step_s / (steps + 1) + loss_m_s * steps / 2


@dataclass
class OpenGate:
    """A gate while its van stands."""

    gate: Gate
    passing: Passing
    step_s: float
    leaves_s: float
    _let_go_s: dict[str, float] = field(default_factory=dict)
    """When each driver who may pass was let go."""
    _waiting_since_s: dict[str, float] = field(default_factory=dict)
    _gave_way_s: dict[str, float] = field(default_factory=dict)
    """When each oncoming driver was last held."""

    def concerned(self, own: Sequence[Sighting]) -> list[Sighting]:
        """Those on the van's side who are near enough to slow down, and not yet past it."""
        van_front_m = line_m(self.gate)
        near = [
            car
            for car in own
            if car.to_line_m > -van_front_m - car.driver.length_m and self._binds(car, self._speed_to_stop(car, 0))
        ]
        if self._let_go_s:
            self._let_go_s = {car.name: self._let_go_s[car.name] for car in own if car.name in self._let_go_s}
        return near

    def calm_s(self, own: Sequence[Sighting]) -> float:
        """How long none of these, who are not `concerned`, can come to be."""
        coming = [car for car in own if car.to_line_m > 0]
        unwatched_s = self.step_s
        while unwatched_s < UNWATCHED_S and not any(self._may_be_near(car, unwatched_s) for car in coming):
            unwatched_s += self.step_s
        return unwatched_s

    def _may_be_near(self, car: Sighting, after_s: float) -> bool:
        top_m_s = max(car.speed_m_s, _SPEEDING * self.gate.place.own.limit_m_s)
        speed_m_s = min(car.speed_m_s + _BRISK_ACCEL_M_S2 * after_s, top_m_s)
        return self._speed_to_stop(car, speed_m_s * after_s) < max(speed_m_s, self.passing.speed_m_s)

    def limits(self, now_s: float, own: Sequence[Sighting], oncoming: Sequence[Sighting]) -> dict[str, float]:
        """Speed limits for the next step. `own` are those who are `concerned`; both lists are sorted."""
        oncoming = [car for car in oncoming if car.to_line_m > 0]
        limits = {}
        claimed = False
        first_in_line = True
        for car in own:
            if car.to_line_m < -_ROOM_M:
                # It was beside the van when that stopped, or too near to brake.
                self._let_go_s.setdefault(car.name, now_s)
            is_next = car.name not in self._let_go_s and first_in_line and self._must_choose(car)
            if is_next and car.driver.vehicle_class == _TRAM:
                if self._waited_s(now_s, car) >= self.passing.max_block_s:
                    self._let_go_s[car.name] = now_s
            elif is_next:
                impatient = self._waited_s(now_s, car) >= _PATIENCE_S
                # One who gives way at another van claims nothing here, or two could hold each other for ever.
                free = now_s >= car.driver.giving_way_until_s and not self._van_pulls_out(now_s)
                claimed |= free and impatient
                if free and self._may_go(now_s, car, oncoming, impatient=impatient):
                    self._let_go_s[car.name] = now_s
                    self._waiting_since_s.pop(car.name, None)
            if car.name in self._let_go_s:
                limits[car.name] = self._within_brakes(car, self._passing_speed(car))
                # One who is stuck beside the van leaves room, or the two directions could wait for each other.
                claimed |= car.speed_m_s >= _STANDING_M_S or now_s - self._let_go_s[car.name] < _MOVING_OFF_S
            else:
                limits[car.name] = self._within_brakes(car, self._speed_to_stop(car, 0))
                first_in_line = False
        if claimed:
            limits |= self._give_way(now_s, oncoming)
        return limits

    def _speed_to_stop(self, car: Sighting, before_line_m: float) -> float:
        # With SUMO's ballistic steps, a vehicle goes half a step further.
        distance_m = car.to_line_m - before_line_m - car.speed_m_s * self.step_s / 2
        return _stopping_speed(distance_m, car.driver.decel_m_s2, self.step_s)

    def _passing_speed(self, car: Sighting) -> float:
        """From the line on, and what leads down to it before."""
        if car.to_line_m <= 0:
            return self.passing.speed_m_s
        braking_m = self.passing.speed_m_s**2 / (2 * car.driver.decel_m_s2)
        slowing_m_s = _stopping_speed(car.to_line_m + braking_m, car.driver.decel_m_s2, self.step_s)
        return max(self.passing.speed_m_s, slowing_m_s)

    def _within_brakes(self, car: Sighting, limit_m_s: float) -> float:
        """SUMO looks only as far ahead as a top speed needs, so none may be lower than the vehicle can get."""
        return max(limit_m_s, car.speed_m_s - car.driver.decel_m_s2 * self.step_s)

    def _binds(self, car: Sighting, limit_m_s: float) -> bool:
        return limit_m_s < max(car.speed_m_s + _BRISK_ACCEL_M_S2 * self.step_s, self.passing.speed_m_s)

    def _must_choose(self, car: Sighting) -> bool:
        """A driver chooses as late as possible: when waiting would mean to drive slower than passing does."""
        return self._speed_to_stop(car, 0) < self.passing.speed_m_s

    def _waited_s(self, now_s: float, car: Sighting) -> float:
        if car.speed_m_s < _STANDING_M_S:
            self._waiting_since_s.setdefault(car.name, now_s)
        return now_s - self._waiting_since_s.get(car.name, now_s)

    def _van_pulls_out(self, now_s: float) -> bool:
        return 0 <= now_s - self.leaves_s < _PULLING_OUT_S

    def _may_go(self, now_s: float, car: Sighting, oncoming: Sequence[Sighting], *, impatient: bool) -> bool:
        if impatient:
            return all(self._can_give_way(other) or other.speed_m_s < _STANDING_M_S for other in oncoming)
        at_line_s = max(car.to_line_m, 0) / self.passing.speed_m_s
        # Drivers choose once a step, so on average half a step of a gap is gone when they see it.
        gap_ends_s = at_line_s + self.passing.gap_s - self.step_s / 2
        for other in oncoming:
            if now_s - self._gave_way_s.get(other.name, -math.inf) <= _MOVING_OFF_S:
                return False
            if other.speed_m_s >= _STANDING_M_S:
                if at_line_s < other.to_line_m / other.speed_m_s < gap_ends_s:
                    return False
            elif other.on_street:
                # It stands in a queue, which nobody behind it can overtake.
                return True
        return True

    def _speed_to_give_way(self, car: Sighting) -> float:
        return self._speed_to_stop(car, line_m(self.gate) + _ROOM_M)

    def _can_give_way(self, car: Sighting) -> bool:
        return self._speed_to_give_way(car) >= car.speed_m_s - car.driver.decel_m_s2 * self.step_s - _STANDING_M_S

    def _give_way(self, now_s: float, oncoming: Sequence[Sighting]) -> dict[str, float]:
        limits = {}
        for car in oncoming:
            limit_m_s = self._speed_to_give_way(car)
            beside_van = car.to_line_m < line_m(self.gate)
            drives_on = not self._can_give_way(car) or (beside_van and car.speed_m_s >= _STANDING_M_S)
            if drives_on or not self._binds(car, limit_m_s):
                continue
            limits[car.name] = self._within_brakes(car, limit_m_s)
            if limit_m_s < self.passing.speed_m_s:
                self._gave_way_s[car.name] = now_s
                # Past the next step, so that a gate which faces this one knows it whichever is asked first.
                car.driver.giving_way_until_s = now_s + 1.5 * self.step_s
        return limits
