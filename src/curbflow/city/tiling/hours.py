"""The hours of the clock that a city is priced for, and the traffic that stands for each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from curbflow.city.scenario.scenario import Span
from curbflow.city.simulation.baseline import Baseline
from curbflow.traffic.record import Traffic

_HOUR_S = 3600
_ONE_PERIOD_S = 1.5 * _HOUR_S  # A shorter scenario is not told apart by hours.
_SLIVER_S = 60  # An hour that the traffic touches for less is none of its own.
_EMPTY_SHARE = 0.005  # of the busiest hour's departures. An hour with fewer is a gap in the scenario.
_QUIET_SHARE = 0.5  # The second hour that is probed has about this share of the first one's traffic, as a lull has,
_WORTH_PROBING_SHARE = 0.8  # and at most this: theory carries prices over a smaller step.


@dataclass(frozen=True)
class Period:
    """Some of the scenario's traffic."""

    span: Span
    level: float = 1
    """The share of its cars that is kept. Buses all are."""

    def traffic(self, baseline: Baseline) -> Baseline:
        own = baseline.during(self.span)
        return replace(own, flow=self.level * own.flow)

    def passages(self, baseline: Baseline) -> float:
        """An hour, over all links."""
        return float(self.traffic(baseline).flow.sum())


@dataclass(frozen=True)
class Hour:
    clock: int
    period: Period
    scaled: bool
    """Whether a profile made it from another hour."""


def hours_of(baseline: Baseline, profile: Mapping[int, float]) -> list[Hour]:
    """The scenario's own, and those of the profile, which are scaled from its busiest.

    A scenario with none of the profile's hours is taken to have no clock, and to show the day's peak.
    """
    own = _own_hours(baseline)
    if not profile:
        return own
    on_the_clock = [hour for hour in own if hour.clock in profile]
    busiest = max(on_the_clock or own, key=lambda hour: (hour.period.passages(baseline), profile.get(hour.clock, 0)))
    own_share = profile[busiest.clock] if on_the_clock else max(profile.values())
    hours = {
        clock: Hour(clock, Period(busiest.period.span, share / own_share), scaled=True)
        for clock, share in profile.items()
    }
    if on_the_clock:
        hours |= {hour.clock: hour for hour in own}
    return [hours[clock] for clock in sorted(hours)]


def traffic_at(hours: Sequence[Hour], baseline: Baseline) -> Traffic:
    by_hour = [hour.period.traffic(baseline) for hour in hours]
    return Traffic(
        hours=np.array([hour.clock for hour in hours]),
        flow_veh_h=np.array([own.flow for own in by_hour]),
        time_s=np.array([own.time_s for own in by_hour]),
        trams_veh_h=baseline.trams,
    )


def _own_hours(baseline: Baseline) -> list[Hour]:
    """An hour that the scenario fills only in part takes the nearest 60 minutes that it does fill."""
    begin_s, end_s = baseline.window_s
    first = math.floor((begin_s + _SLIVER_S) / _HOUR_S)
    count = min(max(math.ceil((end_s - _SLIVER_S) / _HOUR_S) - first, 1), 24)
    hours = []
    for number in range(first, first + count):
        from_s = min(max(number * _HOUR_S, begin_s), end_s - _HOUR_S)
        span = baseline.window_s if baseline.duration_s <= _ONE_PERIOD_S else Span(from_s, from_s + _HOUR_S)
        hours.append(Hour(number % 24, Period(span), scaled=False))
    usual_by_hour = (baseline.during(hour.period.span).usual for hour in hours)
    trips = [usual.count @ usual.trip_starts for usual in usual_by_hour]
    return [hour for hour, own in zip(hours, trips, strict=True) if own >= _EMPTY_SHARE * max(trips)]


def probed_periods(baseline: Baseline, hours: Sequence[Hour], *, probes_single_hours: bool) -> list[Period]:
    """The busy one, and a quiet one where the hours differ enough. All other hours' prices are derived from these.

    No traffic is simulated above the scenario's own, since it might lock up.
    """
    periods = [hour.period for hour in hours]
    busy = Period(baseline.window_s)
    if probes_single_hours:
        busy = max((replace(period, level=1) for period in periods), key=lambda period: period.passages(baseline))
    elif not any(hour.scaled for hour in hours):
        return [busy]
    busy_passages = busy.passages(baseline)
    quiet = min(periods, key=lambda period: abs(period.passages(baseline) / busy_passages - _QUIET_SHARE))
    is_worth_it = quiet.level <= 1 and quiet.passages(baseline) <= _WORTH_PROBING_SHARE * busy_passages
    return [busy, quiet] if is_worth_it else [busy]
