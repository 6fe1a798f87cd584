"""Prices on a plain network: each link takes a road type, and with it that road's ω."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from curbflow._errors import CurbflowError, listing
from curbflow._store import read_metadata, read_table
from curbflow._types import BoolArray, FloatArray, IntArray
from curbflow.config.networks import RoadChoice
from curbflow.config.roads import Dwell
from curbflow.latency import PAPER_DWELL_S, PUBLISHED, LinkLatency, RoadModel, Shape

_MOST_LANES = 6  # that a road type may have


class LinkFlags(NamedTuple):
    out_of_range: BoolArray
    """With more traffic, or more stops, than any run of the calibration."""
    tipped: BoolArray
    """Over its capacity, though its cars alone are not."""


@dataclass(frozen=True)
class OmegaPrices:
    """A network's car flows are those of one hour, so these prices hold at any time. They carry no error."""

    links: pd.DataFrame
    road: pd.Series
    """Each link's type."""
    models: Sequence[RoadModel]
    shape: Shape
    notes: tuple[str, ...]
    hourly: None = None

    @classmethod
    def of(cls, links: pd.DataFrame, choice: RoadChoice, calibrated: Sequence[RoadModel]) -> "OmegaPrices":
        models = PUBLISHED if choice.omega == "published" else calibrated
        road, notes = _road_types(links, choice, {model.road: model.lanes for model in models})
        return cls(links, road, models, choice.model, tuple(notes))

    @cached_property
    def van_time_s(self) -> FloatArray:
        return 60 * self._latency.nominal_min

    @cached_property
    def driving_s(self) -> FloatArray:
        return np.asarray(60 * self._car_flow * self._latency.per_truck_min)

    @cached_property
    def longest_block_s(self) -> FloatArray:
        return np.full(len(self.links), np.inf)

    def stop_s(
        self, link: IntArray, dwell_s: FloatArray, *, at_s: FloatArray | None = None, errors: float = 0
    ) -> FloatArray:
        """In proportion to the dwell. Where nobody passes a queue forms, whose delay grows with the dwell's square."""
        power = np.where(self.nobody_passes[link], 2, 1)
        return np.asarray(self._minute_stop_s[link] * (dwell_s / PAPER_DWELL_S) ** power)

    @cached_property
    def nobody_passes(self) -> BoolArray:
        with_passing = self.road.isin([model.road for model in self.models if model.passing])
        return np.asarray((self.links["lanes"] == 1) & ~with_passing)

    @property
    def stop_warnings(self) -> list[str]:
        """Where `stop_s` has nothing to go by."""
        return [
            f"roads.{model.road} was calibrated with every stop in a bay, so a stop in its lane is priced too low; "
            "lower its `bay_share`"
            for model, of_type in self._links_by_type
            if model.bay_share == 1 and of_type.any()
        ]

    def latency(self, dwell_s: float) -> LinkLatency:
        """In the hourly model a truck stops for as long as its road type says, whatever `dwell_s` is."""
        return self._latency

    def flags(self, truck_flow: FloatArray, stop_flow: FloatArray) -> LinkFlags:
        capacity = self.links["capacity"].to_numpy()
        load = (self._car_flow + truck_flow) / capacity
        stop_load = stop_flow / capacity
        out_of_range = np.zeros(len(capacity), dtype=bool)
        overloaded = np.zeros(len(capacity), dtype=bool)
        for model, of_type in self._links_by_type:
            out_of_range[of_type] = model.out_of_range(load[of_type], stop_load[of_type])
            overloaded[of_type] = model.overloaded(load[of_type], stop_load[of_type])
        is_street = self.links["free_flow_min"].to_numpy() > 0
        return LinkFlags(out_of_range & is_street, overloaded & (self._car_flow <= capacity) & is_street)

    @cached_property
    def _car_flow(self) -> FloatArray:
        return np.asarray(self.links["car_flow"].to_numpy(dtype=float))

    @cached_property
    def _minute_stop_s(self) -> FloatArray:
        """What a stop of a minute in the lane costs, whatever stops each road was calibrated with."""
        price_s = 60 * self._car_flow * self._latency.per_stop_min
        for model, of_type in self._links_by_type:
            price_s[of_type] /= model.minute_stops
        return price_s

    @cached_property
    def _links_by_type(self) -> list[tuple[RoadModel, BoolArray]]:
        return [(model, (self.road == model.road).to_numpy()) for model in self.models]

    @cached_property
    def _latency(self) -> LinkLatency:
        free_flow_min = self.links["free_flow_min"].to_numpy(dtype=float)
        capacity = self.links["capacity"].to_numpy(dtype=float)
        nominal_min, per_truck_min, per_stop_min = np.zeros((3, len(self.links)))
        for model, of_type in self._links_by_type:
            part = model.link_latency(self.shape, free_flow_min[of_type], capacity[of_type], self._car_flow[of_type])
            nominal_min[of_type] = part.nominal_min
            per_truck_min[of_type] = part.per_truck_min
            per_stop_min[of_type] = part.per_stop_min
        # A measured time includes the wait at the junction, which no model of a plain road knows of.
        measured_min = self.links["car_time_min"].to_numpy(dtype=float)
        return LinkLatency(np.where(np.isnan(measured_min), nominal_min, measured_min), per_truck_min, per_stop_min)


