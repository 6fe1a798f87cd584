"""The result of a city in which no van is simulated: its traffic, and what the street model makes of that."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from curbflow._errors import listing
from curbflow._records import read_record
from curbflow._remarks import Remarks
from curbflow._runs import RunStore
from curbflow._types import FloatArray
from curbflow.city.fitting.fit import Fit
from curbflow.city.networks import links_in, priced_network
from curbflow.city.remarks import long_stops, on_passing
from curbflow.city.result import day_of, no_counts, run_table
from curbflow.city.scenario.routes import TRIP_M
from curbflow.city.scenario.scenario import Scenario, Span
from curbflow.city.scenario.traffic import KnownTraffic, traffic_beside
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.lockups import LockUps
from curbflow.city.simulation.runner import Runner
from curbflow.city.simulation.runs import WHOLE
from curbflow.city.tables import CityResult, Priced, tables_of
from curbflow.city.tiling.first_run import baseline_request
from curbflow.city.tiling.hours import hours_of, traffic_at
from curbflow.city.tiling.tiles import Layout
from curbflow.city.validation import tile_check, verdict
from curbflow.city.validation.sets import set_table
from curbflow.config.cities import City
from curbflow.delay.prices import hourly_prices
from curbflow.delay.queues import Queues, link_time_s
from curbflow.delay.street_model import StreetModel
from curbflow.network.geography import WGS84, on_earth
from curbflow.network.model import Network
from curbflow.streets.graph import Streets
from curbflow.streets.prices import DWELLS_S, GOODS_STOP_S, MeasuredPrices
from curbflow.traffic.estimate import Estimate
from curbflow.traffic.profiles import Profile
from curbflow.traffic.record import Traffic

BASELINE_RUNS = 3
"""Of a scenario, whose traffic shows only when it is run."""
_VERDICT = (
    "The prices are predicted by the street model, and no van was simulated here; `simulate: true` would test them."
)
_GOODS_STOP = int(np.searchsorted(DWELLS_S, GOODS_STOP_S))
_STREETS_NAMED = 5
_WIDE_SHARE_WORTH_A_WARNING = 1 / 3
_SHARE_WORTH_A_WARNING = 0.05  # of the prices' sum. Less cannot move an answer.


@dataclass(frozen=True)
class _Day:
    """The traffic that is priced."""

    traffic: Traffic
    scaled: list[bool]
    """For each of its hours."""
    own: list[bool]
    """The same: whether it counts in the prices with no time of day."""
    estimate: Estimate
    trips_per_hour: float
    runs: pd.DataFrame


def predict(keys: City, manifest: Path, layout: Layout, plain: Network, store: RunStore) -> CityResult:
    scenario = Scenario.open(manifest)
    streets = scenario.streets
    known = read_record(KnownTraffic, traffic_beside(manifest))
    if known.estimate:
        day = _of_a_network(scenario, known, known.estimate, layout.profile)
    else:
        day = _of_a_scenario(scenario, layout.profile, store)
    traffic = day.traffic
    flow_veh_h, time_s = traffic.flow_veh_h[day.own].mean(axis=0), traffic.time_s[day.own].mean(axis=0)
    queues = Queues(streets, scenario.manifest.drivers, flow_veh_h, time_s, traffic.trams_veh_h)
    model = scenario.manifest.model
    fit = _by_the_model(queues, day, model)

    no_links = np.zeros(len(streets), dtype=bool)
    priced = Priced(scenario, layout.priced, fit, traffic, day.scaled, day.estimate, [WHOLE] * len(streets), no_links)
    tables, layers = tables_of(priced, plain, keys)
    tables |= {
        "validation": set_table(fit.prices, [], LockUps(0)),
        "classes": pd.DataFrame(columns=verdict.COLUMNS, dtype=float),
        "tiles": pd.DataFrame(columns=tile_check.COLUMNS),
        "runs": day.runs,
        "counts": no_counts(),
    }
    remarks = Remarks(notes=[*known.remarks.notes, *scenario.manifest.notes], warnings=list(known.remarks.warnings))
    on_passing(queues, fit, layout.priced, remarks)
    busiest = int(np.argmax(traffic.flow_veh_h.sum(axis=1)))
    at_the_peak = replace(queues, flow_veh_h=traffic.flow_veh_h[busiest], time_s=traffic.time_s[busiest])
    _on_the_models_limits(model, at_the_peak, np.where(layout.priced, fit.prices.table_s[:, _GOODS_STOP], 0), remarks)
    about = {
        "verdict": _VERDICT,
        "clear": False,
        "simulated": False,
        "typical_factor": day.estimate.typical_factor,
        "notes": remarks.notes,
        "warnings": [*plain.warnings, *remarks.warnings],
        "crs": WGS84 if on_earth(plain.crs) else None,
        "window_s": Span(scenario.traffic_begins_s, scenario.manifest.traits.traffic_ends_s),
        "busiest_hour": int(traffic.hours[busiest]),
        "long_stops": asdict(long_stops(queues, fit, layout.priced)),
    }
    link = links_in(streets, plain)
    links = plain.links.assign(car_flow=flow_veh_h[link], car_time_min=time_s[link] / 60)
    with_cars = replace(plain, links=links, car_trips=day.trips_per_hour, flow_source="estimated", notes=(_VERDICT,))
    return CityResult(
        tables, about, priced_network(with_cars, streets, fit.prices, remarks.warnings), layers, priced.conditions(keys)
    )


def _of_a_network(scenario: Scenario, known: KnownTraffic, estimate: Estimate, profile: Profile) -> _Day:
    streets = scenario.streets
    hours = sorted({*profile, *known.own_hours})
    flow_veh_h = np.array([estimate.flows.at(hour) for hour in hours])
    time_s = np.array([link_time_s(streets, flows) for flows in flow_veh_h])
    own = [hour in known.own_hours for hour in hours]
    return _Day(
        Traffic(np.array(hours), flow_veh_h, time_s, trams_veh_h=np.zeros(len(streets))),
        scaled=[not (is_own and known.has_own_hours) for is_own in own],
        own=own,
        estimate=estimate,
        trips_per_hour=float(flow_veh_h[own].mean(axis=0) @ streets.driven_m) / min(TRIP_M, _across_m(streets)),
        runs=run_table([], {}),
    )


def _across_m(streets: Streets) -> float:
    """Roughly how far a car drives on a map: over the square root of its links, as in a grid."""
    return float(streets.driven_m.mean() * np.sqrt(len(streets)))


def _of_a_scenario(scenario: Scenario, profile: Profile, store: RunStore) -> _Day:
    runs = Runner(scenario, store).runs([baseline_request(scenario, number) for number in range(BASELINE_RUNS)])
    baseline = Baseline.of(scenario, runs)
    hours = hours_of(baseline, profile)
    scaled = [hour.scaled for hour in hours]
    return _Day(
        traffic_at(hours, baseline),
        scaled,
        own=[all(scaled) or not is_scaled for is_scaled in scaled],
        estimate=day_of(baseline, hours, profile),
        trips_per_hour=baseline.trips_per_hour,
        runs=run_table(runs, {WHOLE: baseline.lockups}),
    )


def _on_the_models_limits(model: StreetModel, queues: Queues, price_s: FloatArray, remarks: Remarks) -> None:
    """`price_s` is by link, and 0 for one that is not priced."""
    streets = queues.streets
    wide_share = price_s[streets.lanes > 1].sum() / price_s.sum()
    if wide_share >= _WIDE_SHARE_WORTH_A_WARNING:
        remarks.warnings.append(
            f"{wide_share:.0%} of the delay that stops cause is on streets of several lanes, where the street "
            "model can be two or three times too low, most of all before signals with turn lanes"
        )
    links = np.flatnonzero(model.is_beyond(queues) & (price_s > 0))
    if not len(links):
        return
    names = dict.fromkeys(streets.names[link] or streets.ids[link] for link in links[np.argsort(-price_s[links])])
    share = price_s[links].sum() / price_s.sum()
    said = (
        f"{len(links):,} curbs, with {share:.0%} of the delay that stops cause, are busier or more congested "
        "than any street that the street model was fitted to, and may cost several times more or less: "
        f"{listing(names, _STREETS_NAMED)}"
    )
    remarks.add(said, is_warning=share >= _SHARE_WORTH_A_WARNING)


def _by_the_model(queues: Queues, day: _Day, model: StreetModel) -> Fit:
    hourly = hourly_prices(queues.streets, queues.drivers, day.traffic, model.scale)
    relative_se = model.relative_se(queues)[:, None]
    hourly = replace(hourly, table_se=relative_se * hourly.table_s)
    table_s = hourly.table_s[day.own].mean(axis=0)
    prices = MeasuredPrices(
        car_flow=queues.flow_veh_h,
        car_time_s=queues.time_s,
        van_time_s=queues.time_s,
        driving_s=queues.driving_terms.sum(axis=1),
        table_s=table_s,
        table_se=relative_se * table_s,
        longest_block_s=queues.longest_block_s,
        hourly=hourly,
    )
    scale = np.tile(model.scale, (len(table_s), 1))
    return Fit(prices, stops=np.zeros(table_s.shape, dtype=int), noise_s=np.zeros_like(table_s), scale=scale)
