"""Which of a file's headers are the columns that curbflow wants."""

import json
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence

from curbflow._errors import CurbflowError, listing

# Only names that leave no doubt of the meaning or the unit. Shapefiles cut names to ten letters.
_EVERYDAY = {
    "lon": "longitude lng long lon_deg dropoff_lon dropoff_long dropoff_lng dropoff_longitude längengrad laengengrad "
    "longitud longitudine lengtegraad",
    "lat": "latitude lat_deg dropoff_lat dropoff_latitude breitengrad latitud latitudine breedtegraad",
    "x": "x_coord xcoord easting",
    "y": "y_coord ycoord northing",
    "node": "node_id nodeid node_no",
    "link": "link_id linkid",
    "from": "from_node from_node_id from_node_ fromnode from_id source tail a_node anode init_node start_node u",
    "to": "to_node to_node_id tonode to_id target head b_node bnode term_node end_node v",
    "time_min": "minutes time_minutes travel_time_min free_flow_min free_flow_time_min fftt_min",
    "car_time_min": "car_time_m",
    "speed_kmh": "speed_kph speed_km_h",
    "capacity": "capacity_veh_h cap",
    "flow": "car_flow flow_veh_h volume",
    "count": "vehicles vehicle_count vol all_motor_vehicles total_volume traffic_volume",
    "flow_day": "aadt adt awdt aadf dtv tmja veh_day flow_veh_day vehicles_per_day daily_traffic daily_volume",
    "way": "osmid osm_id osm_way_id way_id osm_way",
    "direction": "dir direction_of_travel heading bearing travel_direction richtung sens",
    "street": "street_name road_name road osm_name",
    "highway": "osm_type osm_highway",
    "date": "count_date day_of_count datum",
    "time": "timestamp datetime date_time time_of_day",
    "start_time": "start time_from from_time begin period_start",
    "end_time": "end time_to to_time period_end",
    "hour": "hh",
    "minute": "mm",
    "lanes": "num_lanes n_lanes lane_count number_of_lanes",
    "two_way": "twoway bidirectional",
    "parcels": "parcel_count packages package_count num_parcels num_packages quantity qty pieces count deliveries",
    "origin": "o orig from from_zone origin_zone o_zone_id orig_taz",
    "destination": "d dest to to_zone destination_zone d_zone_id dest_taz",
    "trips": "total volume demand flow",
    "order": "order_id order_no order_number customer_id tracking_id tracking_number parcel_id package_id",
    "depot": "depot_id depot_name",
    "service_s": "service_seconds service_time_s service_sec",
    "weight_kg": "kg mass_kg",
    "earliest": "window_start tw_start time_window_start",
    "latest": "window_end tw_end time_window_end",
    "vdf_alpha": "vdf_alpha1 bpr_alpha bpr_alpha1 alpha",
    "vdf_beta": "vdf_beta1 bpr_beta bpr_beta1 beta",
    "vdf_fftt": "vdf_fftt1",
    "vdf_cap": "vdf_cap1",
    "facility_type": "link_type_name",
}
# The names of the GMNS specification leave no doubt, whatever else the header has.
_OFFICIAL = ("node_id", "link_id", "from_node_id", "to_node_id", "x_coord", "y_coord", "o_zone_id", "d_zone_id")
# An export may have the ids of its customers and parcels beside that of its orders.
_ORDER_IDS = ("order_id", "order_no", "order_number")
_WIDE_NUMBER = re.compile(r"[\d.,．，－-]+")  # as East Asian keyboards type one
_YAML_WORDS = ("yes", "no", "on", "off", "true", "false", "null")


def clean(text: str) -> str:
    """Without invisible marks, and with plain spaces, minus signs and digits."""
    if not text.isascii():
        text = re.sub("[\ufeff\u200b]", "", text)
        text = re.sub("[\xa0\u202f\u2009]", " ", text)
        text = text.replace("\u2212", "-")
        if _WIDE_NUMBER.fullmatch(text):
            text = unicodedata.normalize("NFKC", text)
    return text.rstrip("\x00").strip()


def spelling(header: str) -> str:
    """`Time (min)` is time_min."""
    return re.sub(r"[\s()\[\]/_-]+", "_", clean(header).lower().lstrip("#~@ ")).strip("_")


def folded(text: str) -> str:
    """In lower case, and without accents."""
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).casefold()


def words(header: str) -> list[str]:
    """`completeAfter2` is complete, after and 2; `Order #` is order and no."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).replace("#", " no ").replace("'s ", " ")
    return re.findall(r"[^\W\d_]+|\d+", folded(spaced))


def columns_setting(**theirs_by_ours: str) -> str:
    """For advice: the setting that maps these columns, as it can be pasted into a config."""
    pairs = []
    for ours, theirs in theirs_by_ours.items():
        needs_quotes = not theirs.isidentifier() or theirs in _YAML_WORDS
        pairs.append(f"{ours}: {json.dumps(theirs, ensure_ascii=False) if needs_quotes else theirs}")
    return f"`columns: {{{', '.join(pairs)}}}`"


def named(header: Sequence[str], wanted: Collection[str], stated: Mapping[str, str]) -> list[str]:
    """Each header's column: as the config states, else as it is spelt, else by an everyday name."""
    spelt = [spelling(cell) for cell in header]
    present = set(spelt)
    renames = _stated_renames(present, wanted, stated)
    missing = set(wanted) - present - set(renames.values())
    for ours in sorted(missing):
        free = present.difference(wanted, renames)
        theirs = _everyday_name(ours, free)
        if theirs is not None:
            renames[theirs] = ours
    return [renames.get(name, name) for name in spelt]


def _stated_renames(present: set[str], wanted: Collection[str], stated: Mapping[str, str]) -> dict[str, str]:
    """New names by the file's names. A header that already has one of the new names steps aside."""
    renames = {}
    for ours, theirs in stated.items():
        if ours in wanted and spelling(theirs) in present:
            renames[spelling(theirs)] = ours
    set_aside = {ours: f"{ours}_as_in_the_file" for ours in renames.values()}
    return set_aside | renames


def _everyday_name(ours: str, free: set[str]) -> str | None:
    """The one free header that is an everyday name of this column, if there is any."""
    everyday = dict.fromkeys(name.strip("_") for name in _EVERYDAY.get(ours, "").split())
    found = [name for name in everyday if name in free]
    official = [name for name in found if name in _OFFICIAL or name in _ORDER_IDS]
    found = official or found
    if len(found) > 1:
        raise CurbflowError(f"{listing(found)} could each be `{ours}`; set {columns_setting(**{ours: found[0]})}")
    return found[0] if found else None
