"""Correct the listed prices by the delay attributed to a day's own stops in its trials."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from curbflow._types import FloatArray
from curbflow.city.fitting.totals import TOTAL_PER_ATTRIBUTED
from curbflow.city.scenario.scenario import Span
from curbflow.city.simulation.attribution import AttributedDelay
from curbflow.city.simulation.runs import Run
from curbflow.tours.model.day import Day, Visit
from curbflow.tours.schedule.costs import listed_prices

# A curb's factor scatters around 1, a spot's around its curb's, and a stop's around its spot's. These are the
# stop's variance over the curb's and over the spot's: what each belief counts for, in stops that were tried.
_LISTED_WORTH_STOPS = 3
_CURB_WORTH_STOPS = 1.5
_LEAST_FACTOR = 0.2


class TriedStop(NamedTuple):
    attributed: AttributedDelay
    seed: int
    stood: Span


class _Belief(NamedTuple):
    """In a factor on the listed price."""

    factor: float
    worth_stops: float


def tried_stops(runs: Sequence[Run]) -> list[TriedStop]:
    return [
        TriedStop(attributed, run.request.seed, stood)
        for run in runs
        for attributed, stood in zip(run.outcome.charges, _attributed_times(run), strict=True)
    ]


def _attributed_times(run: Run) -> Iterator[Span]:
    """A run has an attributed delay for each stop in the lane of each van that made all its stops."""
    for van, made in zip(run.request.vans, run.outcome.stop_times_s, strict=True):
        if len(made) == len(van.stops):
            yield from (stood for stop, stood in zip(van.stops, made, strict=True) if stop.in_lane)


def _occasions(stops: Sequence[TriedStop]) -> list[list[TriedStop]]:
    """Of one spot's stops, those under one seed that overlap in time met the same cars, whatever their plans."""
    occasions: list[list[TriedStop]] = []
    first = None
    for stop in sorted(stops, key=lambda stop: (stop.seed, stop.stood)):
        if first is None or stop.seed != first.seed or stop.stood.begin_s >= first.stood.end_s:
            first = stop
            occasions.append([])
        occasions[-1].append(stop)
    return occasions


def _seen_at_spot(day: Day, stops: Sequence[TriedStop], seeds: int) -> _Belief | None:
    """None where the listed price is nothing, which no factor changes."""
    occasions = _occasions(stops)
    delay_s = 0.0
    listed_s = 0.0
    for occasion in occasions:
        attributed_delays = [stop.attributed for stop in occasion]
        at_s = np.array([stop.stood.begin_s for stop in occasion], dtype=float)
        link = np.array([attributed.link for attributed in attributed_delays], dtype=np.int64)
        dwell_s = np.array([attributed.dwell_s for attributed in attributed_delays], dtype=float)
        delay_s += TOTAL_PER_ATTRIBUTED * fmean(attributed.attributed_s for attributed in attributed_delays)
        listed_s += fmean(day.place.prices.stop_s(link, dwell_s, at_s=at_s))
    return _Belief(delay_s / listed_s, len(occasions) / seeds) if listed_s > 0 else None


def _pooled(beliefs: Sequence[_Belief]) -> float:
    return fmean([belief.factor for belief in beliefs], [belief.worth_stops for belief in beliefs])


def _about_the_curb(seen: _Belief) -> _Belief:
    """A spot says less of its curb than of itself: the variance of its stops' mean and its own add up."""
    return _Belief(seen.factor, 1 / (1 / seen.worth_stops + 1 / _CURB_WORTH_STOPS))


class LearntPrices:
    """The prices of visits. A curb that no plan has tried costs one standard error more than is listed.

    A factor is the posterior mean of a normal model with two levels, in which each stop counts once.
    """

    def __init__(self, day: Day, stops: Sequence[TriedStop], seeds: int) -> None:
        """Each plan was run under so many seeds, and its stops count once over all of them."""
        self._day = day
        by_spot: dict[tuple[int, float], list[TriedStop]] = defaultdict(list)
        for stop in stops:
            by_spot[stop.attributed.link, stop.attributed.position_m].append(stop)
        self._seen: dict[int, dict[float, _Belief]] = defaultdict(dict)
        for (link, position_m), own in by_spot.items():
            seen = _seen_at_spot(day, own, seeds)
            if seen:
                self._seen[link][position_m] = seen
        listed = _Belief(1.0, _LISTED_WORTH_STOPS)
        self._curb_factor = {
            link: _pooled([listed, *map(_about_the_curb, spots.values())]) for link, spots in self._seen.items()
        }

    def __call__(self, visits: Sequence[Visit]) -> FloatArray:
        listed_s = listed_prices(self._day, visits)
        price_s = listed_prices(self._day, visits, errors=1)
        for number, visit in enumerate(visits):
            spot = visit.spot
            if spot.link in self._curb_factor:
                factor = self._curb_factor[spot.link]
                seen = self._seen[spot.link].get(spot.position_m)
                if seen:
                    factor = _pooled([_Belief(factor, _CURB_WORTH_STOPS), seen])
                price_s[number] = listed_s[number] * max(factor, _LEAST_FACTOR)
        return price_s
