"""When to serve a costly street, where prices differ by hour."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from curbflow._types import BoolArray
from curbflow.streets.prices import hours_within
from curbflow.tours.model.day import Day, Visit
from curbflow.tours.model.plan import Route
from curbflow.tours.model.windows import Window
from curbflow.tours.schedule.costs import delay_by_the_clock_h, hourly_prices, open_s, van_cost
from curbflow.tours.schedule.scheduling import timetable_of

_CHEAP_SHARE = 0.5  # An hour is cheap if its price lies this far down from the mean toward the least.
_WORTH_A_WINDOW_S = 20  # in van-seconds. A window binds a route, so it must save at least so much.
_STEP_S = 900  # between the departures that are tried; one step is also kept in reserve
_WORTH_WAITING = 0.01  # of a route's cost and delay


def at_cheap_hours(day: Day, visits: Sequence[Visit]) -> list[Visit]:
    """Those that would gain by it, each kept to the hours in a row that are cheapest for it."""
    if not day.place.prices.hourly or not visits:
        return []
    hours_s = hours_within(*day.shift)
    worth_s = _WORTH_A_WINDOW_S * day.van_cost_per_h / max(day.settings.car_hour_value, 1e-9)
    kept = []
    for visit, by_hour_s, weight_s in zip(visits, hourly_prices(day, visits), open_s(day, visits), strict=True):
        if not weight_s.any():
            continue
        mean_s = np.average(by_hour_s, weights=weight_s)
        price_s = np.where(weight_s > 0, by_hour_s, np.inf)
        if mean_s - price_s.min() > worth_s:
            is_cheap = price_s <= mean_s - _CHEAP_SHARE * (mean_s - price_s.min())
            first, last = _longest_run(is_cheap)
            hours = Window(float(hours_s[first]), float(hours_s[last]) + 3599)
            kept.append(replace(visit, window=visit.window.within(hours)))
    return kept


def _longest_run(flags: BoolArray) -> tuple[int, int]:
    """Its first place and its last."""
    runs = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()
    first, beyond = max(runs, key=lambda run: run[1] - run[0])
    return first, beyond - 1


def at_its_best_time(day: Day, route: Route) -> Route:
    """A van with time to spare leaves later, if its stops then cost less."""
    if not day.place.prices.hourly:
        return route
    in_time = []
    for leave_s in range(day.fleets[route.fleet].start_s, day.end_s, _STEP_S):
        van = timetable_of(day, replace(route, leave_s=leave_s))
        if van.fault:
            break
        in_time.append((van_cost(day, van) + day.settings.car_hour_value * delay_by_the_clock_h(day, [van]), leave_s))
    with_reserve = in_time[:-1]
    if not with_reserve:
        return route
    least = min(money for money, _ in with_reserve)
    return replace(route, leave_s=next(at_s for money, at_s in with_reserve if money <= (1 + _WORTH_WAITING) * least))
