"""The sentences and tables about a district."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from curbflow._figures import clock_ranges, number, with_range

TITLES = {
    "today": "Today",
    "with_bays": "New bays",
    "enforced": "Bays kept clear",
    "off_peak": "Off-peak deliveries",
    "all": "All three",
}
_VARIANTS = {
    "as_given": "As given",
    "half_rates": "Half the deliveries",
    "double_rates": "Twice the deliveries",
    "half_dwells": "Stops half as long",
    "double_dwells": "Stops twice as long",
}
_SINGLE_MEASURES = ["with_bays", "enforced", "off_peak"]
_BAYS_STILL_GOOD = 0.85  # of what the best bays for a variant would save
_EXISTING_SHOWN = 10
Rows = tuple[list[str], list[list[str]]]


def money(value: float, currency: str) -> str:
    """To two digits, which is all that is known of it."""
    return f"{number(float(f'{value:.2g}'), 2)} {currency}".strip()


def money_caveat(about: Mapping[str, Any]) -> str:
    return " under made-up traffic" if about.get("made_up_traffic") else ""


def _with_interval(measure: Any, column: str, about: Mapping[str, Any]) -> str:
    """Prices of theory alone have no interval that was measured."""
    if not about.get("simulated", True):
        return f"about {number(getattr(measure, column), 2)}"
    return with_range(getattr(measure, column), *about["intervals"][measure.measure][column])


def _changes_anything(summary: pd.DataFrame) -> pd.Series:
    return summary["predicted_car_delay_h"] != summary["predicted_car_delay_h"].iloc[0]


def answer(summary: pd.DataFrame, about: Mapping[str, Any]) -> list[str]:
    """What deliveries cost, and then a sentence for each measure that changes anything."""
    today = summary.iloc[0]
    config = about["config"]
    a_year = money(today.car_delay_h * config["car_hour_value"] * config["days_a_year"], about["currency"])
    caveat = money_caveat(about)
    delay = _with_interval(today, "car_delay_h", about)
    sentences = [
        f"From {clock_ranges(about['hours'])}, {number(today.deliveries, 2)} deliveries a day cost other traffic "
        f"{delay} car-hours, worth {a_year} a year{caveat}; {today.in_lane_share:.0%} of the vans stop in the lane."
    ]
    in_other_lanes = {"on a cycle lane": today.cycle_lane_stops, "in a bus lane": today.bus_lane_stops}
    counted = [f"{number(stops, 2)} stand {where}" for where, stops in in_other_lanes.items() if stops]
    if counted:
        sentences[0] += f" Each day {' and '.join(counted)}."
    for measure in summary[_changes_anything(summary)].itertuples():
        saved = _with_interval(measure, "car_hours_saved", about)
        share = measure.car_hours_saved / today.car_delay_h
        worth = f"or {share:.0%}, worth {money(measure.value_year, about['currency'])} a year{caveat}"
        basis = (
            "" if measure.clear or not about.get("simulated", True) else "; the simulated hours alone cannot confirm it"
        )
        sentences.append(f"{TITLES[measure.measure]}: {saved} car-hours a day saved, {worth}{basis}.")
    return sentences


def measure_rows(summary: pd.DataFrame, about: Mapping[str, Any]) -> Rows:
    rows = []
    for measure, changes in zip(summary.itertuples(), _changes_anything(summary), strict=True):
        saved = _with_interval(measure, "car_hours_saved", about) if changes else "–"
        rows.append(
            [
                TITLES[measure.measure],
                f"{measure.in_lane_share:.0%}",
                _with_interval(measure, "car_delay_h", about),
                number(measure.predicted_car_delay_h, 2),
                saved,
                money(measure.value_year, about["currency"]) if changes else "–",
            ]
        )
    return [
        "Measure",
        "Vans in the lane",
        "Car-hours lost a day",
        "By the prices",
        "Saved a day",
        f"Worth a year{money_caveat(about)}",
    ], rows


def _street(bay: Any) -> str:
    return str(bay.street or f"link {bay.link}")


def bay_rows(bays: pd.DataFrame, about: Mapping[str, Any]) -> Rows:
    rows = [
        [
            f"{bay.rank}. {_street(bay)}",
            number(bay.stops_served, 2),
            number(bay.car_hours_saved, 2),
            money(bay.value_year, about["currency"]),
            f"{so_far:.0%}",
            f"{bay.lat:.5f}, {bay.lon:.5f}",
        ]
        for bay, so_far in zip(
            bays.itertuples(), bays["car_hours_saved"].cumsum() / bays["car_hours_saved"].sum(), strict=True
        )
    ]
    return [
        "Street",
        "Vans a day",
        "Car-hours saved a day",
        f"Worth a year{money_caveat(about)}",
        "Share of the saving so far",
        "Place",
    ], rows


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


def _saved_shares(sensitivity: pd.DataFrame) -> pd.DataFrame:
    """Variants × measures."""
    delay_h = sensitivity.pivot(index="variant", columns="measure", values="car_delay_h").loc[list(_VARIANTS)]
    return 1 - delay_h.div(delay_h["today"], axis=0).fillna(1)


def whether_it_holds(sensitivity: pd.DataFrame) -> str:
    saved = _saved_shares(sensitivity)[_SINGLE_MEASURES]
    if not (saved.loc["as_given"] > 0).any():
        return "No measure changes anything here."
    best = saved.idxmax(axis=1)
    others = [
        f"; with {_VARIANTS[variant].lower()} it is “{TITLES[measure]}”"
        for variant, measure in best.items()
        if measure != best["as_given"]
    ]
    kept = sensitivity["bays_kept_share"].min()
    holds = not others and kept >= _BAYS_STILL_GOOD
    text = (
        f"The advice {'holds' if holds else 'changes'} if deliveries or their stops are half or double. "
        f"The best single measure is “{TITLES[best['as_given']]}”{''.join(others)}."
    )
    if saved.at["as_given", "with_bays"] > 0:
        text += f" The new bays save at least {kept:.0%} of what the best bays for each case would."
    return text


def sensitivity_rows(sensitivity: pd.DataFrame) -> Rows:
    today_h = sensitivity[sensitivity["measure"] == "today"].set_index("variant")["car_delay_h"]
    measures = [*_SINGLE_MEASURES, "all"]
    rows = [
        [_VARIANTS[variant], number(today_h[variant], 2), *(f"{share:.0%}" for share in shares)]
        for variant, shares in _saved_shares(sensitivity)[measures].iterrows()
    ]
    return ["Deliveries", "Car-hours lost a day", *(f"Saved: {TITLES[name].lower()}" for name in measures)], rows
