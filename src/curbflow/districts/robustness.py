"""Whether the advice would be the same on other inputs, and which count would tell most."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from curbflow._figures import Z_80
from curbflow._types import FloatArray
from curbflow.districts.doubts import Doubts
from curbflow.districts.measures import TODAY, measures_in
from curbflow.districts.plan import Plan, crowded_wants
from curbflow.streets.bay_choice import choose_bays, ranked
from curbflow.streets.bay_loss import Bay
from curbflow.streets.curbs import Spot, coordinates
from curbflow.traffic.record import Source

_VARIANTS = {
    "as_given": (1, 1),
    "half_rates": (0.5, 1),
    "double_rates": (2, 1),
    "half_dwells": (1, 0.5),
    "double_dwells": (1, 2),
}
_CHOICES = (20, 100)  # the fewest and the most draws that bays are chosen for
_BAYS_CHOSEN = 2000  # over all those draws, which bounds the time
_STREETS_TO_COUNT = 20


def sensitivity(plan: Plan, factor: float) -> pd.DataFrame:
    """What each measure saves if rates or dwells are half or double. `factor` corrects the prices.

    `bays_kept_share` is what the chosen bays save, over what bays chosen for that variant would.
    """
    new_bays, _ = plan.ranked_bays
    rows = []
    for variant, factors in _VARIANTS.items():
        district = plan.district.varied(*factors)
        measures = measures_in(district, list(map(Bay, new_bays)))
        delay_h = {name: factor * own.outcome.car_h.sum() for name, own in measures.items()}
        wants = crowded_wants(measures[TODAY])
        rivals = choose_bays(wants, plan.sites, len(new_bays), district.existing, swaps=False)
        ours_s, best_s = (ranked(wants, bays, district.existing)[1].sum() for bays in (new_bays, rivals))
        kept_share = min(ours_s / best_s, 1) if best_s else 1.0
        rows += [(variant, name, hours, delay_h[TODAY] - hours, kept_share) for name, hours in delay_h.items()]
    return pd.DataFrame(rows, columns=["variant", "measure", "car_delay_h", "car_hours_saved", "bays_kept_share"])


def chosen_shares(plan: Plan, doubts: Doubts) -> FloatArray:
    """By new bay: how often one within half a walk of it is chosen, when traffic and deliveries are drawn."""
    district = plan.district
    new_bays, _ = plan.ranked_bays
    wants = crowded_wants(plan.measures[TODAY])
    link = np.searchsorted(doubts.links, district.stops.link)
    count = int(np.clip(_BAYS_CHOSEN / max(len(new_bays), 1), *_CHOICES))
    kept = np.zeros(len(new_bays))
    for draw in range(count if new_bays else 0):
        deliveries = doubts.rate[draw] * np.exp(doubts.log_factors["deliveries"][draw])[link]
        prices = np.exp(doubts.log_factors["traffic"][draw])[link]
        drawn = replace(wants, stake_s=wants.stake_s * deliveries * prices, load=wants.load * deliveries)
        chosen = choose_bays(drawn, plan.sites, len(new_bays), district.existing, swaps=False)
        kept += _matched(new_bays, chosen, district.settings.walk_m / 2)
    return kept / count


def _matched(ours: list[Spot], others: list[Spot], within_m: float) -> list[bool]:
    """Each of the others stands for one of ours, the best first."""
    left = coordinates(others)
    matched = []
    for spot in ours:
        apart_m = np.hypot(*(left - spot.xy).T)
        matched.append(bool(apart_m.min(initial=np.inf) <= within_m))
        if matched[-1]:
            left = np.delete(left, apart_m.argmin(), axis=0)
    return matched


def worth_counting(plan: Plan, doubts: Doubts, among: Collection[int] | None = None) -> list[tuple[int, float]]:
    """A link of each street, with the share of the traffic's variance in today's delay that a count there would remove.

    Each comes on top of those before it. A count tells of its own street, and of the city's level.
    """
    district = plan.district
    today = plan.measures[TODAY].outcome
    worth_h = today.by_link(today.car_h + district.rider_weight * today.rider_h)[doubts.links]
    low, high = np.exp([doubts.to_traffic.low, doubts.to_traffic.high])
    sd_h = worth_h * (high - low) / (2 * Z_80)
    sources = district.conditions.day.sources
    is_open = np.array([sources[link] in (Source.ESTIMATED, Source.NEAR_A_COUNT) for link in doubts.links.tolist()])
    if among is not None:
        is_open &= np.isin(doubts.links, list(among))
    links = pd.DataFrame(
        {"link": doubts.links, "street": doubts.street, "sd_h": sd_h, "level": doubts.shared_by_the_city}
    )
    own_h = (links["sd_h"] * np.sqrt(1 - links["level"])).groupby(links["street"]).sum()
    level_h = float(links["sd_h"] @ np.sqrt(links["level"]))
    variance = level_h**2 + own_h @ own_h
    streets = links[is_open & (sd_h > 0)].sort_values("sd_h", kind="stable").groupby("street").last()

    # In units of its first spread, the level has this variance, and a count shows `level` of its own to be that.
    level_variance = 1.0
    chosen: list[tuple[int, float]] = []
    while len(streets) and len(chosen) < _STREETS_TO_COUNT:
        of_level, of_street = np.sqrt(streets["level"]), np.sqrt(1 - streets["level"])
        count_variance = of_level**2 * level_variance + of_street**2
        removed = (level_h * of_level * level_variance + own_h[streets.index] * of_street) ** 2 / count_variance.clip(
            1e-9
        )
        best = removed.idxmax()
        chosen.append((int(streets.at[best, "link"]), float(removed[best] / variance)))
        # What is left of that street's error now goes against the level's, since their sum is known.
        level_h -= own_h[best] * of_level[best] / max(of_street[best], 1e-9)
        level_variance *= of_street[best] ** 2 / max(count_variance[best], 1e-9)
        streets = streets.drop(best)
    return chosen
