"""One plain sentence for each part of a study, for the page's first screen and for the console."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from curbflow._figures import number
from curbflow.report.district_text import and_riders, money, money_caveat, ranged
from curbflow.report.tour_text import delay_of, saving_of

_MADE_UP = re.compile(
    r"the [\d,]+ (businesses|orders) are made up|the traffic is (made up|estimated from the map alone)"
)


def is_said_beside_the_figure(warning: str) -> bool:
    """The sentences below say it."""
    return _MADE_UP.match(warning) is not None


def trade_off(plans: pd.DataFrame) -> str:
    """Of a case's plans, from the one that minds drivers most to the one that minds parcels most."""
    ordered = plans.sort_values("gamma")
    for_drivers, for_parcels = ordered.iloc[0], ordered.iloc[-1]

    def outcome(plan: Any) -> str:
        return (
            f"drones fly {plan.drone_share:.0%}, a parcel takes {number(plan.parcel_latency_min)} min, and trucks cost "
            f"drivers {number(plan.car_delay_h, 2)} hours each hour"
        )

    if outcome(for_drivers) == outcome(for_parcels):
        return f"In the best plan {outcome(for_parcels)}."
    return (
        f"Planned for parcels (γ = {for_parcels.gamma:g}), {outcome(for_parcels)}; planned for drivers "
        f"(γ = {for_drivers.gamma:g}), that is {for_drivers.drone_share:.0%}, {number(for_drivers.parcel_latency_min)} "
        f"min and {number(for_drivers.car_delay_h, 2)} hours."
    )


def district_headline(summary: pd.DataFrame, about: Mapping[str, Any]) -> str:
    measures = summary.set_index("measure")
    today, with_bays = measures.loc["today"], measures.loc["with_bays"]
    businesses = about["config"]["businesses"]
    whose = f"Deliveries to {businesses:,} made-up businesses" if isinstance(businesses, int) else "Deliveries"
    basis = "" if about["simulated"] else "a predicted "
    text = (
        f"{whose} cost other traffic {basis}{ranged(today.car_delay_h, today.car_delay_low_h, today.car_delay_high_h)} "
        f"car-hours{and_riders(today.rider_delay_h)} a day, "
        f"worth {money(today.delay_cost_year, about['currency'])} a year{money_caveat(about)}"
    )
    if about["traffic_from_the_map"]:
        text += ", on traffic estimated from the map alone"
    if with_bays.value_year > 0:
        text += (
            f"; {with_bays.bays_added} new loading spaces would save "
            f"{with_bays.value_year / today.delay_cost_year:.0%} of that"
        )
    return f"{text}."


def tour_headline(summary: pd.DataFrame, tour: Mapping[str, Any], city: Mapping[str, Any], currency: str) -> str:
    cheapest, *others = summary.itertuples()
    orders = f"{tour['orders']:,} made-up orders" if isinstance(tour["orders"], int) else "the orders"
    traffic = " under made-up traffic" if city.get("cars_veh_h") else ""
    text = f"The cheapest tours for {orders} cost other traffic {delay_of(cheapest)} car-hours{traffic}"
    considerate = next((plan for plan in others if plan.plan == "considerate"), None)
    if considerate is None:
        return f"{text}."
    if not considerate.better:
        return f"{text}; stopping a short walk from the door is not shown to save any."
    extra = f"{number(abs(considerate.extra_cost), 2)} {currency}".strip()
    return (
        f"{text}; stopping a short walk from some doors would save {saving_of(considerate)}, and cost the operator "
        f"{extra} {'more' if considerate.extra_cost >= 0 else 'less'}."
    )
