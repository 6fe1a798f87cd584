"""What the maps of cities and tours draw, as compact JSON values, in whole metres."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from curbflow._figures import interval
from curbflow._types import FloatArray
from curbflow.report.place_figures import PRICE_COLOURS, price_breaks
from curbflow.report.places import CityTables, Frame, TourTables
from curbflow.report.tour_text import TITLES, facts


def _whole(points: FloatArray) -> Any:
    return points.round().astype(int).tolist()


def city_data(city: CityTables) -> dict[str, Any]:
    dwells = {}
    for dwell_s in city.curbs["dwell_s"].unique().tolist():
        links, breaks = city.priced(dwell_s), price_breaks(city, dwell_s)
        priced = links["car_delay_min"].notna()
        dwells[dwell_s] = {
            "breaks": breaks,
            "classes": np.where(priced, np.searchsorted(breaks, links["car_delay_min"]), -1).tolist(),
            "prices": [
                interval(each.car_delay_min, each.car_delay_se) if ok else ""
                for each, ok in zip(links.itertuples(), priced, strict=True)
            ],
        }
    return {
        "lines": [_whole(line) for line in city.frame.lines(city.links["shape"])],
        "streets": city.priced()["street"].tolist(),
        "flows": _whole(city.links["flow"].to_numpy()),
        "colours": [to_hex(PRICE_COLOURS(k)) for k in range(PRICE_COLOURS.N)],
        "dwells": dwells,
    }


def tour_data(tour: TourTables, cities: Mapping[str, CityTables]) -> dict[str, Any]:
    city, plans = cities.get(tour.config["city"]), []
    frame = city.frame if city else Frame.around(tour.orders[["lon", "lat"]].to_numpy(dtype=float), degrees=True)
    for plan in tour.summary.itertuples():
        routes, stops, orders = (table[table["plan"] == plan.plan] for table in (tour.routes, tour.stops, tour.orders))
        vans = [
            {"line": _whole(line), "times": [route.depart_s, route.return_s], "at": _whole(frame.points(own))}
            | {key: own[key].astype(int).tolist() for key in ("arrival_s", "dwell_s", "in_bay")}
            for route, line in zip(routes.itertuples(), frame.lines(routes["shape"]), strict=True)
            for own in [stops[stops["van"] == route.van]]
        ]
        by_mode = {
            mode: _whole(frame.points(orders[orders["mode"] == mode].drop_duplicates(["lon", "lat"])))
            for mode in ("drone", "unserved")
        }
        bays = _whole(frame.points(tour.bays)) if plan.plan == "with_bays" else []
        plans.append({"title": TITLES[plan.plan], "facts": facts(plan), "vans": vans, "bays": bays} | by_mode)
    return {"city": tour.config["city"], "plans": plans}
