"""Simulate some hours of the drawn days under every measure, and correct the priced delay by them.

To simulate whole days would take too long. So the prices give each measure's mean over many days, and SUMO gives
the ratio of true to priced delay on a sample of hours.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from curbflow._types import FloatArray, IntArray
from curbflow.city.fitting.totals import driven_links, lane_stops
from curbflow.city.simulation.calls import Caller
from curbflow.city.simulation.ratio import Ratio, belief_after, ratio_of
from curbflow.city.simulation.runs import NO_VANS, Run, RunList, RunRequest
from curbflow.city.simulation.vans import Van
from curbflow.city.tiling.budget import DEFAULT_RUNS
from curbflow.city.tiling.hours import Hour
from curbflow.city.tiling.tiles import Tile, TiledCity
from curbflow.districts.evidence import Evidence, Factor
from curbflow.districts.in_city.days import Days, Stops
from curbflow.districts.measures import TODAY

_FEWEST_HOURS = 2  # that show a spread
_FEWEST_DEFAULT_RUNS = 24  # four hours under every measure


@dataclass(frozen=True)
class FreshRuns(RunList):
    sample: list[int]
    """For each request: the number of the sampled hour."""
    weight: list[float]
    """The inverse of that hour's chance, trimmed: a quiet hour has less delay, but not as much less noise."""
    predicted_h: list[float]


