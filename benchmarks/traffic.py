"""How far the estimated traffic is from cities' published counts, as the median factor between the two.

python benchmarks/traffic.py DATA

DATA holds counts/europe, counts/Lyon_AAWT_2023.geojson, counts/London_AADT_2019.geojson, and the maps in osm/.
No count that judges an estimate took part in it, and neither did its city in the model.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from common import machine
from readers import town

from curbflow._figures import Z_80
from curbflow._remarks import Remarks
from curbflow.config.cities import City
from curbflow.network.geography import WGS84
from curbflow.network.osm.convert import convert_osm
from curbflow.network.shapes import moved
from curbflow.network.sumo.file import read_net
from curbflow.streets.build import streets_of_sumo
from curbflow.streets.graph import Streets
from curbflow.tables.reader import Reader
from curbflow.traffic.counted import Counted
from curbflow.traffic.estimate import estimate
from curbflow.traffic.matching import StreetMap
from curbflow.traffic.model import shipped_model
from curbflow.traffic.of_city import traffic_of
from curbflow.traffic.record import DayFlows
from curbflow.traffic.training import fit, read_city

MAPS = {
    "Villeurbanne": ("Villeurbanne.osm.gz", "Lyon_AAWT_2023.geojson"),
    "Holborn": ("London-Holborn.osm.pbf", "London_AADT_2019.geojson"),
}
GRID_SIDE = 113  # 50,624 links
GRID_COUNTS = 5000


def stated(log_misses: np.ndarray, within: np.ndarray) -> str:
    """With a 95% interval from resampling."""
    misses = np.abs(log_misses)
    resampled = np.median(np.random.default_rng(1).choice(misses, (2000, len(misses))), axis=1)
    low, high = np.exp(np.quantile(resampled, [0.025, 0.975]))
    return f"{np.exp(np.median(misses)):.2f} ({low:.2f} to {high:.2f}); {np.mean(within):.0%} within the range"


def each_city_left_out(folder: Path) -> None:
    cities = [read_city(path) for path in sorted(folder.glob("*.geojson*"))]
    counts = pd.concat([table for table, cause in cities if not cause], ignore_index=True)
    rows = {}
    for city, own in counts.groupby("city"):
        model = fit(counts[counts["city"] != city])
        median, sd = model.log_flows(list(own["road"]))
        misses = np.abs(median - own["log_flow"])
        rows[city] = len(own), misses.median(), np.mean(misses < Z_80 * np.hypot(sd, model.city_sd))
    table = pd.DataFrame(rows, index=["counts", "miss", "within"]).T
    print(table.assign(factor=np.exp(table["miss"])).drop(columns="miss").round(2).to_string())
    print(f"Median of {len(table)} cities: {stated(table['miss'].to_numpy(), table['within'].to_numpy())}")


def streets_of(city: City) -> Streets:
    assert city.network
    with tempfile.TemporaryDirectory() as scratch:
        net = Path(scratch, "map.net.xml")
        facts = convert_osm(city.network, Reader(city.network), net)
        return streets_of_sumo(read_net(net), "passenger", facts)


def judged(flows: DayFlows, counts: list[Counted]) -> np.ndarray:
    """A row for each count: the logarithm of the miss, and whether the range holds the count."""
    links = [own.links[0] for own in counts]
    seen = np.array([own.veh_day for own in counts])
    within = (flows.low_veh_day[links] <= seen) & (seen <= flows.high_veh_day[links])
    return np.column_stack([np.log(flows.veh_day[links] / seen), within])


def on_a_map(name: str, osm: Path, counts_file: Path) -> None:
    city = City.model_validate({"network": {"osm": osm}, "counts": counts_file, "simulate": False})
    streets = streets_of(city)
    with_all, _ = traffic_of(city, streets, {}, Reader(city), Remarks())
    counts = [own for own in with_all.counted if own.links]
    on_map = StreetMap(streets)

    def given(some: list[Counted]) -> DayFlows:
        return estimate(on_map, shipped_model(), some, with_all.flows.shares).flows

    halves = counts[::2], counts[1::2]
    tests = {
        "the map alone": judged(given([]), counts),
        "every second count given": np.vstack([judged(given(one), other) for one, other in (halves, halves[::-1])]),
        "on the counts given": judged(with_all.flows, counts),
    }
    print(f"{name}: {len(counts)} counts, and {len(with_all.counted) - len(counts)} left out")
    for test, rows in tests.items():
        print(f"  {test}: {stated(*rows.T)}")
    print(f"  left out street by street: {with_all.typical_factor:.2f}")


def on_a_grid() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        osm, counts = Path(scratch, "town.osm"), Path(scratch, "counts.csv")
        osm.write_text(town(GRID_SIDE))
        city = City.model_validate({"network": {"osm": osm}, "counts": counts, "simulate": False})
        began = time.perf_counter()
        streets = streets_of(city)
        reading_s = time.perf_counter() - began

        rng = np.random.default_rng(1)
        middles = StreetMap(streets).middles[rng.choice(len(streets), GRID_COUNTS, replace=False)]
        lon, lat = shapely.get_coordinates(moved(shapely.points(middles), streets.crs, WGS84)).T
        pd.DataFrame({"lon": lon, "lat": lat, "aadt": rng.lognormal(8, 0.7, GRID_COUNTS)}).to_csv(counts, index=False)
        began = time.perf_counter()
        estimated, _ = traffic_of(city, streets, {}, Reader(city), Remarks())
    used = sum(bool(own.links) for own in estimated.counted)
    print(f"{len(streets):,} links are read in {reading_s:.1f} s, ", end="")
    print(f"and estimated from {used:,} counts in {time.perf_counter() - began:.1f} s")


def main(data: Path) -> None:
    print(machine())
    for name, (osm, counts) in MAPS.items():
        on_a_map(name, data / "osm" / osm, data / "counts" / counts)
    each_city_left_out(data / "counts" / "europe")
    on_a_grid()


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
