"""A priced city as tables, and its files. docs/results.md defines the columns."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from curbflow._types import BoolArray, FloatArray
from curbflow.city.fitting.assembly import fit_city
from curbflow.city.fitting.fit import Fit
from curbflow.city.networks import baseline_network, links_in, priced_network
from curbflow.city.remarks import long_stops, remarks_on
from curbflow.city.scenario.scenario import Count, Span
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.runs import WHOLE, Run, in_tiles, of_purpose
from curbflow.city.tiling.tiles import TiledCity
from curbflow.city.validation.fifths import Fifths
from curbflow.city.validation.sets import set_table
from curbflow.city.validation.tile_check import check_tiles
from curbflow.city.validation.verdict import judge
from curbflow.config.cities import City
from curbflow.network.geography import WGS84, on_earth
from curbflow.network.model import Network
from curbflow.network.shapes import shapes_on_earth
from curbflow.streets.curb_uses import curb_use_table
from curbflow.streets.graph import Streets
from curbflow.streets.prices import DWELLS_S, MeasuredPrices
from curbflow.tables.writer import Layer, write_results

_CURB_TABLE_DWELLS = 4  # curbs.parquet has the first of `DWELLS_S`, and prices.parquet all.


@dataclass(frozen=True)
class CityResult:
    tables: dict[str, pd.DataFrame]
    about: dict[str, Any]
    """For the tables' metadata."""
    network: Network
    """With the prices, for cases and tours."""
    layers: dict[str, Layer]

    def write(self, folder: Path, config: dict[str, Any]) -> None:
        write_results(folder, self.tables, config, layers=self.layers, about=self.about, own_folder=True)


def price(keys: City, city: TiledCity, plain: Network, runs: Sequence[Run]) -> CityResult:
    """Fit the prices to the probes that flow, and judge them on the fresh runs."""
    whole = city.whole
    streets = whole.scenario.streets
    fit = fit_city(city, runs)
    verdict = judge(Fifths(city, fit.prices), runs)
    of_the_whole = in_tiles(runs)[WHOLE]
    tiles = check_tiles(city, runs)
    own_hours = _by_curb_and_dwell(city, fit, fit.prices.table_s, fit.prices.table_se)
    curb_uses = Layer(*curb_use_table(streets))
    tables = {
        "curb_uses": curb_uses.table,
        "links": _link_table(plain, city, fit.prices, tiles.at_edge),
        "curbs": _curb_table(own_hours),
        "prices": _price_table(city, fit),
        "validation": set_table(fit.prices, of_purpose(of_the_whole, "validation"), whole.baseline.lockups),
        "classes": verdict.classes,
        "tiles": tiles.table,
        "runs": _run_table(city, runs),
        "counts": count_table(whole.scenario.manifest.counts, streets, whole.baseline),
    }

    remarks = remarks_on(keys, city, fit, tables["runs"], tables["counts"], of_the_whole[0].outcome.staying)
    warnings = [*remarks.warnings, *tiles.remarks.warnings]
    if verdict.failure:
        warnings.append(verdict.failure)
    about = {
        "verdict": verdict.text,
        "clear": verdict.clear,
        "notes": [*remarks.notes, *tiles.remarks.notes],
        "warnings": [*plain.warnings, *warnings],
        "crs": WGS84 if on_earth(plain.crs) else None,
        "window_s": whole.baseline.window_s,
        "busiest_hour": _busiest_hour(city),
        "long_stops": asdict(long_stops(whole.baseline.queues(whole.scenario), fit, whole.priced)),
    }
    doubts = warnings if verdict.clear else [*warnings, verdict.text]
    if keys.area:
        doubts = [*doubts, "outside the city's `area`, prices are those of theory alone"]
    network = priced_network(baseline_network(plain, streets, whole.baseline), streets, fit.prices, doubts)
    curbs = _curb_layer(tables["links"], own_hours, placed=on_earth(plain.crs))
    return CityResult(tables, about, network, {"curbs": curbs, "curb_uses": curb_uses})


def _busiest_hour(city: TiledCity) -> int:
    """Of the scenario's own, if it has any."""
    return max(city.plan.hours, key=lambda hour: (not hour.scaled, hour.period.passages(city.whole.baseline))).clock


