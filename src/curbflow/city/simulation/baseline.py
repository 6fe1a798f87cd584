"""A city without vans: each link's flow and time."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from curbflow._records import Floats, as_json
from curbflow._store import digest
from curbflow._types import FloatArray
from curbflow.city.scenario.scenario import Scenario, Span
from curbflow.city.simulation.attribution import Usual
from curbflow.city.simulation.lockups import LockUps
from curbflow.city.simulation.runs import Run
from curbflow.delay.queues import Queues
from curbflow.network.uses import Use
from curbflow.streets.graph import Streets

_FILLED_SHARE = 0.8  # Traffic that spans this much of a scenario's stated hours is taken to fill them.
_SHORTEST_WINDOW_S = 60  # keeps the flows finite where all cars set out at once
# A trip's first link holds the wait to enter, so it counts only where nothing else is known.
_FIRST_LINK_WEIGHT = 1e-6


@dataclass(frozen=True)
class Baseline:
    window_s: Span
    """When traffic sets out."""
    flow: Floats
    """Vehicles an hour, by link."""
    time_s: Floats
    trams: Floats
    """Of that flow, over the whole window."""
    usual: Usual
    lockups: LockUps
    digest: str
    """Of all that a stop's attributed delay is measured against."""

    @classmethod
    def of(cls, scenario: Scenario, runs: Sequence[Run], window_s: Span | None = None) -> "Baseline":
        """`window_s` is a tile's. Runs that lock up are left out, or their queues would pass for the usual times."""
        streets = scenario.streets
        lockups = LockUps.of(runs)
        runs = lockups.flowing(runs) or runs
        usual = Usual.of([run.outcome.tally for run in runs if run.outcome.tally], streets.free_s)
        window_s = window_s or _window_s(scenario, runs[0])
        passages = np.bincount(usual.link, usual.count, len(streets))
        flow = passages / len(runs) * 3600 / (window_s.end_s - window_s.begin_s)
        time_s = _mean_time_s(usual, unseen_s=streets.free_s)
        tram_links = np.array([link for run in runs for link in run.outcome.tram_links], dtype=np.int64)
        trams = np.bincount(tram_links, minlength=len(streets)) / len(runs) * 3600 / (window_s.end_s - window_s.begin_s)
        return cls(window_s, flow, time_s, trams, usual, lockups, _digest(streets, window_s, flow, time_s, usual))

    def during(self, span: Span) -> "Baseline":
        """With the flows and times of a part of its window, which lasts a multiple of five minutes."""
        if span == self.window_s:
            return self
        usual = self.usual.during(span)
        a_passage_veh_h = self.flow.sum() / self.usual.count.sum() * self.duration_s / (span.end_s - span.begin_s)
        flow = a_passage_veh_h * np.bincount(usual.link, usual.count, len(self.flow))
        return replace(self, window_s=span, flow=flow, time_s=_mean_time_s(usual, unseen_s=self.time_s), usual=usual)

    def queues(self, scenario: Scenario) -> Queues:
        return Queues(scenario.streets, scenario.manifest.drivers, self.flow, self.time_s, self.trams)

    @property
    def duration_s(self) -> float:
        return self.window_s.end_s - self.window_s.begin_s

    @property
    def trips_per_hour(self) -> float:
        starts_per_passage = self.usual.count @ self.usual.trip_starts / self.usual.count.sum()
        return float(starts_per_passage * self.flow.sum())


def _mean_time_s(usual: Usual, unseen_s: FloatArray) -> FloatArray:
    weight = np.where(usual.trip_starts, _FIRST_LINK_WEIGHT, 1)
    total_s = np.bincount(usual.link, usual.total_s * weight, len(unseen_s))
    count = np.bincount(usual.link, usual.count * weight, len(unseen_s))
    return np.asarray(np.divide(total_s, count, out=unseen_s.copy(), where=count > 0))


def _window_s(scenario: Scenario, run: Run) -> Span:
    assert run.outcome.departures_s
    first_s, last_s = run.outcome.departures_s
    end_s = scenario.manifest.end_s
    if end_s and last_s - first_s > _FILLED_SHARE * (end_s - scenario.begin_s):
        return Span(scenario.begin_s, end_s)
    return Span(first_s, max(last_s, first_s + _SHORTEST_WINDOW_S))


def _digest(streets: Streets, window_s: Span, flow: FloatArray, time_s: FloatArray, usual: Usual) -> str:
    """It is part of a stored run's key, so these names must stay as they are."""
    parts = {"window_s": window_s, "flow": flow, "time_s": time_s, "usual": usual}
    for name in ("ids", "free_s", "length_m", "lanes", "passing", "signal", "curbs", "start", "end"):
        parts[name] = getattr(streets, name)
    further = {
        "behind_m": streets.blocks.behind_m,
        "in_bus_lane": streets.in_bus_lane,
        "bus_lane_beside": streets.bus_lane_beside,
        "rails": streets.sides.stands_on(Use.RAILS),
        "second_oncoming_lane": streets.two_way & (streets.lanes[streets.oncoming] > 1),
    }
    parts |= {name: values for name, values in further.items() if values.any()}
    return digest(json.loads(as_json(parts)))
