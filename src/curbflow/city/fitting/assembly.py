"""From the fits of a city's tiles to its prices at every link and hour.

At most two periods are probed. For any hour, each one's prices move as its fitted theory does with that hour's
flows, and the two are weighed by how near their traffic is to the hour's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from curbflow._types import FloatArray
from curbflow.city.fitting.fit import Fit, fit_prices
from curbflow.city.fitting.totals import TOTAL_PER_ATTRIBUTED
from curbflow.city.simulation.runs import BASELINE, Run, in_tiles, of_purpose
from curbflow.city.tiling.hours import Period
from curbflow.city.tiling.tiles import Tile, TiledCity
from curbflow.delay.prices import hourly_prices, price_table_s
from curbflow.streets.prices import HourlyPrices

# Of a price, for each factor e by which theory moves it away from a probed period's. It widens only the stated error.
_CARRYING_SD = 0.25
_BY_LINK = ("van_time_s", "driving_s", "table_s", "table_se")


def fit_city(city: TiledCity, runs: Sequence[Run]) -> Fit:
    """Its prices with no time of day are those of the scenario's own hours."""
    runs_by_tile = in_tiles(runs)
    busy_period, *quiet_periods = city.plan.periods
    busy = _with_tiles(city, busy_period, _by_theory(city, busy_period), runs_by_tile, like=None)
    if all(hour.period == busy_period for hour in city.plan.hours):
        return busy

    hourly = _Carrier(city, busy, busy_period).to_every_hour()
    stops = busy.stops
    for period in quiet_periods:
        quiet = _with_tiles(city, period, _at(busy, hourly, city, period), runs_by_tile, like=busy)
        hourly = _weighed(hourly, _Carrier(city, quiet, period).to_every_hour(), _busy_weights(city))
        stops = stops + quiet.stops
    unscaled = np.array([not hour.scaled for hour in city.plan.hours])
    prices = busy.prices
    if city.plan.layout.probes_single_hours and unscaled.any():
        prices = replace(
            prices, table_s=hourly.table_s[unscaled].mean(axis=0), table_se=hourly.table_se[unscaled].mean(axis=0)
        )
    baseline = city.whole.baseline
    return replace(
        busy, prices=replace(prices, car_flow=baseline.flow, car_time_s=baseline.time_s, hourly=hourly), stops=stops
    )


def _by_theory(city: TiledCity, period: Period) -> Fit:
    """For the links that no tile speaks for: those outside the area, and those of a tile with no traffic."""
    fit = fit_prices(city.whole.scenario, period.traffic(city.whole.baseline), probes=[], baseline_runs=[])
    table_s = TOTAL_PER_ATTRIBUTED * fit.prices.table_s
    return replace(fit, prices=replace(fit.prices, table_s=table_s, table_se=table_s))


def _at(fit: Fit, hourly: HourlyPrices, city: TiledCity, period: Period) -> Fit:
    """The fit as it was carried to a period that is one of the hours."""
    hour = [hour.period for hour in city.plan.hours].index(period)
    prices = replace(fit.prices, table_s=hourly.table_s[hour], table_se=hourly.table_se[hour])
    return replace(fit, prices=prices, stops=np.zeros_like(fit.stops))


def _with_tiles(city: TiledCity, period: Period, start: Fit, runs: dict[str, list[Run]], like: Fit | None) -> Fit:
    """A copy of `start`, with each tile's own links as that tile's runs give them."""
    columns = {name: getattr(start.prices, name).copy() for name in _BY_LINK}
    whole = Fit(replace(start.prices, **columns), start.stops.copy(), start.noise_s.copy(), start.scale.copy())
    oddity = _oddity(city, like) if like else None
    for tile in city.tiles:
        if tile.period != period:
            continue
        fit = _fit_of(tile, runs[tile.name], None if oddity is None else oddity[tile.in_city])
        links = tile.in_city[tile.own]
        for name, column in columns.items():
            column[links] = getattr(fit.prices, name)[tile.own]
        whole.stops[links] = fit.stops[tile.own]
        whole.noise_s[links] = fit.noise_s[tile.own]
        whole.scale[links] = fit.scale[tile.own]
    return whole


def _fit_of(tile: Tile, runs: Sequence[Run], oddity: FloatArray | None) -> Fit:
    flowing = tile.baseline.lockups.flowing(runs)
    return fit_prices(tile.scenario, tile.baseline, of_purpose(flowing, "probe"), of_purpose(flowing, BASELINE), oddity)


def _theory_s(city: TiledCity, period: Period, scale: FloatArray) -> FloatArray:
    """Links × dwells."""
    return price_table_s(period.traffic(city.whole.baseline).queues(city.whole.scenario), scale)


def _oddity(city: TiledCity, busy: Fit) -> FloatArray:
    """Links × dwells: how much costlier each curb was in the busy period than its theory has it.

    That stems from the curb's place more than from the hour, so the quiet period starts from it.
    """
    return np.asarray(busy.prices.table_s / TOTAL_PER_ATTRIBUTED / _theory_s(city, city.plan.periods[0], busy.scale))


@dataclass(frozen=True)
class _Carrier:
    """Carries one period's prices to all hours."""

    city: TiledCity
    fit: Fit
    period: Period

    def to_every_hour(self) -> HourlyPrices:
        scenario = self.city.whole.scenario
        theory = hourly_prices(scenario.streets, scenario.manifest.drivers, self.city.traffic, self.fit.scale)
        factor = theory.table_s / self._probed_theory_s(theory.table_s)
        prices = self.fit.prices
        table_s = np.maximum.accumulate(factor * prices.table_s, axis=-1)
        table_se = np.hypot(factor * prices.table_se, _CARRYING_SD * np.log(factor) * table_s)
        slowing = theory.van_time_s / self.period.traffic(self.city.whole.baseline).time_s
        return HourlyPrices(theory.hours, table_s, table_se, slowing * prices.van_time_s)

    def _probed_theory_s(self, by_hour_s: FloatArray) -> FloatArray:
        """Where several hours were probed at once, the prices are their mean, and not those of their mean flows."""
        hours = self.city.plan.hours
        unscaled = [not hour.scaled for hour in hours]
        if self.period in [hour.period for hour in hours] or not any(unscaled):
            return _theory_s(self.city, self.period, self.fit.scale)
        return np.asarray(by_hour_s[unscaled].mean(axis=0))


def _busy_weights(city: TiledCity) -> FloatArray:
    """For each hour: 1 with the busy period's traffic or more, and 0 with the quiet one's or less."""
    baseline = city.whole.baseline
    busy, quiet = (period.passages(baseline) for period in city.plan.periods)
    return np.asarray(np.interp([hour.period.passages(baseline) for hour in city.plan.hours], [quiet, busy], [0, 1]))


def _weighed(busy: HourlyPrices, quiet: HourlyPrices, busy_weights: FloatArray) -> HourlyPrices:
    """Errors are weighed like the prices, since the quiet period's fit starts from the busy one's."""

    def mean(of_busy: FloatArray, of_quiet: FloatArray) -> FloatArray:
        weight = np.expand_dims(busy_weights, tuple(range(1, of_busy.ndim)))
        return np.asarray(weight * of_busy + (1 - weight) * of_quiet)

    return HourlyPrices(
        busy.hours,
        mean(busy.table_s, quiet.table_s),
        mean(busy.table_se, quiet.table_se),
        mean(busy.van_time_s, quiet.van_time_s),
    )
