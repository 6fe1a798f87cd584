"""Where the next loading bays should go."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from curbflow._types import FloatArray
from curbflow.streets import bay_choice
from curbflow.streets.bay_loss import Bay, Wants
from curbflow.streets.curbs import Spot
from curbflow.tours.model.day import Day, Deliveries, Visit
from curbflow.tours.model.plan import Plan, VisitPrices
from curbflow.tours.schedule.costs import listed_prices

_MOST_CURB_M = 2_000_000  # In a larger network only the doors' own spots are tried.
_FOLDS = 5


class OtherDaySaving(NamedTuple):
    """Of bays that were chosen without the orders that they are judged on, by the listed prices."""

    hours: float
    se: float
    parts: int
    """That the error rests on."""
    share: float
    """Of what bays save on the very orders that they were chosen for."""


def choose_bays(day: Day, plan: Plan, prices: VisitPrices) -> list[Spot]:
    """Those that take the costliest stops off the lane: a plan's, and those of any other days."""
    days = [_of_plan(day, plan), *day.other_days]
    return _best_for(day, _wants(day, days, prices), _along_the_curbs(day), days)


def saved_on_other_days(day: Day) -> OtherDaySaving:
    """By cross-validation: each day in turn is left out of the choice. A single day is split by its places."""
    prices = partial(listed_prices, day)
    servable = [door for door in range(len(day.doors)) if door not in day.no_van]
    today = Deliveries(day.door_xy[servable], [day.at_door[door] for door in servable])
    days = [today, *day.other_days]
    folds = [days[first::_FOLDS] for first in range(_FOLDS)] if day.other_days else _split(today, day.settings.seed)
    folds = [fold for fold in folds if fold]
    along_the_curbs = _along_the_curbs(day)
    free_share = 1 - day.priced_blocked_share

    def saved_h(chosen_on: Sequence[Deliveries], judged_on: Sequence[Deliveries]) -> float:
        bays = _best_for(day, _wants(day, chosen_on, prices), along_the_curbs, chosen_on) if chosen_on else []
        return free_share * float(bay_choice.ranked(_wants(day, judged_on, prices), bays)[1].sum()) / 3600

    by_fold_h = [saved_h([part for other in folds if other is not fold for part in other], fold) for fold in folds]
    total_h = sum(by_fold_h)
    total_se = float(np.std(by_fold_h, ddof=1)) * math.sqrt(len(folds)) if len(folds) > 1 else math.nan
    on_its_own_h = saved_h(days, days)
    share = total_h / on_its_own_h if on_its_own_h else math.nan
    return OtherDaySaving(total_h / len(days), total_se / len(days), len(folds), share)


def _split(whole: Deliveries, seed: int) -> list[list[Deliveries]]:
    """Doors at one place stay together."""
    _, place = np.unique(whole.door_xy, axis=0, return_inverse=True)
    fold = np.random.default_rng(seed).permutation(place.max(initial=0) + 1)[place.ravel()] % _FOLDS
    doors = (np.flatnonzero(fold == number) for number in np.unique(fold))
    return [[Deliveries(whole.door_xy[own], [whole.visits[door] for door in own])] for own in doors]


def ranked(day: Day, plan: Plan, bays: Sequence[Spot], prices: VisitPrices) -> tuple[list[Spot], FloatArray]:
    """Best first, with the car-seconds that each takes off a plan beyond those before it."""
    return bay_choice.ranked(_wants(day, [_of_plan(day, plan)], prices), bays)


def without_bays(day: Day, with_bays: Plan, cheapest: Plan) -> Plan:
    """The same vans at the same doors in the same order, but with no more use of bays than `cheapest` makes.

    What this plan saves over `cheapest` is owed to the new routes, and not to the bays.
    """
    instead = {visit.door: visit for visit in (*day.at_door, *cheapest.visits)}

    def without_bay(visit: Visit) -> Visit:
        return replace(instead[visit.door], window=visit.window) if visit.at_bay else visit

    routes = [route.with_calls(call and without_bay(call) for call in route.calls) for route in with_bays.routes]
    return Plan(routes, with_bays.flown, new_bays=[])


def _of_plan(day: Day, plan: Plan) -> Deliveries:
    visits = sorted(plan.visits, key=lambda visit: visit.door)
    return Deliveries(day.door_xy[[visit.door for visit in visits]], visits)


def _along_the_curbs(day: Day) -> list[Spot]:
    curbs = day.place.curbs
    is_small = day.place.streets.length_m[curbs.usable].sum() < _MOST_CURB_M
    return curbs.every(bay_choice.STEP_M) if is_small else []


def _best_for(day: Day, wants: Wants, along_the_curbs: list[Spot], days: Sequence[Deliveries]) -> list[Spot]:
    at_doors = [visit.spot for each in days for visit in each.visits if not visit.spot.away_m and not visit.at_bay]
    existing = [Bay(spot) for spot in day.bays]
    return bay_choice.choose_bays(
        wants, bay_choice.Sites.of(wants, [*at_doors, *along_the_curbs]), day.settings.new_bays, existing
    )


def _wants(day: Day, days: Sequence[Deliveries], prices: VisitPrices) -> Wants:
    """A door's stake is the price of its visit, unless a bay that exists is within reach.

    An operator's own vans are planned to take turns at a bay, so they put no random load on it.
    """
    stake_s = np.asarray(prices([visit for each in days for visit in each.visits]), dtype=float)[:, None]
    door_xy = np.concatenate([each.door_xy for each in days])
    wants = Wants(door_xy, stake_s, np.zeros_like(stake_s), day.settings.walk_m)
    stake_s[wants.reach(day.bays).indices] = 0
    return wants
