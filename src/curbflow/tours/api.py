"""The function that `curbflow` exports for tours."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from curbflow.cases.api import checked_call
from curbflow.config.tours import TourSettings
from curbflow.latency import RoadModel
from curbflow.network.model import Network
from curbflow.tours.day import Day, open_day
from curbflow.tours.plan import listed_prices
from curbflow.tours.planner import plans_by_prices
from curbflow.tours.result import Tours, tours_of
from curbflow.tours.roads import Roads

_START_S = 8 * 3600


def day_on(
    network: Network, settings: TourSettings, models: Sequence[RoadModel], frame: pd.DataFrame | None = None
) -> Day:
    notes = ["the delay is predicted from ω, and was not simulated"]
    day = open_day(settings, Roads.of_network(network, settings, models, notes), _START_S, frame)
    day.notes[:0], day.warnings[:0] = notes, network.warnings
    return day


def planned(day: Day) -> Tours:
    return tours_of(day, plans_by_prices(day), partial(listed_prices, day.roads))


def plan_tours(
    network: Network,
    *,
    orders: int | str | os.PathLike[str] | pd.DataFrame,
    omega: str | os.PathLike[str] = "calibrated",
    **settings: Any,
) -> Tours:
    """Plan a day's orders on a network. The other keywords are those of a tour, such as `depots=[...]`.

    `orders` may also be a data frame, and `omega` is as for `solve`. Nothing is simulated: for that, run a tour
    with a `city` through the pipeline.
    """
    table = orders if isinstance(orders, pd.DataFrame) else None
    checked, models = checked_call(network, TourSettings, omega, settings | {"orders": orders if table is None else 1})
    tours = planned(day_on(network, checked, models, table))
    return tours if table is None else replace(tours, config=tours.config | {"orders": "a data frame"})
