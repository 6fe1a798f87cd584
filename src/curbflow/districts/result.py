"""A district's files, and what users should know about them."""

import os
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from curbflow._store import DISTRICT_TABLES, write_text
from curbflow.config.districts import LANE_SHARE
from curbflow.config.districts import District as Settings
from curbflow.districts import tables
from curbflow.districts.cds import cds_files
from curbflow.districts.city import CityFolder
from curbflow.districts.district import District
from curbflow.districts.evidence import NO_DELIVERIES, Evidence
from curbflow.districts.kinds import DWELL_MIN
from curbflow.districts.plan import Plan
from curbflow.districts.robustness import sensitivity
from curbflow.districts.summary import Summary
from curbflow.network.geography import WGS84
from curbflow.network.shapes import moved
from curbflow.tables.workbook import fill_with_tables
from curbflow.tables.writer import Layer, write_results

_LOCKED_SHARE_WORTH_A_WARNING = 0.1
_SHEETS = {
    "Measures": "summary",
    "New bays": "bays",
    "Existing bays": "existing_bays",
    "Businesses": "businesses",
    "Half or double": "sensitivity",
    "Proposed bays": "proposed_bays",
    "Count next": "count_next",
}


@dataclass(frozen=True)
class DistrictResult:
    """The tables are those of a district's folder, which docs/results.md describes."""

    summary: pd.DataFrame
    bays: pd.DataFrame
    existing_bays: pd.DataFrame
    proposed_bays: pd.DataFrame
    count_next: pd.DataFrame
    businesses: pd.DataFrame
    deliveries: pd.DataFrame
    curbs: pd.DataFrame
    curb_uses: pd.DataFrame
    sensitivity: pd.DataFrame
    runs: pd.DataFrame
    warnings: list[str]
    notes: list[str]
    config: dict[str, Any]
    _about: dict[str, Any] = field(repr=False)
    _curb_layer: Layer = field(repr=False)
    _cds: dict[str, str] = field(repr=False)

    def write(self, folder: str | os.PathLike[str], *, _own_folder: bool = False) -> None:
        """As the pipeline does. It replaces an earlier result, but no other file."""
        layers = {name: _points(getattr(self, name)) for name in ("bays", "existing_bays", "businesses")}
        sheets = {title: getattr(self, name) for title, name in _SHEETS.items()}
        write_results(
            Path(folder),
            {name: getattr(self, name) for name in DISTRICT_TABLES},
            self.config,
            layers=layers | {"curbs": self._curb_layer},
            workbooks={"district": partial(fill_with_tables, sheets)},
            about=self._about | {"notes": self.notes, "warnings": self.warnings},
            own_folder=_own_folder,
        )
        for name, text in self._cds.items():
            write_text(Path(folder, "cds", name), text)


def result_of(plan: Plan, evidence: Evidence, city: CityFolder, currency: str) -> DistrictResult:
    district = plan.district
    summary = Summary(plan, evidence)
    new_bays, _ = plan.ranked_bays
    warnings = [*city.warnings, *district.remarks.warnings, *_doubts(evidence)]
    if len(new_bays) < district.settings.bays:
        warnings.append(
            f"only {len(new_bays)} of the {district.settings.bays} new bays are "
            "placed: no further site is both allowed "
            "and within a walk of a delivery that delays anybody; see `clearances` and `candidates`"
        )
    about = {
        "currency": currency,
        "simulated": city.keys.is_simulated,
        "made_up_traffic": bool(city.keys.cars_veh_h),
        "traffic_from_the_map": not (city.keys.counts or city.keys.scenario or city.keys.cars_veh_h),
        "hours": district.hours.tolist(),
        "days": evidence.hours,
        "intervals": summary.intervals(),
        "ranges_by_input": summary.by_input(),
        "assumptions": _assumptions(district, currency),
    }
    return DistrictResult(
        summary=summary.table,
        bays=tables.bay_table(summary, city.basemap),
        existing_bays=tables.existing_bay_table(summary),
        proposed_bays=tables.proposed_bay_table(plan),
        count_next=tables.count_table(summary),
        businesses=tables.business_table(district),
        deliveries=tables.delivery_table(district, evidence.delay.value),
        curbs=tables.curb_table(summary),
        curb_uses=tables.curb_uses(plan),
        sensitivity=sensitivity(plan, evidence.delay.value),
        runs=evidence.runs,
        warnings=warnings,
        notes=district.remarks.notes,
        config=district.settings.plain(),
        _about=about,
        _curb_layer=_curb_layer(summary),
        _cds=cds_files(district, new_bays, currency),
    )


