"""A city's runs: what is wanted of each, what is kept of it, and its place in the store."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from curbflow import _sumo
from curbflow._errors import located
from curbflow._runs import RunStore
from curbflow._store import digest, write_text
from curbflow.city.attribution import Passages, charges
from curbflow.city.simulator import Outcome, Simulator, Van
from curbflow.city.survey import Survey
from curbflow.network.sumo_file import read_net

# Why the measurement's version was raised, each time. Append a reason whenever a change alters the numbers
# that are kept of a run; tests/simulation/test_pinned.py fails until you do.
REVISIONS: list[str] = []
Record = dict[str, Any]


class Order(NamedTuple):
    """A run that is wanted."""

    purpose: str
    seed: int
    vans: Sequence[Van] = ()
    name: str = ""
    """Of the set of vans."""
    keep: str = ""
    """Besides the totals: a `tally` of all passages, each stop's `charges`, or emissions (`diesel`, `electric`)."""
    patience_s: float | None = None
    """By default what its own vans need. A run to compare with takes theirs."""
    window_s: tuple[float, float] | None = None
    """Count only the trips that set out within it."""

    @classmethod
    def of(cls, values: Sequence[Any]) -> "Order":
        return cls(values[0], values[1], [Van.of(van) for van in values[2]], *values[3:])


@dataclass(frozen=True)
class Runner:
    simulator: Simulator
    store: RunStore
    survey: Survey | None = None

    @cached_property
    def _index(self) -> dict[str, int]:
        return (
            self.survey.index if self.survey else {name: k for k, name in enumerate(read_net(self.simulator.net).edges)}
        )

    def _patience_s(self, order: Order) -> float:
        return order.patience_s or self.simulator.patience_s(order.vans)

    def _key(self, order: Order) -> str:
        vans = [part for text in self.simulator.files(order.vans).values() for part in _sumo.meaning(text)]
        against = self.survey.digest if self.survey and order.keep == "charges" else None
        given = self.simulator.digest, vans, order.seed, float(self._patience_s(order))
        return digest(*given, order.keep, order.window_s, against)[:24]

    def records(self, orders: Sequence[Order]) -> list[Record]:
        """Simulated, unless they are stored."""
        keys = [self._key(order) for order in orders]
        found = self.store.read(keys)
        found |= self.store.add(self._simulated({k: o for k, o in zip(keys, orders, strict=True) if k not in found}))
        return [found[key] | {"order": order} for key, order in zip(keys, orders, strict=True)]

    def _simulated(self, orders: dict[str, Order]) -> Iterator[tuple[str, Record]]:
        for key, order in orders.items():
            fuel = order.keep if order.keep in ("diesel", "electric") else None
            with located(f"a run with {len(order.vans) or 'no'} vans, seed {order.seed}"):
                outcome = self.simulator.run(order.vans, order.seed, self._patience_s(order), fuel)
            yield key, self._reduced(order, outcome)

    def _reduced(self, order: Order, outcome: Outcome) -> Record:
        first, last = order.window_s or (-np.inf, np.inf)
        trips = [trip for trip in outcome.traffic if first <= trip.times[0] < last]
        record: Record = {key: getattr(outcome, key) for key in ("teleports", "lost", "cpu_s", "co2_kg", "van_kwh")}
        record |= {"car_hours": sum(trip.times[-1] - trip.times[0] for trip in trips) / 3600, "trips": len(trips)}
        record["van_times_s"] = [trip.times for trip in outcome.vans]
        record["stop_times_s"] = [trip.stops for trip in outcome.vans]
        if order.keep == "tally" and trips:
            record["tally"] = Passages.of(trips, self._index).tally()
            record["departures_s"] = np.quantile([trip.times[0] for trip in trips], [0, 0.995]).tolist()
        if order.keep == "charges":
            assert self.survey
            # A van that SUMO teleported past a stop cannot be matched with its stops, and is left out.
            made = [
                (self._index[van.edges[stop.step]], stop, times)
                for van, trip in zip(order.vans, outcome.vans, strict=True)
                if len(trip.stops) == len(van.stops)
                for stop, times in zip(van.stops, trip.stops, strict=True)
                if not stop.parked
            ]
            stops = [(self.survey.reach(edge, s.position_m, s.dwell_s), *times) for edge, s, times in made]
            charged = charges(Passages.of(trips, self._index), self.survey.usual, stops).round(1).tolist()
            record["charges"] = [
                [e, s.dwell_s, *each, s.position_m] for (e, s, _), each in zip(made, charged, strict=True)
            ]
        return record


def write_orders(path: Path, orders: Sequence[Order], **about: Any) -> None:
    write_text(path, json.dumps({"orders": orders} | about))


def read_orders(path: Path) -> list[Order]:
    return [Order.of(values) for values in json.loads(path.read_bytes())["orders"]]


def read_records(batches: Iterable[Path]) -> list[Record]:
    """Step by step and in the order of their orders, however they were dealt to batches."""
    steps: dict[Path, list[Record]] = {}
    for path in batches:
        steps.setdefault(path.parent, []).extend(json.loads(path.read_bytes()))
    ordered = (record for records in steps.values() for record in sorted(records, key=lambda each: each["number"]))
    return [record | {"order": Order.of(record["order"])} for record in ordered]
