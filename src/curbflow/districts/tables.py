"""A district's results as tables. docs/results.md defines the columns."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from curbflow._types import FloatArray
from curbflow.districts.days import ENFORCED, TODAY, WITH_BAYS, Measure, Stops
from curbflow.districts.district import District
from curbflow.districts.evidence import Evidence, Factor
from curbflow.districts.measures import Measures
from curbflow.network.uses import Use
from curbflow.streets.bay_choice import worth_of_clearing
from curbflow.streets.curbs import Spot


def summary_table(measures: Measures, evidence: Evidence) -> pd.DataFrame:
    settings = measures.district.settings
    predicted_h = measures.predicted_h
    rows = []
    for name, stops in measures.stops.items():
        priced_saving_h = predicted_h[TODAY.name] - predicted_h[name]
        saving = evidence.savings[name]
        saved_h = saving.value * priced_saving_h
        rows.append(
            {
                "measure": name,
                "deliveries": measures.district.deliveries.sum(),
                "in_lane_share": stops.in_lane.mean(),
                "car_delay_h": evidence.delay.value * predicted_h[name],
                "car_delay_se": evidence.delay.se * predicted_h[name],
                "car_hours_saved": saved_h,
                "car_hours_saved_se": saving.se * abs(priced_saving_h),
                "value_year": saved_h * settings.car_hour_value * settings.days_a_year,
                "clear": saving.clear and saved_h > 0,
                "predicted_car_delay_h": predicted_h[name],
                "hours_simulated": evidence.hours,
                "locked_up_share": evidence.locked_up_shares.get(name, 0.0),
                "cycle_lane_stops": _stops_a_day(measures, stops, Use.CYCLE_LANE),
                "bus_lane_stops": _stops_a_day(measures, stops, Use.BUS_LANE),
                "basis": "simulated" if len(evidence.runs) else "model",
            }
        )
    return pd.DataFrame(rows)


def _stops_a_day(measures: Measures, stops: Stops, use: Use) -> float:
    """Of the vans that find no bay, and stand on a curb with this use."""
    has_it = measures.district.place.streets.sides.stands_on(use)
    return float(np.sum(stops.in_lane & has_it[stops.link])) / measures.days.count


def intervals(measures: Measures, evidence: Evidence) -> dict[str, dict[str, list[float]]]:
    """By measure and column of the summary: the two ends of the 95% interval."""

    def ends(priced_h: float, factor: Factor) -> list[float]:
        return sorted([factor.low * priced_h, factor.high * priced_h])

    today_h = measures.predicted_h[TODAY.name]
    return {
        name: {
            "car_delay_h": ends(priced_h, evidence.delay),
            "car_hours_saved": ends(today_h - priced_h, evidence.savings[name]),
        }
        for name, priced_h in measures.predicted_h.items()
    }


def _shared_out(summary: pd.DataFrame, measure: Measure, weights: FloatArray) -> FloatArray:
    """A measure's saving in car-hours, so that its bays add up to the summary's figure."""
    saved_h = summary.set_index("measure").at[measure.name, "car_hours_saved"]
    return np.asarray(saved_h * weights / weights.sum()) if weights.any() else weights


def _places(district: District, spots: Sequence[Spot]) -> pd.DataFrame:
    streets = district.place.streets
    lon, lat = district.place.all_curbs.degrees(spots).reshape(-1, 2).T
    return pd.DataFrame(
        {
            "link": pd.Series([streets.ids[spot.link] for spot in spots], dtype=str),
            "street": pd.Series([streets.names[spot.link] for spot in spots], dtype=str),
            "position_m": np.array([spot.position_m for spot in spots], dtype=float),
            "lon": lon,
            "lat": lat,
        }
    )


def _served_a_day(measures: Measures, stops: Stops, bays: int) -> np.ndarray:
    return np.bincount(stops.bay[~stops.in_lane], minlength=bays) / measures.days.count


def bay_table(measures: Measures, summary: pd.DataFrame) -> pd.DataFrame:
    district = measures.district
    spots, saved_s = measures.ranked_bays
    saved_h = _shared_out(summary, WITH_BAYS, saved_s)
    existing = len(district.existing)
    table = _places(district, spots).assign(
        stops_served=_served_a_day(measures, measures.stops[WITH_BAYS.name], existing + len(spots))[existing:],
        car_hours_saved=saved_h,
        value_year=saved_h * district.settings.car_hour_value * district.settings.days_a_year,
    )
    table.insert(0, "rank", np.arange(len(spots)) + 1)
    return table


def existing_bay_table(measures: Measures, summary: pd.DataFrame) -> pd.DataFrame:
    district = measures.district
    bays = district.existing
    saved_h = _shared_out(summary, ENFORCED, worth_of_clearing(district.wants, bays))
    table = _places(district, [bay.spot for bay in bays]).assign(
        name=pd.Series([bay.name for bay in bays], dtype=str),
        vans=np.array([bay.vans for bay in bays], dtype=int),
        stops_served=_served_a_day(measures, measures.stops[TODAY.name], len(bays)),
        car_hours_saved=saved_h,
        value_year=saved_h * district.settings.car_hour_value * district.settings.days_a_year,
    )
    table = table.sort_values("car_hours_saved", ascending=False, kind="stable", ignore_index=True)
    table.insert(0, "rank", np.arange(len(bays)) + 1)
    return table


def curb_table(measures: Measures, factor: float) -> pd.DataFrame:
    """Every hour of each curb that serves a business."""
    district = measures.district
    days = measures.days
    links = np.unique(district.link)
    hours = len(district.hours)
    tables = []
    for name, stops in measures.stops.items():
        cell = np.searchsorted(links, stops.link) * hours + stops.hour
        columns = {
            "link": np.repeat([district.place.streets.ids[link] for link in links], hours),
            "hour": np.tile(district.hours, len(links)),
            "measure": name,
            "stops_in_lane": np.bincount(cell, stops.in_lane, len(links) * hours) / days.count,
            "car_delay_h": factor * np.bincount(cell, stops.delay_s, len(links) * hours) / 3600 / days.count,
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def business_table(district: District) -> pd.DataFrame:
    places = _places(district, district.spots)
    return district.businesses.assign(link=places["link"], street=places["street"])