def _points(table: pd.DataFrame) -> Layer:
    return Layer(table, shapely.points(table["lon"], table["lat"]))


def _curb_layer(summary: Summary) -> Layer:
    """A feature for each curb, with its day under each measure."""
    streets = summary.plan.district.place.streets
    links = summary.doubts.links.tolist()
    columns: dict[str, Any] = {"link": [streets.ids[link] for link in links]}
    for name, measure in summary.measures.items():
        outcome = measure.outcome
        columns[f"car_delay_h_{name}"] = summary.evidence.delay.value * outcome.by_link(outcome.car_h)[links]
        columns[f"stops_in_lane_{name}"] = outcome.by_link(outcome.in_lane)[links]
    lines = moved(shapely.from_wkt([streets.shapes[link] for link in links]), streets.crs, WGS84)
    return Layer(pd.DataFrame(columns | {"street": [streets.names[link] for link in links]}), lines)


def _assumptions(district: District, currency: str) -> list[str]:
    """The inputs that the user did not give."""
    settings = district.settings
    assumed = district.businesses["assumed"]
    lines = []
    in_money = f" {currency}".rstrip()
    if assumed.any():
        some = "all" if assumed.all() else f"{assumed.sum():,} of the"
        lines.append(
            f"{some} {len(assumed):,} businesses get their deliveries a day from surveys of their kind, "
            f"or the surveys' mean stop of {DWELL_MIN:g} min"
        )
    if not settings.profile:
        lines.append("deliveries come at the hours that French surveys found, most of them from 08:00 to 12:00")
    if not settings.existing_bays:
        lines.append("the map shows every loading bay" if district.existing else "there is no loading bay today")
    if settings.lane_share is None:
        share = "all" if district.conditions.is_simulated else f"{LANE_SHARE:.0%}"
        unless = "" if district.conditions.is_simulated else ", and all where the map shows no parking"
        lines.append(f"of the vans that find no bay, {share} stop in the lane{unless} (`lane_share`)")
    drivers, transit = district.conditions.drivers, district.conditions.transit
    lines.append(
        f"where nobody can pass, a van leaves the lane after {drivers.max_block_s:g} s (the city's `max_block_s`)"
    )
    if district.stops.rider_s.any():
        lines.append(
            f"each line of the map runs {transit.bus_veh_h:g} buses an hour with {transit.bus_riders:g} riders, or "
            f"{transit.tram_veh_h:g} trams with {transit.tram_riders:g} (the city's `transit`), and a rider's hour is "
            f"worth {settings.rider_value:g}{in_money} (`rider_hour_value`)"
        )
    by_key = {
        "blocked_share": f"parked cars take each space {settings.blocked_share:.0%} of the time",
        "walk_m": f"drivers take a bay within {settings.walk_m:g} m of the door",
        "off_peak": f"{settings.off_peak:.0%} of the deliveries could move to another hour",
        "car_hour_value": f"an hour of other traffic is worth {settings.car_hour_value:g}{in_money}",
        "days_a_year": f"a year has {settings.days_a_year} such days",
    }
    return lines + [
        f"{line} (`{key}`)"
        for key, line in by_key.items()
        if getattr(settings, key) == Settings.model_fields[key].default
    ]


def _doubts(evidence: Evidence) -> list[str]:
    doubts = []
    if len(evidence.runs) and not evidence.delay.clear:
        doubts.append("the simulated hours cannot tell the delay from zero, so the figures rest mostly on the prices")
    shares = dict(evidence.locked_up_shares)
    baseline_share = shares.pop(NO_DELIVERIES, 0)
    if max(shares.values(), default=0) >= _LOCKED_SHARE_WORTH_A_WARNING:
        doubts.append(
            f"up to {max(shares.values()):.0%} of a measure's runs lock up, and {baseline_share:.0%} of those "
            "without vans; the delays are those of the hours that flow"
        )
    return doubts
