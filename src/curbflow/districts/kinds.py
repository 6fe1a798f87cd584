"""Kinds of business, and what surveys found of their deliveries. docs/districts.md has the sources."""

from collections.abc import Mapping

from curbflow.network.osm.businesses import EATERIES
from curbflow.streets.prices import GOODS_STOP_S
from curbflow.traffic.profiles import Profile

OTHER_SHOP = "shop"
DELIVERIES_A_DAY = {
    # Gothenburg (Sánchez-Díaz 2017)
    "food": 2.92,
    OTHER_SHOP: 1.08,
    "restaurant": 1.02,
    "public": 1.42,
    "service": 0.78,
    # New York (Holguín-Veras et al.)
    "clothing": 1.31,
    "pharmacy": 2.90,
    "furniture": 3.71,
}
DWELL_MIN = GOODS_STOP_S / 60
DELIVERY_PROFILE: Profile = dict(
    zip(
        range(6, 19),
        (0.026, 0.045, 0.11, 0.167, 0.186, 0.129, 0.071, 0.035, 0.07, 0.065, 0.026, 0.017, 0.011),
        strict=True,
    )
)
"""From French surveys (FRETURB). The 4% that these shares leave come at night."""

# Other words for each kind, most of them OSM's.
_TRADES = {
    "food": "food_shop grocery groceries supermarket convenience bakery butcher greengrocer deli beverages alcohol "
    "wine confectionery pastry seafood cheese dairy health_food frozen_food kiosk",
    OTHER_SHOP: "other_shop retail store",
    "restaurant": " ".join((*EATERIES, "café", "eatery", "gastronomy")),
    "public": "public_service school",
    "service": "other_service office hairdresser beauty laundry dry_cleaning travel_agency tattoo massage car_repair "
    "copyshop tailor shoe_repair",
    "clothing": "clothes fashion shoes boutique",
    "pharmacy": "chemist drugstore",
    "furniture": "kitchen bed",
}
_KIND_OF_TRADE = {trade: kind for kind, trades in _TRADES.items() for trade in trades.split()}


def spelt(kind: str) -> str:
    return "_".join(kind.casefold().replace("-", " ").split())


def surveyed_kind(word: str) -> str | None:
    """That a word stands for, if any."""
    return word if word in DELIVERIES_A_DAY else _KIND_OF_TRADE.get(word)


def kind_of(word: str, own_kinds: Mapping[str, object]) -> str | None:
    word = spelt(word)
    return word if word in own_kinds else surveyed_kind(word)
