"""The tables that every priced city has, whether it was simulated or not. docs/results.md defines the columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from curbflow._types import BoolArray, FloatArray
from curbflow.city.fitting.fit import Fit
from curbflow.city.networks import links_in
from curbflow.city.scenario.scenario import Scenario
from curbflow.config.cities import City
from curbflow.config.districts import Clearances
from curbflow.delay.conditions import Conditions
from curbflow.delay.queues import Queues
from curbflow.delay.riders import rider_table_s
from curbflow.network.geography import on_earth
from curbflow.network.model import Network
from curbflow.network.osm.basemap import read_basemap
from curbflow.network.shapes import shapes_on_earth
from curbflow.streets.curb_uses import curb_lines, curb_stretches, curb_use_table
from curbflow.streets.graph import Streets
from curbflow.streets.prices import DWELLS_S
from curbflow.tables.writer import Layer, write_results
from curbflow.traffic.estimate import Estimate
from curbflow.traffic.record import DayFlows, Traffic

_CURB_TABLE_DWELLS = 4  # curbs.parquet has the first of `DWELLS_S`, and prices.parquet all.


@dataclass(frozen=True)
class CityResult:
    tables: dict[str, pd.DataFrame]
    about: dict[str, Any]
    """For the tables' metadata."""
    network: Network
    """With the prices, for cases and tours."""
    layers: dict[str, Layer]
    conditions: Conditions

    def write(self, folder: Path, config: dict[str, Any]) -> None:
        write_results(folder, self.tables, config, layers=self.layers, about=self.about, own_folder=True)


@dataclass(frozen=True)
class Priced:
    """A city's curbs with their prices, and the traffic that those are for."""

    scenario: Scenario
    curbs: BoolArray
    fit: Fit
    traffic: Traffic
    scaled: list[bool]
    """For each hour of the traffic: whether a profile made it."""
    estimate: Estimate
    tiles: Sequence[str]
    at_edge: BoolArray
    """These two are by link."""

    def conditions(self, keys: City) -> Conditions:
        drivers = self.scenario.manifest.drivers
        flows = self.estimate.flows
        return Conditions(
            self.scenario.streets, self.curbs, self.traffic, flows, drivers, keys.transit, keys.is_simulated
        )


def tables_of(city: Priced, plain: Network, keys: City) -> tuple[dict[str, pd.DataFrame], dict[str, Layer]]:
    streets = city.scenario.streets
    prices = city.fit.prices
    queues = Queues(streets, city.scenario.manifest.drivers, prices.car_flow, prices.car_time_s)
    own_hours = _by_curb_and_dwell(city).assign(**_price_columns(city, queues, prices.table_s, prices.table_se, keys))
    stretches = curb_stretches(streets, Clearances())
    links = _link_table(plain, city)
    placed = on_earth(plain.crs)
    layers = {
        "curbs": _curb_layer(links, own_hours, placed),
        "curb_uses": Layer(curb_use_table(streets, stretches), curb_lines(streets, stretches)),
        "traffic": _traffic_layer(links, city.estimate.flows, streets, placed),
    }
    tables = {
        "links": links,
        "curbs": _curb_table(own_hours),
        "prices": _price_table(city, keys),
        "basemap": read_basemap(keys.network),
        "curb_uses": layers["curb_uses"].table,
        "traffic": layers["traffic"].table,
        "count_sites": _site_table(city.estimate, streets),
    }
    return tables, layers


def _link_table(network: Network, city: Priced) -> pd.DataFrame:
    streets = city.scenario.streets
    prices = city.fit.prices
    link = links_in(streets, network)
    return network.links[["link", "from", "to", "lanes", "length_m"]].assign(
        name=[streets.names[each] for each in link],
        flow=prices.car_flow[link],
        car_time_min=prices.car_time_s[link] / 60,
        van_time_min=prices.van_time_s[link] / 60,
        pass_delay_min=prices.driving_s[link] / 60,
        shape=shapes_on_earth(network),
        tile=[city.tiles[each] for each in link],
        at_edge=city.at_edge[link],
        junction_behind_m=streets.blocks.behind_m[link],
        next_signal_m=np.where(np.isinf(streets.blocks.signal_m), np.nan, streets.blocks.signal_m)[link],
    )


