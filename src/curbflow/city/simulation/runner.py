"""From a request to its outcome: out of the store, or simulated and stored."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from curbflow import _sumo
from curbflow._errors import located
from curbflow._records import as_json, record_of
from curbflow._runs import RunStore
from curbflow._store import digest
from curbflow.city.scenario.scenario import Scenario, Span
from curbflow.city.simulation.attribution import AttributedDelay, Passages, Reaches, attributed_delays
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.output import Output, Trip
from curbflow.city.simulation.recordings import simulate_and_record
from curbflow.city.simulation.runs import Detail, Run, RunOutcome, RunRequest
from curbflow.city.simulation.simulator import simulate, time_to_teleport_of, with_time_to_teleport
from curbflow.city.simulation.staging import staged
from curbflow.city.simulation.van_files import van_files

_ALL_BUT_STRAGGLERS = 0.995  # of the departures. A few late trips must not stretch the hours that flows are taken over.
_NAMED_VEHICLES = 3


def revisions(passing: bool, *, of_a_map: bool = False) -> list[str]:
    """Why the measurement's version was raised, each time that this bore on such a city.

    Append a reason whenever a change alters the numbers that are kept of a run; tests/simulation/test_pinned.py
    fails until you do.
    """
    reasons = ["drivers now pass through gaps, not by SUMO's opposite-lane driving"] if passing else []
    if of_a_map:
        reasons.append("a map now keeps its side of driving, bus lanes, rails and bans, and has actuated signals")
    return reasons


@dataclass(frozen=True)
class Runner:
    scenario: Scenario
    store: RunStore
    baseline: Baseline | None = None
    """Needed to attribute delay, and to tell a lock-up from a long wait."""

    def runs(self, requests: Sequence[RunRequest]) -> list[Run]:
        """Simulated, unless they are stored."""
        if self.baseline:
            requests = [with_time_to_teleport(self.scenario, self.baseline.lockups, request) for request in requests]
        keys = [self._key(request) for request in requests]
        stored = self.store.read(keys)
        missing = {key: request for key, request in zip(keys, requests, strict=True) if key not in stored}
        stored |= self.store.add(self._simulated(missing))
        return [Run(request, record_of(RunOutcome, stored[key])) for key, request in zip(keys, requests, strict=True)]

    def _key(self, request: RunRequest) -> str:
        """All that decides a run's outcome. Any change here loses users their stored runs."""
        stage = staged(self.scenario, request.vans)
        texts = van_files(self.scenario, stage.vans).texts.values()
        vans = [part for text in texts for part in _sumo.meaning(text)]
        if stage.gated:  # The files show such a stop as one off the lane.
            vans.append(as_json([stage.gated, self.scenario.manifest.drivers]))
        time_to_teleport_s = float(time_to_teleport_of(self.scenario, request))
        measured = request.fuel if request.detail is Detail.EMISSIONS else request.detail
        against = self._measured_against.digest if request.detail is Detail.ATTRIBUTION else None
        given = self.scenario.manifest.digest
        return digest(given, vans, request.seed, time_to_teleport_s, measured, request.window_s, against)[:24]

    @property
    def _measured_against(self) -> Baseline:
        assert self.baseline, "delay is attributed against a baseline"
        return self.baseline

    @cached_property
    def _reaches(self) -> Reaches:
        return Reaches(self._measured_against.queues(self.scenario))

    def _simulated(self, requests: Mapping[str, RunRequest]) -> Iterator[tuple[str, Any]]:
        for key, request in requests.items():
            with located(f"a run with {len(request.vans) or 'no'} vans, seed {request.seed}"):
                if request.recorded:
                    output, cpu_s = simulate_and_record(self.store, self.scenario, request)
                else:
                    output, cpu_s = simulate(self.scenario, request)
            yield key, json.loads(as_json(self._outcome(request, output, cpu_s)))

    def _outcome(self, request: RunRequest, output: Output, cpu_s: float) -> RunOutcome:
        first_s, last_s = request.window_s or (-math.inf, math.inf)
        trips = [trip for trip in output.traffic if first_s <= trip.depart_s < last_s]
        outcome = RunOutcome(
            trips=len(trips),
            car_hours=sum(trip.duration_s for trip in trips) / 3600,
            teleports=output.teleports,
            lost=output.lost,
            cpu_s=cpu_s,
            co2_kg=output.co2_kg,
            van_kwh=output.van_kwh,
            van_times_s=[trip.times_s for trip in output.vans],
            stop_times_s=[trip.stops for trip in output.vans],
            stuck=output.stuck,
            staying=output.staying,
            in_lane=output.in_lane[:_NAMED_VEHICLES],
        )
        if request.detail is Detail.TALLY and trips:
            departures_s = np.quantile([trip.depart_s for trip in trips], [0, _ALL_BUT_STRAGGLERS])
            tally = Passages.of(trips, self.scenario.streets.index).tally()
            trams = [self.scenario.streets.index[edge] for trip in trips if trip.is_tram for edge in trip.edges]
            return replace(outcome, tally=tally, departures_s=Span(*departures_s.tolist()), tram_links=trams)
        if request.detail is Detail.ATTRIBUTION:
            return replace(outcome, charges=self._attributed_delays(request, output, trips))
        return outcome

    def _attributed_delays(self, request: RunRequest, output: Output, trips: Sequence[Trip]) -> list[AttributedDelay]:
        reaches = []
        for van, trip in zip(request.vans, output.vans, strict=True):
            if len(trip.stops) != len(van.stops):
                continue  # SUMO teleported it past a stop, so its times cannot be matched with its stops.
            for stop, stood in zip(van.stops, trip.stops, strict=True):
                if stop.in_lane:
                    reaches.append(self._reaches.of(van.link_of(stop), stop, stood))
        passages = Passages.of(trips, self.scenario.streets.index)
        return attributed_delays(passages, self._measured_against.usual, reaches, self.scenario.manifest.entries)
