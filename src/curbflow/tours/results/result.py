"""A planned day as tables, and its files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from curbflow._store import TOUR_TABLES
from curbflow.tables.writer import Layer, write_results
from curbflow.tours.model.day import Day
from curbflow.tours.model.plan import Aim, Plan, VisitPrices
from curbflow.tours.results.simulated import Simulated
from curbflow.tours.results.summary import TimedPlan, summary
from curbflow.tours.results.tables import bay_table, order_table, pause_table, route_table, stop_table
from curbflow.tours.results.workbook import fill_workbook
from curbflow.tours.schedule.scheduling import timetables
from curbflow.tours.search.bays import ranked


@dataclass(frozen=True, eq=False)
class Tours:
    """The tables of a day's plans, as in `results/tours/NAME/`."""

    summary: pd.DataFrame
    routes: pd.DataFrame = field(repr=False)
    stops: pd.DataFrame = field(repr=False)
    pauses: pd.DataFrame = field(repr=False)
    orders: pd.DataFrame = field(repr=False)
    bays: pd.DataFrame = field(repr=False)
    config: dict[str, Any] = field(repr=False)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables as Parquet, three of them as GeoJSON, and a workbook of each plan for its dispatcher.

        An earlier result in the folder is replaced. Any other file of the same name is refused.
        """
        write_tours(self, Path(folder), own_folder=False)


def write_tours(tours: Tours, folder: Path, own_folder: bool) -> None:
    """In the pipeline's own folder, the files for sumo-gui of an earlier result go too."""

    def of_plan(table: pd.DataFrame, plan: str) -> pd.DataFrame:
        return table[table["plan"] == plan]

    def points(table: pd.DataFrame) -> Layer:
        return Layer(table, shapely.points(table[["lon", "lat"]].to_numpy(dtype=float)))

    lines = Layer(tours.routes.drop(columns=["shape", "links"]), shapely.from_wkt(tours.routes["shape"]))
    in_workbooks = (tours.routes, tours.stops, tours.pauses, tours.orders)
    workbooks = {
        plan: partial(fill_workbook, *(of_plan(table, plan) for table in in_workbooks))
        for plan in tours.summary["plan"]
    }
    kinds = ("xlsx", "rou.xml", "add.xml", "sumocfg") if own_folder else ("xlsx",)
    write_results(
        folder,
        {name: getattr(tours, name) for name in TOUR_TABLES},
        tours.config,
        layers={"routes": lines, "stops": points(tours.stops), "bays": points(tours.bays)},
        workbooks=workbooks,
        outdated=[f"{aim}.{kind}" for aim in Aim for kind in kinds],
        own_folder=own_folder,
    )


def tours_of(day: Day, plans: Mapping[Aim, Plan], prices: VisitPrices, simulated: Simulated | None = None) -> Tours:
    vans = {aim: timetables(day, plan) for aim, plan in plans.items()}
    routes = {aim: route_table(day, vans[aim]) for aim in plans}
    timed = {aim: TimedPlan(plan, vans[aim], routes[aim]["km"].tolist()) for aim, plan in plans.items()}
    figures = summary(day, timed, simulated)
    return Tours(
        summary=figures,
        routes=_stacked(routes),
        stops=_stacked({aim: stop_table(day, vans[aim]) for aim in plans}),
        pauses=_stacked({aim: pause_table(day, vans[aim]) for aim in plans}),
        orders=_stacked({aim: order_table(day, plan, vans[aim]) for aim, plan in plans.items()}),
        bays=_new_bays(day, timed, prices, figures),
        config=day.settings.plain(),
    )


def _stacked(tables: Mapping[Aim, pd.DataFrame]) -> pd.DataFrame:
    """One below the other. An empty table would spoil the others' types, so it counts only if all are empty."""
    by_name = {aim.value: table for aim, table in tables.items()}
    filled = {name: table for name, table in by_name.items() if len(table)}
    return pd.concat(filled or by_name, names=["plan"]).reset_index("plan").reset_index(drop=True)


def _new_bays(day: Day, plans: Mapping[Aim, TimedPlan], prices: VisitPrices, figures: pd.DataFrame) -> pd.DataFrame:
    """They share the bays' part of the plan's saving by what each takes off `cheapest`, beyond those before it."""
    if Aim.WITH_BAYS not in plans:
        return bay_table(day, [], np.zeros(0), [])
    cheapest = plans[Aim.CHEAPEST].plan
    with_bays = plans[Aim.WITH_BAYS]
    bays, taken_off_s = ranked(day, cheapest, with_bays.plan.new_bays, prices)
    saved_h = np.zeros(len(bays))
    if taken_off_s.sum() > 0:
        # That part is also that of the bays that exist, by the visits that they take from `cheapest`.
        near_old_bays = day.bay_visits(day.bays)
        by_old_bays_s = prices([visit for visit in cheapest.visits if visit.door in near_old_bays]).sum()
        # Routes that were made for bays may be poor without them, so that part may exceed the whole saving.
        row = figures.set_index("plan").loc[Aim.WITH_BAYS.value]
        bays_save_h = row[["car_hours_saved", "saved_by_bays_h"]].min()
        saved_h = bays_save_h * taken_off_s / (taken_off_s.sum() + by_old_bays_s)
    return bay_table(day, bays, saved_h, with_bays.vans)
