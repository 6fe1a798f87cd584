"""In a city: plan, simulate, correct the prices and plan again. An optimiser exploits every error of a price."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from curbflow._store import digest
from curbflow._types import FloatArray
from curbflow.city.runs import Order, Record
from curbflow.city.simulator import Simulator, Stop, Van
from curbflow.city.streets import Streets
from curbflow.tours.bays import choose_bays
from curbflow.tours.day import Day
from curbflow.tours.plan import Plan, listed_prices, timetable
from curbflow.tours.planner import Planner, plan_names, standing
from curbflow.tours.roads import Spot

ROUNDS = 4
DEFAULT_RUNS = 120
# What a curb's listed price counts for, in simulated stops there; and its curb's corrected price, for one door.
_LISTED_STOPS, _CURB_STOPS = 3, 1.5
_UNCHARGED = 1.2  # A stop's delay over what it is charged, as the city's fit first assumes.


class Trial(NamedTuple):
    kind: str
    plan: Plan

    @property
    def name(self) -> str:
        return digest(self.plan.routes)[:12]


def seed_counts(runs: int, kinds: int) -> tuple[int, int]:
    """For each trial, and for each final plan and the city alone. About 45% of the runs are for the final ones."""
    trials = 1 + ROUNDS * (kinds - 1)
    each = max(1, min(round(0.5 * runs / trials), (runs - 3 * (kinds + 1)) // trials))
    return each, max(3, (runs - each * trials) // (kinds + 1))


def vans_of(day: Day, plan: Plan, streets: Streets) -> list[Van]:
    vans = []
    for each in timetable(day, plan):
        home, stops = day.homes[each.depot], []
        route = [home.link]
        for before, spot, halt in zip(
            *zip(*pairwise([home, *(h.spot for h in each.halts)]), strict=True), each.halts, strict=True
        ):
            route += day.roads.path(before, spot, False).links[1:]
            at = len(route) - 1, streets.lanes[spot.link].id, spot.position_m
            stops += [Stop(*at, halt.wait_s, parked=True)] * bool(halt.wait_s)
            stops += [Stop(*at, spot.dwell_s, parked=spot.bay, bay=spot.bay)] * (spot.door >= 0)
        vans.append(Van(each.depart_s, [streets.ids[link] for link in route], stops, home.position_m, home.position_m))
    return vans


@dataclass(frozen=True)
class Trials:
    day: Day
    simulator: Simulator
    streets: Streets
    runs: int
    """The budget."""
    tried: Sequence[Trial]
    records: Sequence[Record]

    @cached_property
    def _seen(self) -> tuple[dict[int, FloatArray], dict[tuple[int, float], FloatArray]]:
        """By curb and by spot: the stops seen, and their charges over their listed prices."""
        rows = np.array([row for record in self.records for row in record["charges"]]).reshape(-1, 5)
        listed = self.day.roads.price_s(rows[:, 0].astype(int), rows[:, 1], 0)
        weight, by_curb, by_spot = 1 / seed_counts(self.runs, len(plan_names(self.day)))[0], {}, {}  # type: ignore[var-annotated]
        for (link, _, charged_s, _, position_m), price_s in zip(rows, listed, strict=True):
            for table, key in ((by_curb, int(link)), (by_spot, (int(link), position_m))):
                table[key] = table.get(key, 0) + weight * np.array([1, _UNCHARGED * charged_s, price_s])
        return by_curb, by_spot

    def harm(self, spots: Sequence[Spot]) -> FloatArray:
        """The listed prices, corrected by the day's own stops. A curb that none has tried costs an error more."""
        listed, cautious = (listed_prices(self.day.roads, spots, errors) for errors in (0, 1))
        for k, spot in enumerate(spots):
            if spot.link in self._seen[0] and listed[k]:
                factor = 1.0
                for seen, known in (
                    (self._seen[0][spot.link], _LISTED_STOPS),
                    (self._seen[1].get((spot.link, spot.position_m)), _CURB_STOPS),
                ):
                    if seen is not None:
                        factor = (known * factor + seen[0] * seen[1] / seen[2]) / (known + seen[0])
                cautious[k] = listed[k] * max(factor, 0.2)
        return cautious

    def best(self, kind: str) -> Plan:
        """By its simulated hours. A plan of the kinds before it stands, unless one of its own does better."""
        hours = {
            t.name: np.mean([r["car_hours"] for r in self.records if r["order"].name == t.name]) for t in self.tried
        }
        if kind == "with_bays":
            return min(
                (t for t in self.tried if t.kind == kind), key=lambda t: (standing(self.day, t.plan)[0], hours[t.name])
            ).plan
        allowed = ["cheapest", "considerate", "with_drones"]
        rivals = [t for t in self.tried if t.kind in allowed[: allowed.index(kind) + 1]]
        return min(rivals, key=lambda t: standing(self.day, t.plan, float(hours[t.name]))).plan

    def next_round(self, number: int) -> list[Trial]:
        planner, names = Planner(self.day, number), plan_names(self.day)
        new = [] if self.tried else [Trial("cheapest", planner.cheapest())]
        cheapest = [*self.tried, *new][0].plan
        new.append(
            Trial("considerate", planner.considerate(self.harm, self.best("considerate") if self.tried else cheapest))
        )
        if "with_drones" in names:
            new.append(Trial("with_drones", planner.with_drones(self.harm, new[-1].plan)))
        if "with_bays" in names:
            new.append(Trial("with_bays", planner.with_bays(choose_bays(self.day, cheapest, self.harm), cheapest)))
        return new

    def _orders(self, vans: dict[str, list[Van]], purpose: str, seeds: int, keep: str) -> list[Order]:
        """All wait as long as the day's longest stop may need, so that they can be compared."""
        longest_s = 2 * max(spot.dwell_s for spot in self.day.own) + 2 * self.day.settings.walk_m / 1.25
        patience_s = self.simulator.patience_s(
            [Van(0, [], [Stop(0, "", 0, longest_s)]), *(v for each in vans.values() for v in each)]
        )
        chosen = [self.simulator.seed_of(purpose, self.day.settings.seed, k) for k in range(seeds)]
        return [Order(purpose, seed, each, name, keep, patience_s) for name, each in vans.items() for seed in chosen]

    def trial_runs(self, new: Sequence[Trial]) -> list[Order]:
        known = {trial.name for trial in self.tried}
        vans = {t.name: vans_of(self.day, t.plan, self.streets) for t in new if t.name not in known}
        return self._orders(vans, "trial", seed_counts(self.runs, len(plan_names(self.day)))[0], "charges")

    def final_runs(self, plans: dict[str, Plan], purpose: str = "final", seeds: int | None = None) -> list[Order]:
        """Under seeds that took no part in the choice."""
        vans = {"": list[Van]()} | {
            Trial(name, plan).name: vans_of(self.day, plan, self.streets) for name, plan in plans.items()
        }
        return self._orders(vans, purpose, seeds or seed_counts(self.runs, len(plans))[1], self.day.settings.vans.fuel)
