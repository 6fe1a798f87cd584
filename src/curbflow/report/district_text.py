"""The sentences about a district."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from curbflow._errors import listing
from curbflow._figures import clock_ranges, number

if TYPE_CHECKING:
    from curbflow.report.places import DistrictTables

TITLES = {
    "today": "Today",
    "with_bays": "New bays",
    "enforced": "Bays kept clear",
    "off_peak": "Off-peak deliveries",
    "all": "All three",
}
VARIANTS = {
    "as_given": "As given",
    "half_rates": "Half the deliveries",
    "double_rates": "Twice the deliveries",
    "half_dwells": "Stops half as long",
    "double_dwells": "Stops twice as long",
}
SINGLE_MEASURES = ["with_bays", "enforced", "off_peak"]
_BAYS_STILL_GOOD = 0.85  # of what the best bays for a variant would save
_THIN_SHARE = 0.045  # of all deliveries, that find a bay: half of what French surveys found


def money(value: float, currency: str) -> str:
    """To two digits, which is all that is known of it."""
    return f"{two_digits(value)} {currency}".strip()


def two_digits(value: float) -> str:
    return number(float(f"{value:.2g}"), 2)


def ranged(value: float, low: float, high: float, unit: str = "") -> str:
    return f"{money(value, unit)} ({two_digits(low)} to {two_digits(high)})"


def and_riders(hours: float) -> str:
    return f" and {two_digits(hours)} rider-hours" if hours else ""


def money_caveat(about: Mapping[str, Any]) -> str:
    return " under made-up traffic" if about.get("made_up_traffic") else ""


def title_of(measure: str) -> str:
    return TITLES.get(measure, f"Proposal “{measure}”")


def _count(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def _saving(measure: Any, about: Mapping[str, Any]) -> str:
    """Such as "save 2 (1 to 4) car-hours a day, worth 16,000 EUR (8,000 to 32,000) a year"."""
    if not measure.value_year and not measure.car_hours_saved:
        return "change nothing"
    sign, verb = (1, "save") if measure.value_year > 0 else (-1, "cost a further")

    def signed(column: str, unit: str = "") -> str:
        low, high = sorted(sign * getattr(measure, f"{column}_{end}") for end in ("low", "high"))
        return ranged(sign * getattr(measure, column), low, high, unit)

    hours, value = signed("car_hours_saved"), signed("value_year", about["currency"])
    riders = and_riders(sign * measure.rider_hours_saved)
    return f"{verb} {hours} car-hours{riders} a day, worth {value} a year{money_caveat(about)}"


def recommendation(district: "DistrictTables") -> list[str]:
    """What to do, what that saves, and whether it pays."""
    about, bays = district.about, district.whole_bays
    with_bays = district.summary.set_index("measure").loc["with_bays"]
    if not len(bays):
        return ["No new loading bay is proposed."]
    spaces = len(district.bays)
    what = _count(len(bays), "loading bay") + ("" if spaces == len(bays) else f" with room for {spaces} vans")
    streets = list(dict.fromkeys(filter(None, bays["street"])))[:2]
    where = f", {'first ' * (len(bays) > 1)}on {' and '.join(streets)}" if streets else ""
    return [f"Add {what}{where}.", f"That would {_saving(with_bays, about)}.", _whether_they_pay(district, with_bays)]


def _whether_they_pay(district: "DistrictTables", with_bays: Any) -> str:
    currency = district.about["currency"]
    values = district.bays["value_year"]
    cost = district.about["config"]["costs"]["bay_year"]
    if cost is None:
        return (
            f"They break even at a cost of {money(with_bays.break_even_year, currency)} a year for each van's space. "
            f"The least useful space is worth {money(values.iloc[-1], currency)}."
        )
    paying = values[values > cost]
    return (
        f"At {number(cost)} {currency} a year for each van's space, {len(paying)} of the {len(values)} spaces save "
        f"more than they cost, by {money((paying - cost).sum(), currency)} a year in all."
    ).replace("  ", " ")


def cost_today(district: "DistrictTables") -> str:
    about, today = district.about, district.summary.iloc[0]
    made_up = "made-up " * isinstance(about["config"]["businesses"], int)
    delay = ranged(today.car_delay_h, today.car_delay_low_h, today.car_delay_high_h)
    riders = f", and riders of buses and trams {two_digits(today.rider_delay_h)} hours" if today.rider_delay_h else ""
    cost = ranged(today.delay_cost_year, today.delay_cost_year_low, today.delay_cost_year_high, about["currency"])
    in_other_lanes = {"on a cycle lane": today.cycle_lane_stops, "in a bus lane": today.bus_lane_stops}
    counted = " and ".join(f"{two_digits(stops)} stops {where}" for where, stops in in_other_lanes.items() if stops)
    return (
        f"Today {len(district.businesses):,} {made_up}businesses get {two_digits(today.deliveries)} deliveries from "
        f"{clock_ranges(about['hours'])}, and {today.in_lane_share:.0%} of the vans stop in the lane. "
        f"Other traffic loses {delay} car-hours a day{riders}. That is worth {cost} a year{money_caveat(about)}."
        f"{f' Each day, vans make {counted}.' if counted else ''}"
    )


def proposal_sentences(summary: pd.DataFrame, about: Mapping[str, Any]) -> list[str]:
    sentences = []
    for proposal in summary[~summary["measure"].isin(TITLES)].itertuples():
        text = f"{title_of(proposal.measure)} would {_saving(proposal, about)}."
        if proposal.best_value_year != proposal.value_year:
            gain = "save" if proposal.best_value_year >= 0 else "lose"
            text += (
                f" With as many new spaces, curbflow's own choice would {gain} "
                f"{money(abs(proposal.best_value_year), about['currency'])}."
            )
        sentences.append(text)
    return sentences


def on_proposed_bays(bays: pd.DataFrame) -> str:
    """So that a proposal's figure is not read as that of all its bays."""
    faults = {"left out": ~bays["counts"], "counted, though not allowed": bays["counts"] & (bays["problem"] != "")}
    said = "; ".join(f"{has_it.sum()} {fault}" for fault, has_it in faults.items() if has_it.any())
    return said and f"Of the proposed bays: {said}. The table of proposed bays says why."