def _by_curb_and_dwell(city: Priced) -> pd.DataFrame:
    scenario = city.scenario
    kinds = scenario.manifest.drivers.kinds(scenario.streets)
    curbs = np.flatnonzero(city.curbs)
    return pd.DataFrame(
        {
            "link": np.repeat([scenario.streets.ids[link] for link in curbs], len(DWELLS_S)),
            "name": np.repeat([scenario.streets.names[link] for link in curbs], len(DWELLS_S)),
            "dwell_s": np.tile(DWELLS_S.astype(int), len(curbs)),
            "car_delay_min": np.nan,
            "car_delay_se": np.nan,
            "stops_simulated": city.fit.stops[curbs].ravel(),
            "kind": np.repeat([kinds[link].value for link in curbs], len(DWELLS_S)),
        }
    )


def _price_columns(
    city: Priced, queues: Queues, table_s: FloatArray, table_se: FloatArray, keys: City
) -> dict[str, FloatArray]:
    seconds = {
        "car_delay_min": table_s,
        "car_delay_se": table_se,
        "rider_delay_min": rider_table_s(queues, table_s, keys.transit),
    }
    return {name: values[city.curbs].ravel() / 60 for name, values in seconds.items()}


def _curb_table(by_dwell: pd.DataFrame) -> pd.DataFrame:
    short = by_dwell[by_dwell["dwell_s"].isin(DWELLS_S[:_CURB_TABLE_DWELLS])]
    return short.drop(columns="kind").reset_index(drop=True)


def _price_table(city: Priced, keys: City) -> pd.DataFrame:
    prices = city.fit.prices
    rows = _by_curb_and_dwell(city)
    conditions = city.conditions(keys)
    by_hour = []
    for place, (hour, scaled) in enumerate(zip(city.traffic.hours.tolist(), city.scaled, strict=True)):
        table_s = prices.hourly.table_s[place] if prices.hourly else prices.table_s
        table_se = prices.hourly.table_se[place] if prices.hourly else prices.table_se
        flow_veh_h = np.repeat(city.traffic.flow_veh_h[place][city.curbs], len(DWELLS_S))
        priced = _price_columns(city, conditions.queues(place), table_s, table_se, keys)
        by_hour.append(rows.assign(**priced, hour=hour, scaled=scaled, flow_veh_h=flow_veh_h))
    columns = ["link", "hour", "dwell_s", "car_delay_min", "car_delay_se", "scaled", "kind", "stops_simulated"]
    return pd.concat([table[[*columns, "flow_veh_h", "rider_delay_min"]] for table in by_hour], ignore_index=True)


def _curb_layer(links: pd.DataFrame, by_dwell: pd.DataFrame, placed: bool) -> Layer:
    """A feature for each curb, with a column for each dwell."""
    wide = by_dwell.pivot(index="link", columns="dwell_s", values=["car_delay_min", "car_delay_se"])
    wide.columns = [f"{name}_{dwell_s}" for name, dwell_s in wide.columns]
    table = links.merge(wide, on="link")
    lines = shapely.from_wkt(table.pop("shape"))
    return Layer(table, lines if placed else [None] * len(table))


def _traffic_layer(links: pd.DataFrame, flows: DayFlows, streets: Streets, placed: bool) -> Layer:
    links = links[[streets.car_lanes[streets.index[name]] > 0 for name in links["link"]]].reset_index(drop=True)
    link = [streets.index[name] for name in links["link"]]
    table = links[["link"]].assign(
        street=links["name"],
        flow_veh_day=flows.veh_day[link],
        low_veh_day=flows.low_veh_day[link],
        high_veh_day=flows.high_veh_day[link],
        source=[flows.sources[each].value for each in link],
    )
    return Layer(table, shapely.from_wkt(links["shape"]) if placed else [None] * len(table))


def _site_table(estimate: Estimate, streets: Streets) -> pd.DataFrame:
    """A row for each link of a count, and one for a count that was left out."""
    rows = [
        (own.row, own.lon, own.lat, link, street, own.veh_day, blind, own.left_out)
        for own, blind in zip(estimate.counted, estimate.blind_veh_day, strict=True)
        for link, street in [(streets.ids[link], streets.names[link]) for link in own.links] or [("", "")]
    ]
    columns = {"row": int, "lon": float, "lat": float, "link": str, "street": str}
    columns |= {"flow_veh_day": float, "blind_veh_day": float, "left_out": str}
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)