def _link_table(network: Network, city: TiledCity, prices: MeasuredPrices, at_edge: BoolArray) -> pd.DataFrame:
    streets = city.whole.scenario.streets
    link = links_in(streets, network)
    tile_names = np.full(len(streets), WHOLE, dtype=object)
    for cut in city.plan.to_cut:
        if cut.period == city.plan.periods[0]:
            tile_names[cut.shape.own] = cut.name
    return network.links[["link", "from", "to", "lanes", "length_m"]].assign(
        name=[streets.names[each] for each in link],
        flow=prices.car_flow[link],
        car_time_min=prices.car_time_s[link] / 60,
        van_time_min=prices.van_time_s[link] / 60,
        pass_delay_min=prices.driving_s[link] / 60,
        shape=shapes_on_earth(network),
        tile=tile_names[link].tolist(),
        at_edge=at_edge[link],
        junction_behind_m=streets.blocks.behind_m[link],
        next_signal_m=np.where(np.isinf(streets.blocks.signal_m), np.nan, streets.blocks.signal_m)[link],
    )


def _by_curb_and_dwell(city: TiledCity, fit: Fit, table_s: FloatArray, table_se: FloatArray) -> pd.DataFrame:
    scenario = city.whole.scenario
    kinds = scenario.manifest.drivers.kinds(scenario.streets)
    curbs = np.flatnonzero(city.whole.priced)
    return pd.DataFrame(
        {
            "link": np.repeat([scenario.streets.ids[link] for link in curbs], len(DWELLS_S)),
            "name": np.repeat([scenario.streets.names[link] for link in curbs], len(DWELLS_S)),
            "dwell_s": np.tile(DWELLS_S.astype(int), len(curbs)),
            "car_delay_min": table_s[curbs].ravel() / 60,
            "car_delay_se": table_se[curbs].ravel() / 60,
            "stops_simulated": fit.stops[curbs].ravel(),
            "kind": np.repeat([kinds[link].value for link in curbs], len(DWELLS_S)),
        }
    )


def _curb_table(by_dwell: pd.DataFrame) -> pd.DataFrame:
    short = by_dwell[by_dwell["dwell_s"].isin(DWELLS_S[:_CURB_TABLE_DWELLS])]
    return short.drop(columns="kind").reset_index(drop=True)


def _price_table(city: TiledCity, fit: Fit) -> pd.DataFrame:
    prices = fit.prices
    by_hour = []
    for place, hour in enumerate(city.plan.hours):
        table_s = prices.hourly.table_s[place] if prices.hourly else prices.table_s
        table_se = prices.hourly.table_se[place] if prices.hourly else prices.table_se
        by_hour.append(_by_curb_and_dwell(city, fit, table_s, table_se).assign(hour=hour.clock, scaled=hour.scaled))
    columns = ["link", "hour", "dwell_s", "car_delay_min", "car_delay_se", "scaled", "kind", "stops_simulated"]
    return pd.concat([table[columns] for table in by_hour], ignore_index=True)


def _curb_layer(links: pd.DataFrame, by_dwell: pd.DataFrame, placed: bool) -> Layer:
    """A feature for each curb, with a column for each dwell."""
    wide = by_dwell.pivot(index="link", columns="dwell_s", values=["car_delay_min", "car_delay_se"])
    wide.columns = [f"{name}_{dwell_s}" for name, dwell_s in wide.columns]
    table = links.merge(wide, on="link")
    lines = shapely.from_wkt(table.pop("shape"))
    return Layer(table, lines if placed else [None] * len(table))


def _run_table(city: TiledCity, runs: Sequence[Run]) -> pd.DataFrame:
    lockups = {tile.name: tile.baseline.lockups for tile in (city.whole, *city.tiles)}
    return pd.DataFrame(
        {
            "purpose": run.request.purpose,
            "plan": run.request.name,
            "seed": run.request.seed,
            "vans": len(run.request.vans),
            "stops": run.request.stop_count,
            "trips": run.outcome.trips,
            "car_hours": run.outcome.car_hours,
            "teleports": run.outcome.teleports,
            "cpu_s": run.outcome.cpu_s,
            "tile": run.request.tile,
            "locked_up": lockups[run.request.tile].locked_up(run.outcome),
        }
        for run in runs
    )


def count_table(counts: Sequence[Count], streets: Streets, baseline: Baseline) -> pd.DataFrame:
    hours = {count.hour for count in counts if count.hour is not None}
    flow = {None: baseline.flow} | {hour: baseline.during(Span(3600 * hour, 3600 * (hour + 1))).flow for hour in hours}
    counted = np.array([count.veh_h for count in counts], dtype=float)
    simulated = np.array([flow[count.hour][streets.index[count.link]] for count in counts], dtype=float)
    return pd.DataFrame(
        {
            "link": pd.Series([count.link for count in counts], dtype=str),
            "counted": counted,
            "simulated": simulated,
            "geh": np.sqrt(2 * (simulated - counted) ** 2 / np.maximum(simulated + counted, 1e-9)),
            "hour": pd.Series([count.hour for count in counts], dtype="Int64"),
        }
    )
