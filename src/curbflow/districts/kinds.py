"""Kinds of business, and what surveys found of their deliveries. docs/districts.md has the sources."""

from collections.abc import Mapping
from functools import cache

from curbflow.network.osm.businesses import EATERIES, HOTELS, SCHOOLS
from curbflow.streets.prices import GOODS_STOP_S
from curbflow.tables.headers import words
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
    # Assumed: a large store gets about twice what a food shop does, and a hotel twice what a restaurant does.
    "supermarket": 6.0,
    "department_store": 6.0,
    "hotel": 2.1,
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

# Other words for each kind: OSM's, Overture's and everyday ones.
_TRADES = {
    "food": "food_shop grocery groceries grocer convenience bakery butcher greengrocer "
    "deli delicatessen beverages alcohol "
    "liquor wine confectionery candy chocolate pastry patisserie seafood "
    "fishmonger cheese dairy health_food frozen_food "
    "kiosk farm tea coffee spices",
    "supermarket": "hypermarket superstore",
    "department_store": "wholesale",
    OTHER_SHOP: "other_shop retail retailer store shopping mall books bookstore florist flowers gift jewelry jewellery "
    "electronics mobile_phone computer hardware doityourself optician eyewear sports toys stationery newsagent tobacco "
    "pet bicycle car car_parts cosmetics perfumery variety_store second_hand antiques art music watches bag houseware "
    "garden_centre yes",
    "restaurant": " ".join((*EATERIES, "eatery gastronomy coffee_shop tea_room takeaway canteen caterer diner bistro")),
    "hotel": " ".join((*HOTELS, "accommodation bed_and_breakfast")),
    "public": " ".join((*SCHOOLS, "public_service preschool hospital library museum")),
    "service": "other_service services office hairdresser barber salon beauty spa laundry dry_cleaning travel_agency "
    "tattoo massage car_repair copyshop tailor shoe_repair bank lawyer dentist doctor insurance real_estate",
    "clothing": "clothes fashion shoes shoe boutique apparel",
    "pharmacy": "chemist drugstore",
    "furniture": "kitchen bed mattress",
}
_KIND_OF_TRADE = {trade: kind for kind, trades in _TRADES.items() for trade in (kind, *trades.split())}
_WIDER = {"supermarket": "food", "department_store": OTHER_SHOP, "hotel": OTHER_SHOP}


def spelt(kind: str) -> str:
    return "_".join(kind.casefold().replace("-", " ").split())


@cache
def surveyed_kind(text: str) -> str | None:
    """That a category stands for, if any. Its last telling word decides: a `seafood_restaurant` is a restaurant."""
    parts = words(text)
    for end in range(len(parts), 0, -1):
        for start in range(end):
            phrase = "_".join(parts[start:end])
            kind = _KIND_OF_TRADE.get(phrase) or _KIND_OF_TRADE.get(phrase.removesuffix("s"))
            if kind and (kind != OTHER_SHOP or (start, end) == (0, len(parts))):
                return kind
    return (
        OTHER_SHOP if any(part.removesuffix("s") in ("shop", "store", "retail", "retailer") for part in parts) else None
    )


def kind_of(word: str, own_kinds: Mapping[str, object]) -> str | None:
    """A user's own figures for all food shops hold for supermarkets too, unless those have their own."""
    word = spelt(word)
    if word in own_kinds:
        return word
    kind = surveyed_kind(word)
    return _WIDER[kind] if kind in _WIDER and kind not in own_kinds and _WIDER[kind] in own_kinds else kind
