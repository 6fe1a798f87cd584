"""The tables on a district's page."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from curbflow._figures import number
from curbflow.report.district_text import (
    SINGLE_MEASURES,
    TITLES,
    VARIANTS,
    money,
    money_caveat,
    ranged,
    saved_shares,
    title_of,
    two_digits,
)

if TYPE_CHECKING:
    pass

_EXISTING_SHOWN = 10
_PROPOSED_SHOWN = 100
_STREETS_TO_COUNT = 5
_INPUT_TITLES = {
    "traffic": "Traffic",
    "model": "The price of a stop",
    "deliveries": "Deliveries",
    "lane_share": "Vans that stop in the lane",
    "max_block_s": "How long a van blocks a street",
}
Rows = tuple[list[str], list[list[str]]]


def proposed_rows(bays: pd.DataFrame) -> Rows:
    def remark(bay: Any) -> str:
        if bay.problem:
            return f"It {bay.problem}{'' if bay.counts else ', and is left out'}."
        is_idle = bay.action == "add" and not bay.stops_served
        return "No business is within a walk of it." * is_idle

    rows = [
        [
            f"{bay.measure}: {bay.action} {bay.name}",
            _street(bay) if bay.counts else "–",
            number(bay.stops_served, 2) if bay.counts and bay.action == "add" else "–",
            remark(bay),
        ]
        for bay in bays.head(_PROPOSED_SHOWN).itertuples()
    ]
    return ["Proposal and bay", "Street", "Vans a day", "Remark"], rows


def input_rows(about: Mapping[str, Any]) -> Rows:
    ranges = about["ranges_by_input"]
    rows = [
        [
            _INPUT_TITLES[name],
            *(" to ".join(map(two_digits, ranges[measure][name])) for measure in ("today", "with_bays")),
        ]
        for name in ranges["today"]
    ]
    return ["If only this varies", f"Today's cost a year{money_caveat(about)}", "The new bays' saving a year"], rows


def measure_rows(summary: pd.DataFrame, about: Mapping[str, Any]) -> Rows:
    has_costs = summary["cost_year"].notna().any()
    rows = []
    for measure in summary.itertuples():
        cells = [
            title_of(measure.measure),
            ranged(measure.car_delay_h, measure.car_delay_low_h, measure.car_delay_high_h),
            ranged(measure.car_hours_saved, measure.car_hours_saved_low, measure.car_hours_saved_high),
            ranged(measure.value_year, measure.value_year_low, measure.value_year_high),
            two_digits(measure.net_value_year if has_costs else measure.break_even_year),
        ]
        rows.append(cells if measure.value_year or measure.car_hours_saved else [*cells[:2], "–", "–", "–"])
    a_year = f"{about['currency']} a year".strip()
    last = f"Less its cost, {a_year}" if has_costs else f"Break-even cost of a space, {a_year}"
    return ["Measure", "Car-hours lost a day", "Saved a day", f"Worth, {a_year}{money_caveat(about)}", last], rows


def _street(bay: Any) -> str:
    return str(bay.street or f"link {bay.link}")


def _lon_lat(place: Any) -> str:
    return f"lon {place.lon:.5f}, lat {place.lat:.5f}"


def bay_rows(bays: pd.DataFrame, about: Mapping[str, Any]) -> Rows:
    """Of whole bays."""
    rows = [
        [
            f"{bay.bay}. {_street(bay)}, {bay.side} side",
            bay.address or _lon_lat(bay),
            f"{bay.bay_length_m} m",
            number(bay.stops_served, 2),
            two_digits(bay.value_year),
            f"{bay.chosen_share:.0%}",
        ]
        for bay in bays.itertuples()
    ]
    worth = f"Worth, {about['currency']} a year{money_caveat(about)}".replace(",  ", " ")
    return ["Bay", "Near", "Length", "Vans a day", worth, "Still chosen if inputs vary"], rows


def count_rows(streets: pd.DataFrame) -> Rows:
    rows = [
        [
            f"{own.rank}. {_street(own)}",
            _lon_lat(own),
            two_digits(own.flow_veh_day),
            f"{own.variance_share:.0%}",
        ]
        for own in streets.head(_STREETS_TO_COUNT).itertuples()
    ]
    return ["Street", "Place", "Vehicles a day, as estimated", "Of the doubt about traffic, it removes"], rows


def existing_rows(bays: pd.DataFrame, about: Mapping[str, Any]) -> Rows:
    rows = [
        [
            f"{bay.rank}. {_street(bay)}",
            bay.name,
            str(bay.vans),
            number(bay.car_hours_saved, 2),
            money(bay.value_year, about["currency"]),
        ]
        for bay in bays.head(_EXISTING_SHOWN).itertuples()
    ]
    return ["Street", "Bay", "Vans that it holds", "Car-hours saved a day", f"Worth a year{money_caveat(about)}"], rows


def sensitivity_rows(sensitivity: pd.DataFrame) -> Rows:
    today_h = sensitivity[sensitivity["measure"] == "today"].set_index("variant")["car_delay_h"]
    measures = [*SINGLE_MEASURES, "all"]
    rows = [
        [VARIANTS[variant], number(today_h[variant], 2), *(f"{share:.0%}" for share in shares)]
        for variant, shares in saved_shares(sensitivity)[measures].iterrows()
    ]
    return [
        "Deliveries",
        "Car-hours lost a day",
        *(f"Car-hours saved: {TITLES[name].lower()}" for name in measures),
    ], rows
