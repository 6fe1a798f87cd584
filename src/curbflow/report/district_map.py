"""What a district's live map draws and reckons with. assets/district_data.js reads it."""

import base64
import zlib
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import to_hex

from curbflow.delay.queues import HIGHEST_LOAD
from curbflow.network.uses import VAN_M
from curbflow.report.district_text import money_caveat
from curbflow.report.place_figures import PRICE_COLOURS
from curbflow.report.places import KIND_TITLES, SHOWN_DWELL_S, CityTables, DistrictTables

# A figure that cannot be negative is given in two bytes: as so many steps above the least, on a log scale.
_LEAST = 1e-7
_STEPS_A_FACTOR_E = 2000
_MOST_CORNERS = 500_000  # of all buildings. Those nearest to a business come first.
_SMALLEST_BEND_M = 0.4


def leaflet_file(name: str) -> str:
    return Path(str(distribution("xstatic-leaflet").locate_file(f"xstatic/pkg/leaflet/data/{name}"))).read_text("utf-8")


def _packed(values: Any, kind: str) -> dict[str, str]:
    """`kind` is `f4`, `i4` or `log`."""
    array = np.asarray(values, dtype=float)
    if kind == "log":
        array = (
            (_STEPS_A_FACTOR_E * np.log(np.maximum(np.nan_to_num(array), _LEAST) / _LEAST)).round().clip(max=2**16 - 1)
        )
    data = array.astype("<u2" if kind == "log" else f"<{kind}").tobytes()
    return {"packed": kind, "data": base64.b64encode(zlib.compress(data, level=4)).decode()}


def _words(values: pd.Series) -> dict[str, Any]:
    codes, words = pd.factorize(values.fillna(""))
    return {"words": words.tolist(), "codes": _packed(codes, "i4")}


def _lines(shapes: Any) -> dict[str, Any]:
    ends = np.cumsum(shapely.get_num_coordinates(shapes))
    return {"starts": _packed([0, *ends], "i4"), "xy": _packed(shapely.get_coordinates(shapes), "f4")}


def _basemap(city: CityTables, doors: Any) -> dict[str, Any]:
    layers = {}
    for kind in ("green", "water", "building", "railway"):
        shapes = shapely.simplify(city.drawn(kind), _SMALLEST_BEND_M)
        if shapely.get_num_coordinates(shapes).sum() > _MOST_CORNERS:
            _, distance_m = shapely.STRtree(shapely.points(doors)).query_nearest(
                shapes, return_distance=True, all_matches=False
            )
            shapes = shapes[np.argsort(distance_m, kind="stable")]
            shapes = shapes[np.cumsum(shapely.get_num_coordinates(shapes)) <= _MOST_CORNERS]
        is_area = shapely.get_dimensions(shapes) == 2
        # An outline runs one way round and a hole the other, which is how a canvas tells them apart.
        layers[kind] = {
            "areas": _lines(shapely.get_rings(shapely.orient_polygons(shapes[is_area]))),
            "lines": _lines(shapes[~is_area]),
        }
    return layers


def _links(city: CityTables, hours: list[int]) -> dict[str, Any]:
    links = city.links.merge(city.traffic.drop(columns="street"), how="left", on="link")
    prices = city.hourly[city.hourly["dwell_s"] == SHOWN_DWELL_S]
    by_hour = prices.pivot(index="link", columns="hour", values=["car_delay_min", "flow_veh_h"]).reindex(links["link"])
    kinds = prices.drop_duplicates("link").set_index("link")["kind"].map(KIND_TITLES)
    return {
        "lines": _lines(city.frame.shapes(links["shape"])),
        "street": _words(links["name"]),
        "source": _words(links["source"]),
        "kind": _words(links["link"].map(kinds)),
        "price": _packed(by_hour["car_delay_min"][hours], "log"),
        "flow": _packed(by_hour["flow_veh_h"][hours], "log"),
        "day": _packed(links["flow_veh_day"], "log"),
        "low": _packed(links["low_veh_day"], "log"),
        "high": _packed(links["high_veh_day"], "log"),
    }


def _hours_as_bits(text: str) -> int:
    """Of "06:00 to 07:00 and 08:00 to 20:00"."""
    spans = (span.split(" to ") for span in text.split(" and ") if span)
    return sum(1 << hour for begin, end in spans for hour in range(int(begin[:2]), int(end[:2])))


def district_data(district: DistrictTables, city: CityTables) -> dict[str, Any]:
    frame, about = city.frame, district.about
    config = about["config"]
    link_of = pd.Index(city.links["link"]).get_indexer
    businesses, deliveries = district.businesses, district.deliveries
    curbs = district.curb_uses[link_of(district.curb_uses["link"]) >= 0]
    existing = district.existing_bays.sort_values("order")
    return {
        "scale": {"least": _LEAST, "steps": _STEPS_A_FACTOR_E},
        "frame": {"corner": frame.corner.tolist(), "scale": frame.scale.tolist()},
        "credit": city.credit,
        "colours": [to_hex(PRICE_COLOURS(k)) for k in range(PRICE_COLOURS.N)],
        "hours": about["hours"],
        "simulated": about["simulated"],
        "madeUpTraffic": about["made_up_traffic"],
        "madeUpBusinesses": isinstance(config["businesses"], int),
        "money": {
            "currency": about["currency"],
            "caveat": money_caveat(about),
            "car": config["car_hour_value"],
            "rider": district.rider_value,
            "days": config["days_a_year"],
        },
        "riderWeight": district.rider_weight,
        "walk": config["walk_m"],
        "blocked": config["blocked_share"],
        "van": VAN_M,
        "highestLoad": HIGHEST_LOAD,
        "basemap": _basemap(city, frame.points(businesses)),
        "links": _links(city, about["hours"]),
        "curbs": {"lines": _lines(frame.shapes(curbs["shape"])), "link": _packed(link_of(curbs["link"]), "i4")}
        | {
            name: _words(curbs[column]) for name, column in (("side", "side"), ("use", "use"), ("bar", "no_bay_reason"))
        },
        "businesses": {
            "xy": _packed(frame.points(businesses), "f4"),
            "door": _packed(frame.points(businesses, "door_"), "f4"),
            "dwell": _packed(60 * businesses["dwell_min"], "log"),
            "assumed": _packed(businesses["assumed"], "i4"),
        },
        "stops": {name: _packed(link_of(deliveries[name]), "i4") for name in ("link", "block")}
        | {
            name: _packed(deliveries[name], "log")
            for name in ("deliveries", "lane_share", "car_delay_min", "rider_delay_min", "blocking_s", "load")
        },
        "existing": [
            {"xy": xy, "vans": bay.vans, "name": bay.name, "hours": _hours_as_bits(bay.hours), "when": bay.hours}
            for bay, xy in zip(existing.itertuples(), frame.points(existing).round(3).tolist(), strict=True)
        ],
        "recommended": frame.points(district.bays).round(3).tolist(),
    }
