"""Give each link its road type, and with it a latency function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing
from curbflow._store import read_table
from curbflow._types import BoolArray, FloatArray
from curbflow.config.cases import RoadChoice
from curbflow.latency import PUBLISHED, STOP_COLUMNS, LinkLatency, RoadModel, Shape, at_dwell


def read_road_models(paths: Sequence[Path]) -> list[RoadModel]:
    """The roads of the corrected protocol in some omega.parquet files."""
    models = []
    for path in paths:
        table = read_table(path)
        if "omega_stop" not in table or not (corrected := table["protocol"] == "corrected").any():
            raise CurbflowError(f"{path} holds no ω of your own roads; give a run's calibration/omega.parquet")
        models += [RoadModel.from_row(row) for row in table[corrected].to_dict("records")]
    return models


def is_priced(links: pd.DataFrame) -> bool:
    """Whether the links are a city's, with measured prices in place of road types."""
    return "pass_delay_min" in links


def priced_latency(links: pd.DataFrame, dwell_s: float) -> LinkLatency:
    """A link's cars share the price of each truck and stop. Where there is not even one car, so little is lost."""
    cars, stop_min = (
        np.maximum(links["car_flow"].to_numpy(), 1),
        at_dwell(links[list(STOP_COLUMNS)].to_numpy(), dwell_s),
    )
    return LinkLatency(links["car_time_min"].to_numpy(), links["pass_delay_min"].to_numpy() / cars, stop_min / cars)


def choose_roads(links: pd.DataFrame, settings: RoadChoice, lanes_of: Mapping[str, int]) -> tuple[pd.Series, list[str]]:
    """Each link's road type, from those in `lanes_of`; and notes on any that are only the nearest."""
    if is_priced(links):
        return links["road"], []
    if settings.omega == "published":
        lanes_of = {model.road: model.lanes for model in PUBLISHED}
    if unknown := sorted({*links["road"], *settings.roads.values()} - {"", *lanes_of}):
        raise CurbflowError(f"roads: no road type {listing(unknown)}; there are {listing(lanes_of)}")
    by_lanes = {lanes: name for name, lanes in reversed(list(lanes_of.items()))} | settings.roads
    road = links["road"].where(links["road"] != "", links["lanes"].map(by_lanes))
    faults, notes = [], []
    for lanes, lacking in links[road.isna()].groupby("lanes"):
        nearest = by_lanes[min(sorted(by_lanes), key=lambda count: abs(count - lanes))]
        road[lacking.index] = nearest
        # A link that takes no time has no latency under any road type.
        if count := int((lacking["free_flow_min"] > 0).sum()):
            add = f"add `lanes_{lanes}: {{lanes: {lanes}}}` under `roads`"
            if settings.omega == "published":
                add = f"the published ω does not cover them, so {add} and set `omega: calibrated`"
            cure = f"{add}, or set" if lanes <= 6 else "name one under the case's `roads`, or set"
            faults.append(f"roads: no road type fits the {count:,} {lanes}-lane links; {cure} `nearest_road: true`")
            notes.append(f"{count:,} {lanes}-lane links took the nearest road type, {nearest}")
    if faults and not settings.nearest_road:
        raise CurbflowError("\n".join(faults))
    return road, notes


@dataclass(frozen=True)
class LinkRoads:
    links: pd.DataFrame
    road: pd.Series
    models: Sequence[RoadModel]

    @cached_property
    def _groups(self) -> list[tuple[RoadModel, BoolArray]]:
        return [(model, (self.road == model.road).to_numpy()) for model in self.models]

    def latency(self, shape: Shape) -> LinkLatency:
        columns = self.links[["free_flow_min", "capacity", "car_flow"]].to_numpy(dtype=float)
        found = np.zeros((3, len(columns)))
        for model, chosen in self._groups:
            part = model.link_latency(shape, *columns[chosen].T)
            found[:, chosen] = part.nominal_min, part.per_truck_min, part.per_stop_min
        # A measured time includes the wait at the junction, which no model of a plain road knows of.
        found[0] = np.where(self.links["car_time_min"].notna(), self.links["car_time_min"], found[0])
        return LinkLatency(*found)

    def flags(self, truck_flow: FloatArray, stop_flow: FloatArray) -> tuple[BoolArray, BoolArray]:
        """Which links lie outside the calibrated range, and which the plan tips over their capacity."""
        capacity, cars = self.links["capacity"].to_numpy(), self.links["car_flow"].to_numpy()
        outside, tipped = np.zeros((2, len(cars)), dtype=bool)
        for model, chosen in self._groups:
            loads = ((cars + truck_flow) / capacity)[chosen], (stop_flow / capacity)[chosen]
            outside[chosen] = model.out_of_range(*loads)
            tipped[chosen] = model.overloaded(*loads) & (cars <= capacity)[chosen]
        street = self.links["free_flow_min"].to_numpy() > 0
        return outside & street, tipped & street