def runs_allowed(max_runs: int | None, city_runs: int) -> int:
    """In each tile."""
    return max_runs or (city_runs if city_runs >= DEFAULT_RUNS else max(city_runs // 2, _FEWEST_DEFAULT_RUNS))


def hours_to_simulate(city: TiledCity, max_runs: int | None, stops: Mapping[str, Stops]) -> int:
    """Measures that come to the same share their runs."""
    distinct = len({own.hour.tobytes() + own.in_lane.tobytes() for own in stops.values()})
    return runs_allowed(max_runs, city.plan.probed_budget.runs) // (1 + distinct)


def fresh_runs(city: TiledCity, days: Days, stops: Mapping[str, Stops], count: int) -> FreshRuns:
    """Of so many hours, each under a seed of its own. An hour's chance is its share of today's delay."""
    by_hour = np.bincount(stops[TODAY].hour, stops[TODAY].delay_s + 1e-9, len(days.district.hours))
    chance = by_hour / by_hour.sum()
    count = max(count, _FEWEST_HOURS)
    hours = np.searchsorted(np.cumsum(chance), (np.arange(count) + 0.5) / count)
    weight = 1 / np.maximum(chance, np.median(chance[hours]))
    fresh = FreshRuns([], [], [], [])
    for sample, hour in enumerate(hours.tolist()):
        stand_in, tiles = city.simulated_for(city.plan.hours[hour])
        seed = city.whole.scenario.seed_of("district", days.seed, sample)
        in_time = (days.day == sample % days.count) & (days.into_hour_s < _length_s(stand_in))
        chosen = {name: np.flatnonzero(in_time & (own.hour == hour) & own.in_lane) for name, own in stops.items()}
        for tile in tiles:
            for request, predicted_h in _TileHour(tile, stand_in, days, stops).requests(chosen, hour, seed):
                fresh.requests.append(request)
                fresh.sample.append(sample)
                fresh.weight.append(float(weight[hour]))
                fresh.predicted_h.append(predicted_h)
    return fresh


def _length_s(hour: Hour) -> float:
    return min(hour.period.span.end_s - hour.period.span.begin_s, 3600)


@dataclass(frozen=True)
class _TileHour:
    tile: Tile
    hour: Hour
    days: Days
    stops: Mapping[str, Stops]

    def requests(self, chosen: Mapping[str, IntArray], hour: int, seed: int) -> Iterator[tuple[RunRequest, float]]:
        """With their priced delay. A delivery has the same van under every measure, so that their runs compare."""
        tile = self.tile
        in_tile = dict(zip(tile.in_city[tile.priced].tolist(), np.flatnonzero(tile.priced).tolist(), strict=True))
        caller = Caller(tile.scenario, tile.baseline)
        vans = {}
        for delivery in np.unique(np.concatenate(list(chosen.values()))).tolist():
            spot = self.days.district.spot_at(self.days.business[delivery], hour)
            if spot.link in in_tile:
                vans[delivery] = self._van(caller, delivery, in_tile[spot.link], spot.position_m)
        if not vans:
            return
        no_vans = RunRequest("district", seed, tile=tile.name)
        yield no_vans, 0
        for name, deliveries in chosen.items():
            in_this_tile = [delivery for delivery in deliveries.tolist() if delivery in vans]
            own = [vans[delivery] for delivery in in_this_tile]
            yield replace(no_vans, vans=own, name=name), self._predicted_h(own, self.stops[name].crowding[in_this_tile])

    def _van(self, caller: Caller, delivery: int, link: int, position_m: float) -> Van:
        """A stop that would outlast the traffic begins earlier, since empty streets would make it cheap."""
        begin_s, end_s = self.hour.period.span
        dwell_s = min(float(self.days.dwell_s[delivery]), end_s - begin_s)
        at_s = min(begin_s + float(self.days.into_hour_s[delivery]), end_s - dwell_s)
        return caller.van_for(link, position_m, dwell_s, at_s, np.random.default_rng([self.days.seed, 3, delivery]))

    def _predicted_h(self, vans: Sequence[Van], crowding: FloatArray) -> float:
        prices = self.days.district.place.prices
        link, dwell_s = lane_stops(vans)
        stops_s = prices.stop_s(self.tile.in_city[link], dwell_s, at_s=np.full(len(link), 3600.0 * self.hour.clock))
        return float(stops_s @ crowding + prices.driving_s[self.tile.in_city[driven_links(vans)]].sum()) / 3600


def run_table(city: TiledCity, fresh: FreshRuns, runs: Sequence[Run]) -> pd.DataFrame:
    lockups = {tile.name: tile.baseline.lockups for tile in city.tiles}
    table = pd.DataFrame(
        (
            (run.request.name, run.request.tile, run.request.seed, run.request.stop_count, run.outcome.car_hours)
            for run in runs
        ),
        columns=["measure", "tile", "seed", "stops", "car_hours"],
    )
    return table.assign(
        sample=fresh.sample,
        weight=fresh.weight,
        predicted_car_delay_h=fresh.predicted_h,
        locked_up=pd.Series([lockups[run.request.tile].locked_up(run.outcome) for run in runs], dtype=bool),
        cpu_s=[run.outcome.cpu_s for run in runs],
    )


def evidence_of(measures: Iterable[str], runs: pd.DataFrame) -> Evidence:
    today = ratio_between(runs, TODAY, less=NO_VANS)
    delay = belief_after(today)
    savings = {}
    for measure in measures:
        saving = ratio_between(runs, TODAY, less=measure)
        own = belief_after(saving, expected=delay.median)
        savings[measure] = Factor(
            value=delay.median,
            se=math.hypot(own.sd, own.median - delay.median),
            low=min(own.low, delay.median),
            high=max(own.high, delay.median),
            clear=bool(saving and saving.low > 0),
        )
    return Evidence(
        delay=Factor(*delay, clear=bool(today and today.low > 0)),
        savings=savings,
        hours=len(today.misses) if today else 0,
        locked_up_shares=runs.groupby("measure")["locked_up"].mean().to_dict(),
        runs=runs,
    )


def ratio_between(runs: pd.DataFrame, measure: str, less: str) -> Ratio | None:
    """Of what one measure's vans cost beyond another's. None if too few hours tell the two apart.

    It rests on the tiles and hours in which every measure flows, so that all are judged on the same.
    """
    flowing = runs[~runs.groupby(["sample", "tile"])["locked_up"].transform("any").astype(bool)]

    def by_sample(name: str, column: str) -> FloatArray:
        own = flowing[flowing["measure"] == name]
        return np.asarray((own[column] * own["weight"]).groupby(own["sample"]).sum(), dtype=float)

    priced_h = by_sample(measure, "predicted_car_delay_h") - by_sample(less, "predicted_car_delay_h")
    if np.count_nonzero(priced_h) < _FEWEST_HOURS or priced_h.sum() <= 0:
        return None
    return ratio_of(by_sample(measure, "car_hours") - by_sample(less, "car_hours"), priced_h)
