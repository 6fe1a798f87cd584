"""Tours by prices alone, and the function that `curbflow` exports for them."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from curbflow._api import checked_call, plain
from curbflow._errors import CurbflowError
from curbflow.config.load import validate
from curbflow.config.tours import TourSettings
from curbflow.latency import RoadModel
from curbflow.network.model import Network
from curbflow.streets.build import streets_of_network
from curbflow.streets.omega import OmegaPrices
from curbflow.streets.priced import PricedStreets
from curbflow.streets.stored import PricedCity, read_priced_city
from curbflow.tours.model.day import Day
from curbflow.tours.opening.opening import day_in, open_day
from curbflow.tours.results.result import Tours, tours_of
from curbflow.tours.schedule.costs import listed_prices
from curbflow.tours.search.planner import plans_by_prices

_DEFAULT_START_S = 8 * 3600
_LONGEST_LIKELY_BLOCK_S = 240  # as a city's `max_block_s` is by default
_LOW_LANE_CAPACITY = 600  # vehicles an hour: a third of what a lane discharges


def day_on(
    network: Network, settings: TourSettings, calibrated: Sequence[RoadModel], frame: pd.DataFrame | None = None
) -> Day:
    prices = OmegaPrices.of(network.links, settings, calibrated)
    day = open_day(settings, PricedStreets(streets_of_network(network), prices), _DEFAULT_START_S, frame)
    notes = ("the delay is predicted from ω, and was not simulated", *network.notes, *prices.notes, *day.notes)
    doubts = (*prices.stop_warnings, *_on_long_blocks(day, prices), *_on_low_capacities(day, prices))
    warnings = (*network.warnings, *doubts, *day.warnings)
    return replace(day, notes=notes, warnings=warnings)


def _on_long_blocks(day: Day, prices: OmegaPrices) -> list[str]:
    long_stops = [visit.spot for visit in day.at_door if visit.dwell_s > _LONGEST_LIKELY_BLOCK_S]
    count = sum(bool(prices.nobody_passes[spot.link]) for spot in long_stops if not spot.away_m)
    if not count:
        return []
    return [
        f"{count:,} doors on one-lane links take over {_LONGEST_LIKELY_BLOCK_S} s, and are priced as if nobody passed "
        "for all that time; where drivers can, give those links a road type with `passing: true`"
    ]


def _on_low_capacities(day: Day, prices: OmegaPrices) -> list[str]:
    """A planning model's capacity allows for signals, and is no measure of the room beside a standing van."""
    is_low = (prices.links["capacity"] / prices.links["lanes"] < _LOW_LANE_CAPACITY).to_numpy()
    price_s = listed_prices(day, day.at_door)
    on_low_s = price_s[is_low[[visit.spot.link for visit in day.at_door]]].sum()
    if on_low_s <= price_s.sum() / 2:
        return []
    return [
        f"{on_low_s / price_s.sum():.0%} of the predicted delay comes from links with a `capacity` under "
        f"{_LOW_LANE_CAPACITY} a lane. ω takes such a link for a nearly full road, so the delay is likely several "
        "times too high; use it to compare plans, and price a `city` to learn its size"
    ]


def predicted_tours(day: Day) -> Tours:
    return tours_of(day, plans_by_prices(day), partial(listed_prices, day))


def in_a_priced_city(city: PricedCity, settings: TourSettings, frame: pd.DataFrame | None) -> Tours:
    day = day_in(city, settings, frame)
    notes = ("the delay is predicted from the city's prices, and was not simulated", *day.notes)
    tours = predicted_tours(replace(day, notes=notes))
    is_outside = ~(tours.stops["arrival_s"] // 3600 % 24).isin(city.hours)
    outside = tours.stops["plan"][is_outside].value_counts()
    warnings = [
        f"{said}\n{outside[plan]:,} stops lie outside the city's hours, and take the nearest one's prices".strip()
        if plan in outside
        else said
        for plan, said in zip(tours.summary["plan"], tours.summary["warnings"], strict=True)
    ]
    return replace(tours, summary=tours.summary.assign(warnings=warnings))


def plan_tours(
    network: Network | str | os.PathLike[str],
    *,
    orders: int | str | os.PathLike[str] | pd.DataFrame,
    omega: str | os.PathLike[str] = "calibrated",
    **settings: Any,
) -> Tours:
    """Plan a day's orders. The other keywords are those of a tour, such as `depots=[...]`.

    `network` is what `load_network` returns, with `omega` as for `solve`; or the folder of a priced city, such as
    "results/cities/town". `orders` may also be a data frame. Nothing is simulated: for that, run a tour with a
    `city` through the pipeline.
    """
    frame = orders if isinstance(orders, pd.DataFrame) else None
    settings["orders"] = orders if frame is None else 1  # A config cannot hold a data frame, so a count stands in.
    if isinstance(network, str | os.PathLike):
        if omega != "calibrated":
            raise CurbflowError("omega: a city has prices of its own; leave this out")
        tours = in_a_priced_city(read_priced_city(Path(network)), validate(TourSettings, plain(settings)), frame)
    else:
        tours = predicted_tours(day_on(network, *checked_call(network, TourSettings, omega, settings), frame))
    return tours if frame is None else replace(tours, config=tours.config | {"orders": "a data frame"})
