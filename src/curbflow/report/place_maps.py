"""What the maps of cities and tours draw, as compact JSON values, in whole metres."""

import base64
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import to_hex

from curbflow._figures import Z_95
from curbflow._types import FloatArray
from curbflow.report.place_figures import PRICE_COLOURS, price_breaks
from curbflow.report.places import SHOWN_DWELL_S, CityTables, Frame, TourTables, duration
from curbflow.report.tour_text import TITLES, facts

# A large city has millions of prices, so each is given in two bytes: as so many steps above the least, on a log scale.
_LEAST_MIN = 1e-4
_STEPS_A_FACTOR_E = 2000
_MOST_PRICES = 1_500_000  # Of a city with more, the page holds one length of stop.


def _whole(points: FloatArray) -> Any:
    return points.round().astype(int).tolist()


def _packed(minutes: FloatArray) -> str:
    steps = _STEPS_A_FACTOR_E * np.log(np.maximum(minutes, _LEAST_MIN) / _LEAST_MIN)
    return base64.b64encode(steps.round().astype("<u2").tobytes()).decode()


def _prices(city: CityTables, curbs: pd.Series, dwell_s: int) -> dict[str, Any]:
    """Hour by hour, and within that curb by curb. All hours share the colours, so that they can be compared."""
    rows = city.hourly[city.hourly["dwell_s"] == dwell_s]
    by_hour = rows.pivot(index="link", columns="hour", values=["car_delay_min", "car_delay_se"]).loc[curbs]
    return {
        "title": duration(dwell_s),
        "breaks": price_breaks(city, dwell_s),
        "prices": _packed(by_hour["car_delay_min"].to_numpy().T),
        "margins": _packed(Z_95 * by_hour["car_delay_se"].to_numpy().T) if city.about["simulated"] else "",
    }


def city_data(city: CityTables) -> dict[str, Any]:
    links = city.priced()
    is_priced = links["car_delay_min"].notna()
    dwells_s = city.prices["dwell_s"].unique().tolist() if len(city.hourly) <= _MOST_PRICES else [SHOWN_DWELL_S]
    scaled = city.scaled_by_hour
    return {
        "lines": [_whole(line) for line in city.frame.lines(city.links["shape"])],
        "streets": links["street"].tolist(),
        "flows": _whole(links["flow"].to_numpy()),
        "curbs": np.flatnonzero(is_priced).tolist(),
        "colours": [to_hex(PRICE_COLOURS(k)) for k in range(PRICE_COLOURS.N)],
        "scale": {"least": _LEAST_MIN, "steps": _STEPS_A_FACTOR_E},
        "dwells": {dwell_s: _prices(city, links["link"][is_priced], dwell_s) for dwell_s in dwells_s},
        "simulated": city.about["simulated"],
        "shown": SHOWN_DWELL_S,
        "hours": [f"{hour:02}:00{' (scaled)' if is_scaled else ''}" for hour, is_scaled in scaled.items()],
        "busiest": scaled.index.get_loc(city.about["busiest_hour"]),
    }


def _vans(tour: TourTables, plan: str, frame: Frame) -> list[dict[str, Any]]:
    routes = tour.routes[tour.routes["plan"] == plan]
    plan_stops = tour.stops[tour.stops["plan"] == plan]
    vans = []
    for route, line in zip(routes.itertuples(), frame.lines(routes["shape"]), strict=True):
        stops = plan_stops[plan_stops["van"] == route.van]
        van = {"line": _whole(line), "times": [route.depart_s, route.return_s], "at": _whole(frame.points(stops))}
        for column in ("arrival_s", "dwell_s", "in_bay"):
            van[column] = stops[column].astype(int).tolist()
        pauses = tour.pauses[(tour.pauses["plan"] == plan) & (tour.pauses["van"] == route.van)]
        vans.append(van | {"pauses": pauses[["begin_s", "end_s"]].to_numpy().tolist()})
    return vans


def _doors(tour: TourTables, plan: str, mode: str, frame: Frame) -> Any:
    orders = tour.orders[(tour.orders["plan"] == plan) & (tour.orders["mode"] == mode)]
    return _whole(frame.points(orders.drop_duplicates(["lon", "lat"])))


def tour_data(tour: TourTables, cities: Mapping[str, CityTables]) -> dict[str, Any]:
    city = cities.get(tour.config["city"])
    frame = city.frame if city else Frame.around(tour.orders[["lon", "lat"]].to_numpy(dtype=float), degrees=True)
    plans = [
        {
            "title": TITLES[plan.plan],
            "facts": facts(plan),
            "vans": _vans(tour, plan.plan, frame),
            "bays": _whole(frame.points(tour.bays)) if plan.plan == "with_bays" else [],
            "drone": _doors(tour, plan.plan, "drone", frame),
            "unserved": _doors(tour, plan.plan, "unserved", frame),
        }
        for plan in tour.summary.itertuples()
    ]
    return {"city": tour.config["city"], "plans": plans}
