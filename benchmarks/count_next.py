"""Whether the streets that `count_next` names are better to count than random ones.

python benchmarks/count_next.py MAP COUNTS

It hides all counts, and gives back those of a few streets: the best ranked of the counted ones, or random ones.
Each answer is compared with that from all counts.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from curbflow._remarks import Remarks
from curbflow.city.scenario.prepare import prepare
from curbflow.config.cities import City
from curbflow.config.districts import District
from curbflow.config.root import Config
from curbflow.delay.conditions import Conditions
from curbflow.delay.prices import hourly_prices
from curbflow.delay.queues import link_time_s
from curbflow.districts.evidence import Evidence
from curbflow.districts.plan import Plan
from curbflow.districts.robustness import worth_counting
from curbflow.districts.summary import Summary
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import MeasuredPrices
from curbflow.tables.reader import Reader
from curbflow.traffic.estimate import estimate
from curbflow.traffic.matching import StreetMap
from curbflow.traffic.model import shipped_model
from curbflow.traffic.of_city import traffic_of
from curbflow.traffic.record import Traffic

HOURS = np.arange(6, 20)
STREETS = (1, 3)
RANDOM_DRAWS = 12


def main(osm: Path, counts: Path) -> None:
    city = City(network={"osm": osm}, counts=counts, simulate=False)
    with tempfile.TemporaryDirectory() as scratch:
        manifest = prepare(
            city, *(Config().vehicles[name] for name in ("car", "van")), Path(scratch, "city.json")
        ).manifest
    streets = manifest.streets
    on_map = StreetMap(streets)
    with_all, _ = traffic_of(city, streets, {}, Reader(city), Remarks())
    counted = [own for own in with_all.counted if own.links]
    counted_streets = np.unique([on_map.street[own.links[0]] for own in counted])

    def summary_with(given: np.ndarray) -> Summary:
        some = [own for own in counted if on_map.street[own.links[0]] in given]
        day = estimate(on_map, shipped_model(), some, with_all.flows.shares).flows
        flow_veh_h = np.array([day.at(hour) for hour in HOURS])
        traffic = Traffic(
            HOURS, flow_veh_h, np.array([link_time_s(streets, own) for own in flow_veh_h]), np.zeros(len(streets))
        )
        conditions = Conditions(
            streets, streets.curbs, traffic, day, manifest.drivers, city.transit, is_simulated=False
        )
        hourly = hourly_prices(streets, manifest.drivers, traffic, manifest.model.scale)
        prices = replace(
            MeasuredPrices.unknown(streets.free_s), hourly=hourly, longest_block_s=conditions.queues(0).longest_block_s
        )
        settings = District(city="city", businesses={"osm": osm}, bays=0)
        return Summary(Plan.open(settings, PricedStreets(streets, prices), conditions), Evidence.none())

    def delay_h(summary: Summary) -> np.ndarray:
        today = summary.measures["today"].outcome
        return today.by_link(today.car_h)

    truth_h = delay_h(summary_with(counted_streets))

    def judged(given: np.ndarray) -> tuple[float, float]:
        """The factor that the traffic's range spans, and the delay that is put on the wrong links."""
        summary = summary_with(given)
        low, high = summary.by_input()["today"]["traffic"]
        return high / low, np.abs(delay_h(summary) - truth_h).sum() / truth_h.sum()

    blind = summary_with(np.array([]))
    ranked = worth_counting(blind.plan, blind.doubts, np.flatnonzero(np.isin(on_map.street, counted_streets)))
    print(
        f"{len(counted_streets)} counted streets. With none: range {{:.1f}}, error {{:.0%}}".format(
            *judged(np.array([]))
        )
    )
    rng = np.random.default_rng(1)
    for count in STREETS:
        best = judged(on_map.street[[link for link, _ in ranked[:count]]])
        random = np.array([judged(rng.choice(counted_streets, count, replace=False)) for _ in range(RANDOM_DRAWS)])
        print(f"{count} by count_next: range {best[0]:.1f}, error {best[1]:.0%}")
        print("  at random, median: range {:.1f}, error {:.0%}".format(*np.median(random, axis=0)), end="")
        print(f"; of {RANDOM_DRAWS}, better by each: {(random < best).sum(axis=0)}")


if __name__ == "__main__":
    main(*(Path(name).absolute() for name in sys.argv[1:]))
