"""A district's files, and what users should know about them."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from curbflow._store import write_text
from curbflow.config.districts import District as Settings
from curbflow.districts.cds import cds_files
from curbflow.districts.district import District
from curbflow.districts.evidence import NO_DELIVERIES, Evidence
from curbflow.districts.kinds import DWELL_MIN
from curbflow.districts.measures import Measures
from curbflow.districts.tables import (
    bay_table,
    business_table,
    curb_table,
    existing_bay_table,
    intervals,
    summary_table,
)
from curbflow.network.geography import WGS84
from curbflow.network.shapes import moved
from curbflow.tables.workbook import fill_with_tables
from curbflow.tables.writer import Layer, write_results

_LOCKED_SHARE_WORTH_A_WARNING = 0.1


def write_district(measures: Measures, evidence: Evidence, folder: Path, about: dict[str, Any]) -> pd.DataFrame:
    """`about` holds the `currency`, and the `warnings` of the city. Returns the summary."""
    district = measures.district
    summary = summary_table(measures, evidence)
    tables = {
        "businesses": business_table(district),
        "curbs": curb_table(measures, evidence.delay.value),
        "bays": bay_table(measures, summary),
        "existing_bays": existing_bay_table(measures, summary),
        "sensitivity": measures.sensitivity(evidence.delay.value),
        "runs": evidence.runs,
        "summary": summary,
    }
    layers = {name: _points(tables[name]) for name in ("bays", "existing_bays", "businesses")}
    layers["curbs"] = _curb_layer(district, tables["curbs"])
    sheets = {"Measures": summary, "New bays": tables["bays"], "Existing bays": tables["existing_bays"]}
    sheets |= {"Businesses": tables["businesses"], "Half or double": tables["sensitivity"]}
    about = about | {
        "hours": district.hours.tolist(),
        "days": measures.days.count,
        "intervals": intervals(measures, evidence),
        "assumptions": _assumptions(district),
        "notes": district.remarks.notes,
        "warnings": [*about["warnings"], *district.remarks.warnings, *_doubts(evidence)],
    }
    new_bays, _ = measures.ranked_bays
    for name, text in cds_files(district, new_bays, about["currency"]).items():
        write_text(folder / "cds" / name, text)
    workbooks = {"district": partial(fill_with_tables, sheets)}
    config = district.settings.plain()
    write_results(folder, tables, config, layers=layers, workbooks=workbooks, about=about, own_folder=True)
    return summary


def _points(table: pd.DataFrame) -> Layer:
    return Layer(table, shapely.points(table["lon"], table["lat"]))


def _curb_layer(district: District, curbs: pd.DataFrame) -> Layer:
    """A feature for each curb, with its day under each measure."""
    streets = district.place.streets
    a_day = curbs.pivot_table(index="link", columns="measure", values=["stops_in_lane", "car_delay_h"], aggfunc="sum")
    a_day.columns = [f"{name}_{measure}" for name, measure in a_day.columns]
    links = [streets.index[name] for name in a_day.index]
    lines = moved(shapely.from_wkt([streets.shapes[link] for link in links]), streets.crs, WGS84)
    return Layer(a_day.reset_index().assign(street=[streets.names[link] for link in links]), lines)


def _assumptions(district: District) -> list[str]:
    """The inputs that the user did not give."""
    settings = district.settings
    assumed = district.businesses["assumed"]
    lines = []
    if assumed.any():
        some = "all" if assumed.all() else f"{assumed.sum():,} of the"
        lines.append(
            f"{some} {len(assumed):,} businesses have the surveys' deliveries a day for their kind, "
            f"or their mean stop of {DWELL_MIN:g} min"
        )
    if not settings.profile:
        lines.append("deliveries come at the hours that French surveys found, most of them from 08:00 to 12:00")
    if not settings.existing_bays:
        lines.append("the map shows every loading bay" if district.existing else "there is no loading bay today")
    by_key = {
        "blocked_share": f"parked cars take a bay {settings.blocked_share:.0%} of the time",
        "walk_m": f"drivers take a bay within {settings.walk_m:g} m of the door",
        "off_peak": f"{settings.off_peak:.0%} of the deliveries could move to another hour",
        "car_hour_value": f"an hour of other traffic is worth {settings.car_hour_value:g}",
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