def could_overturn_it(district: "DistrictTables") -> list[str]:
    """The two or three assumptions that matter most."""
    about = district.about
    has_bays = len(district.bays) > 0
    ranges = about["ranges_by_input"]["with_bays" if has_bays else "today"]
    lines = [
        f"{_doubt_about(name, about)} This alone puts the {'saving' if has_bays else 'cost'} between "
        f"{two_digits(low)} and {money(high, about['currency'])} a year."
        for name, (low, high) in ranges.items()
    ]
    known = len(district.existing_bays)
    served_share = district.existing_bays["stops_served"].sum() / district.summary["deliveries"].iloc[0]
    if served_share >= _THIN_SHARE:
        return lines[:3]
    few = {0: "No existing bay is", 1: "Only one existing bay is"}.get(known, f"Only {known:,} existing bays are")
    thin = (
        f"{few} known here. If the streets have more, the delay is smaller and new bays belong elsewhere; "
        "give the city's list as `existing_bays`."
    )
    return [thin, *lines[:2]]


def _doubt_about(name: str, about: Mapping[str, Any]) -> str:
    traffic = "Most streets' traffic is estimated, not counted."
    if about["traffic_from_the_map"]:
        traffic = "All traffic is estimated from the map; give the city's `counts`."
    return {
        "traffic": traffic,
        "model": "The delay of a stop comes from a traffic simulation, not from these streets themselves.",
        "deliveries": "Nobody has counted this district's deliveries day after day.",
        "lane_share": "How many vans stop in the lane is assumed (`lane_share`).",
        "max_block_s": "How long a van blocks a street where nobody can pass is assumed (`max_block_s`).",
    }[name]


def how_it_was_tested(district: "DistrictTables") -> str:
    summary = district.summary
    if not len(district.runs):
        return "These figures are predicted by the street model; no van was simulated in this district."
    unclear = summary["measure"][
        (summary["basis"] == "simulated") & (summary["car_hours_saved"] > 0) & ~summary["clear"]
    ]
    text = (
        f"SUMO ran {summary['hours_simulated'].iloc[0]} hours of deliveries under each measure, on fresh seeds. They "
        "correct all figures by a factor of "
        f"{summary['car_delay_h'].iloc[0] / summary['predicted_car_delay_h'].iloc[0]:.2f}."
    )
    if len(unclear):
        text += f" By those hours alone, the saving cannot be told from zero for: {', '.join(map(title_of, unclear))}."
    return text


def to_check(bays: pd.DataFrame) -> str:
    """What the map could not tell."""
    numbers: dict[str, list[int]] = {}
    for bay in bays.itertuples():
        for what in bay.unknown.split("; "):
            numbers.setdefault(what, []).append(bay.bay)
    numbers.pop("address", None)
    parts = (what if len(own) == len(bays) else f"{what} (bays {listing(own)})" for what, own in numbers.items())
    return f"The map could not tell these, so check them on the spot: {'; '.join(parts)}."


def saved_shares(sensitivity: pd.DataFrame) -> pd.DataFrame:
    """Variants × measures."""
    delay_h = sensitivity.pivot(index="variant", columns="measure", values="car_delay_h").loc[list(VARIANTS)]
    return 1 - delay_h.div(delay_h["today"], axis=0).fillna(1)


def whether_it_holds(sensitivity: pd.DataFrame) -> str:
    saved = saved_shares(sensitivity)[SINGLE_MEASURES]
    if not (saved.loc["as_given"] > 0).any():
        return "No measure changes anything here."
    best = saved.idxmax(axis=1)
    others = [
        f"; with {VARIANTS[variant].lower()} it is “{TITLES[measure]}”"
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