def read_road_models(paths: Sequence[Path]) -> list[RoadModel]:
    """The roads of the corrected protocol in some omega.parquet files."""
    models = []
    for path in paths:
        table = read_table(path)
        if "omega_stop" not in table or not (table["protocol"] == "corrected").any():
            raise CurbflowError(f"{path} holds no ω of your own roads; give a run's calibration/omega.parquet")
        config = read_metadata(path)["config"]
        rows = table[table["protocol"] == "corrected"].to_dict("records")
        models += [_with_its_stops(RoadModel.from_row(row), config) for row in rows]
    return models


def _with_its_stops(model: RoadModel, config: Mapping[str, Any]) -> RoadModel:
    """The config is a study's or, in the file of a single road, that of its sweep."""
    road = config["street"]["road"] if "street" in config else config.get("roads", {}).get(model.road, {})
    dwell = Dwell.model_validate(road.get("dwell_s", PAPER_DWELL_S))
    sd_s = dwell.mean if dwell.distribution == "exponential" else dwell.sd or 0.0
    bay_share = road.get("bay_share", 0.0)
    return replace(
        model, dwell_mean_s=dwell.mean, dwell_sd_s=sd_s, bay_share=bay_share, passing=road.get("passing", False)
    )


def uncalibrated(lanes_of: Mapping[str, int]) -> list[RoadModel]:
    """Road types whose ω is not known yet. They are enough to find the faults of an input."""
    return [RoadModel(name, lanes, omega_stop=0, omega_total=0) for name, lanes in lanes_of.items()]


def _road_types(links: pd.DataFrame, choice: RoadChoice, lanes_of: Mapping[str, int]) -> tuple[pd.Series, list[str]]:
    """Each link's road type, from those in `lanes_of`; and notes on any that are only the nearest."""
    unknown = sorted({*links["road"], *choice.roads.values()} - {"", *lanes_of})
    if unknown:
        raise CurbflowError(f"roads: no road type {listing(unknown)}; there are {listing(lanes_of)}")
    first_with_lanes = {lanes: name for name, lanes in reversed(list(lanes_of.items()))}
    by_lanes = first_with_lanes | choice.roads
    road = links["road"].where(links["road"] != "", links["lanes"].map(by_lanes))
    faults = []
    notes = []
    for lanes, lacking in links[road.isna()].groupby("lanes"):
        nearest = by_lanes[min(sorted(by_lanes), key=lambda count: abs(count - lanes))]
        road[lacking.index] = nearest
        # A link that takes no time has no latency under any road type.
        count = int((lacking["free_flow_min"] > 0).sum())
        if count:
            cure = f"{_how_to_cover(lanes, choice)}, or set `nearest_road: true`"
            faults.append(f"roads: no road type fits the {count:,} {lanes}-lane links; {cure}")
            notes.append(f"{count:,} {lanes}-lane links took the nearest road type, {nearest}")
    if faults and not choice.nearest_road:
        raise CurbflowError("\n".join(faults))
    return road, notes


def _how_to_cover(lanes: int, choice: RoadChoice) -> str:
    if lanes > _MOST_LANES:
        return "name one under the case's `roads`"
    add = f"add `lanes_{lanes}: {{lanes: {lanes}}}` under `roads`"
    if choice.omega == "published":
        return f"the published ω does not cover them, so {add} and set `omega: calibrated`"
    return add
