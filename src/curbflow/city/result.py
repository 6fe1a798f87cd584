"""A simulated city's result: its prices, how they were judged, and its runs."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from curbflow._records import read_record
from curbflow._types import FloatArray
from curbflow.city.fitting.assembly import fit_city
from curbflow.city.networks import baseline_network, priced_network
from curbflow.city.remarks import long_stops, remarks_on
from curbflow.city.scenario.scenario import Count, Span
from curbflow.city.scenario.traffic import KnownTraffic, traffic_beside
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.lockups import LockUps
from curbflow.city.simulation.runs import WHOLE, Run, in_tiles, of_purpose
from curbflow.city.tables import CityResult, Priced, tables_of
from curbflow.city.tiling.hours import Hour
from curbflow.city.tiling.tiles import TiledCity
from curbflow.city.validation.fifths import Fifths
from curbflow.city.validation.sets import set_table
from curbflow.city.validation.tile_check import check_tiles
from curbflow.city.validation.verdict import judge
from curbflow.config.cities import City
from curbflow.network.geography import WGS84, on_earth
from curbflow.network.model import Network
from curbflow.streets.graph import Streets
from curbflow.traffic.estimate import Estimate
from curbflow.traffic.profiles import WEEKDAY_TRAFFIC, Profile, day_shares
from curbflow.traffic.record import DayFlows, Source

_RUN_COLUMNS = {"purpose": str, "plan": str, "seed": int, "vans": int, "stops": int, "trips": int, "car_hours": float}
_RUN_COLUMNS |= {"teleports": int, "cpu_s": float, "tile": str, "locked_up": bool}


def price(keys: City, city: TiledCity, plain: Network, runs: Sequence[Run]) -> CityResult:
    """Fit the prices to the probes that flow, and judge them on the fresh runs."""
    whole = city.whole
    streets = whole.scenario.streets
    known = read_record(KnownTraffic, traffic_beside(city.manifest))
    estimate = known.estimate or day_of(whole.baseline, city.plan.hours, city.plan.layout.profile)
    fit = fit_city(city, runs)
    verdict = judge(Fifths(city, fit.prices), runs)
    of_the_whole = in_tiles(runs)[WHOLE]
    tiles = check_tiles(city, runs)
    scaled = [hour.scaled for hour in city.plan.hours]
    priced = Priced(whole.scenario, whole.priced, fit, city.traffic, scaled, estimate, _tile_names(city), tiles.at_edge)
    tables, layers = tables_of(priced, plain, keys)
    tables |= {
        "validation": set_table(fit.prices, of_purpose(of_the_whole, "validation"), whole.baseline.lockups),
        "classes": verdict.classes,
        "tiles": tiles.table,
        "runs": run_table(runs, {tile.name: tile.baseline.lockups for tile in (whole, *city.tiles)}),
        "counts": count_table(whole.scenario.manifest.counts, streets, whole.baseline),
    }

    remarks = remarks_on(keys, city, fit, tables["runs"], tables["counts"], of_the_whole[0].outcome.staying)
    warnings = [*known.remarks.warnings, *remarks.warnings, *tiles.remarks.warnings]
    if verdict.failure:
        warnings.append(verdict.failure)
    about = {
        "verdict": verdict.text,
        "clear": verdict.clear,
        "simulated": True,
        "typical_factor": estimate.typical_factor,
        "notes": [*known.remarks.notes, *remarks.notes, *tiles.remarks.notes],
        "warnings": [*plain.warnings, *warnings],
        "crs": WGS84 if on_earth(plain.crs) else None,
        "window_s": whole.baseline.window_s,
        "busiest_hour": _busiest_hour(city),
        "long_stops": asdict(long_stops(whole.baseline.queues(whole.scenario), fit, whole.priced)),
    }
    doubts = warnings if verdict.clear else [*warnings, verdict.text]
    if keys.area:
        doubts = [*doubts, "outside the city's `area`, prices are those of the street model alone"]
    network = priced_network(baseline_network(plain, streets, whole.baseline), streets, fit.prices, doubts)
    return CityResult(tables, about, network, layers, priced.conditions(keys))


def day_of(baseline: Baseline, hours: Sequence[Hour], profile: Profile) -> Estimate:
    """A scenario's traffic, from the hours that are priced."""
    flow_veh_h = np.mean([hour.period.traffic(baseline).flow for hour in hours], axis=0)
    clocks = [hour.clock for hour in hours]
    if set(clocks).isdisjoint(WEEKDAY_TRAFFIC) and not profile:  # It has no clock, and shows the day's peak.
        clocks = [max(WEEKDAY_TRAFFIC, key=WEEKDAY_TRAFFIC.__getitem__)]
    return Estimate(DayFlows.of_hours(flow_veh_h, clocks, day_shares(profile), Source.SIMULATED), [], [])


def _busiest_hour(city: TiledCity) -> int:
    """Of the scenario's own, if it has any."""
    return max(city.plan.hours, key=lambda hour: (not hour.scaled, hour.period.passages(city.whole.baseline))).clock


def _tile_names(city: TiledCity) -> list[str]:
    """By link."""
    names = np.full(len(city.whole.priced), WHOLE, dtype=object)
    for cut in city.plan.to_cut:
        if cut.period == city.plan.periods[0]:
            names[cut.shape.own] = cut.name
    return list(names)


def run_table(runs: Sequence[Run], lockups: Mapping[str, LockUps]) -> pd.DataFrame:
    """`lockups` is by tile."""
    rows = [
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
    ]
    return pd.DataFrame(rows, columns=list(_RUN_COLUMNS)).astype(_RUN_COLUMNS)


def count_table(counts: Sequence[Count], streets: Streets, baseline: Baseline) -> pd.DataFrame:
    hours = {count.hour for count in counts if count.hour is not None}
    flow = {None: baseline.flow} | {hour: baseline.during(Span(3600 * hour, 3600 * (hour + 1))).flow for hour in hours}
    counted = np.array([count.veh_h for count in counts], dtype=float)
    simulated = np.array([flow[count.hour][streets.index[count.link]] for count in counts], dtype=float)
    return _count_rows(counts, counted, simulated)


def no_counts() -> pd.DataFrame:
    return _count_rows([], np.zeros(0), np.zeros(0))


def _count_rows(counts: Sequence[Count], counted: FloatArray, simulated: FloatArray) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "link": pd.Series([count.link for count in counts], dtype=str),
            "counted": counted,
            "simulated": simulated,
            "geh": np.sqrt(2 * (simulated - counted) ** 2 / np.maximum(simulated + counted, 1e-9)),
            "hour": pd.Series([count.hour for count in counts], dtype="Int64"),
        }
    )
