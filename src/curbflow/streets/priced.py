"""The street graph with its prices, and how a city's prices are stored with its links."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from curbflow._types import FloatArray, IntArray
from curbflow.config.networks import RoadChoice
from curbflow.latency import RoadModel
from curbflow.network.uses import ALL_DAY
from curbflow.streets.curbs import Curbs
from curbflow.streets.graph import Streets
from curbflow.streets.legs import LegFinder
from curbflow.streets.omega import OmegaPrices
from curbflow.streets.prices import DWELLS_S, HourlyPrices, MeasuredPrices, Prices, hours_within
from curbflow.streets.router import connected_links

# A priced city is stored as a network whose links have these columns, in car-minutes.
_STOP_COLUMNS = [f"stop_delay_min_{dwell_s:.0f}" for dwell_s in DWELLS_S]
_ERROR_COLUMNS = [f"stop_delay_se_{dwell_s:.0f}" for dwell_s in DWELLS_S]
_DRIVING_COLUMN = "pass_delay_min"
_BLOCK_COLUMN = "longest_block_min"


@dataclass(frozen=True)
class PricedStreets:
    """All that a tour needs to know of its place."""

    streets: Streets
    prices: Prices
    hours: int = ALL_DAY
    """When vans come, as the bits of a number."""

    @classmethod
    def of_city(cls, streets: Streets, priced: pd.DataFrame) -> "PricedStreets":
        """From a priced network's links. It lacks those that are closed to all, which no van is asked about."""
        links = priced.set_index("link").select_dtypes("number").reindex(streets.ids, fill_value=0)
        return cls(streets, _measured_prices(links))

    def during(self, begin_s: float, end_s: float) -> "PricedStreets":
        """Each link takes as long as in its slowest hour of these, so that a route fits at any of them."""
        prices = self.prices
        hours = sum({1 << int(at_s // 3600 % 24) for at_s in hours_within(begin_s, end_s)})
        if not isinstance(prices, MeasuredPrices) or not prices.hourly:
            return replace(self, hours=hours)
        van_time_s = prices.hourly.van_time_s[prices.hourly.nearest(hours_within(begin_s, end_s))]
        return replace(self, prices=replace(prices, van_time_s=van_time_s.max(axis=0)), hours=hours)

    @cached_property
    def all_curbs(self) -> Curbs:
        """Also those that the map does not join to the rest: the streets go on beyond its edge."""
        return Curbs(self.streets)

    @cached_property
    def curbs(self) -> Curbs:
        """Those that a van can get to and come back from, at all of its hours."""
        is_open = self.streets.sides.open_hours & self.hours == self.hours
        return self.all_curbs.only(connected_links(self.streets) & is_open)

    @cached_property
    def legs(self) -> LegFinder:
        return LegFinder(self.streets, self.prices)


def prices_of(links: pd.DataFrame, choice: RoadChoice, calibrated: Sequence[RoadModel]) -> MeasuredPrices | OmegaPrices:
    """For a network's links: the measured prices if they are a city's, and otherwise those of ω."""
    if _DRIVING_COLUMN in links:
        return _measured_prices(links)
    return OmegaPrices.of(links, choice, calibrated)


def with_prices(links: pd.DataFrame, prices: MeasuredPrices, link: IntArray) -> pd.DataFrame:
    """The links of a city's network, as `prices_of` reads them. `link` is each one's place in the prices."""
    columns = {"van_time_min": prices.van_time_s[link] / 60, _DRIVING_COLUMN: prices.driving_s[link] / 60}
    columns[_BLOCK_COLUMN] = prices.longest_block_s[link] / 60
    columns |= dict(zip(_STOP_COLUMNS, prices.table_s[link].T / 60, strict=True))
    columns |= dict(zip(_ERROR_COLUMNS, prices.table_se[link].T / 60, strict=True))
    if prices.hourly:
        for place, hour in enumerate(prices.hourly.hours):
            hourly = prices.hourly.table_s[place], prices.hourly.table_se[place], prices.hourly.van_time_s[place]
            names = _at_hour([*_STOP_COLUMNS, *_ERROR_COLUMNS, "van_time_min"], hour)
            columns |= dict(zip(names, np.column_stack(hourly)[link].T / 60, strict=True))
    return pd.concat([links.drop(columns=list(columns), errors="ignore"), pd.DataFrame(columns, links.index)], axis=1)


def _at_hour(columns: Sequence[str], hour: int) -> list[str]:
    return [f"{column}_at_{hour}" for column in columns]


def _measured_prices(links: pd.DataFrame) -> MeasuredPrices:
    if _BLOCK_COLUMN not in links:
        links = _upgraded(links)

    def seconds(columns: str | list[str]) -> FloatArray:
        return np.asarray(60 * links[columns].to_numpy(dtype=float))

    def by_hour(columns: Sequence[str]) -> FloatArray:
        return np.array([seconds(_at_hour(columns, hour)) for hour in hours])

    hours = [hour for hour in range(24) if _at_hour(_STOP_COLUMNS, hour)[0] in links]
    hourly = None
    if hours:
        van_time_s = by_hour(["van_time_min"])[..., 0]
        hourly = HourlyPrices(np.array(hours), by_hour(_STOP_COLUMNS), by_hour(_ERROR_COLUMNS), van_time_s)
    return MeasuredPrices(
        car_flow=links["car_flow"].to_numpy(dtype=float),
        car_time_s=seconds("car_time_min"),
        van_time_s=seconds("van_time_min"),
        driving_s=seconds(_DRIVING_COLUMN),
        table_s=seconds(_STOP_COLUMNS),
        table_se=seconds(_ERROR_COLUMNS),
        longest_block_s=seconds(_BLOCK_COLUMN),
        hourly=hourly,
    )


def _upgraded(links: pd.DataFrame) -> pd.DataFrame:
    """A city as an earlier release priced it, which `curbflow solve` may meet before the pipeline has run again.

    Its prices end at 240 s, and go on by the power law that they had there, with at most the square.
    """
    growth = (links["stop_delay_min_240"] / links["stop_delay_min_120"]).clip(1, 4).fillna(1)
    longer = {
        column: links["stop_delay_min_240"] * growth ** np.log2(dwell_s / 240)
        for column, dwell_s in zip(_STOP_COLUMNS, DWELLS_S, strict=True)
        if column not in links
    }
    unknown = dict.fromkeys(_ERROR_COLUMNS, 0.0) | {"van_time_min": links["car_time_min"], _BLOCK_COLUMN: np.inf}
    return links.assign(**longer, **unknown)
