"""Draw what curbflow reads of a map's curbs, and list some stretches beside their ways' tags.

python benchmarks/curbs.py FOLDER MAP...
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from curbflow.config.cities import City
from curbflow.config.districts import District
from curbflow.config.networks import NetworkSource
from curbflow.delay.conditions import Conditions
from curbflow.districts.district import open_district
from curbflow.network.osm.convert import convert_osm
from curbflow.network.osm.file import read_extract
from curbflow.network.sumo.file import read_net
from curbflow.network.uses import MapFacts
from curbflow.streets.build import streets_of_sumo
from curbflow.streets.curb_uses import curb_lines, curb_stretches, curb_use_table
from curbflow.streets.priced import PricedStreets
from curbflow.streets.prices import MeasuredPrices
from curbflow.tables.reader import Reader

COLOURS = {
    "unknown": "#CCCCCC",
    "parking": "#56B4E9",
    "no_parking": "#F0E442",
    "no_stopping": "#D55E00",
    "cycle_lane": "#009E73",
    "cycle_track": "#99DDBB",
    "bus_lane": "#CC79A7",
    "rails": "#5D3A9B",
    "loading": "#0000FF",
    "bus_stop": "#8B4513",
    "crossing": "#000000",
    "signal": "#FF0000",
}
ON_A_CURB = re.compile(
    r"oneway$|cycleway(:\w+)?$|busway|bus:|psv:|lanes:(bus|psv)|embedded|bridge$|tunnel$|junction"
    r"|parking:(lane:|condition:)?(left|right|both)(:restriction.*|:time_interval)?$"
)
SAMPLE = 20
NEAR_M = 30


def draw(table: pd.DataFrame, lines: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(13, 11), layout="constrained")
    axes = figure.subplots()
    for use, colour in COLOURS.items():
        own = [shapely.get_coordinates(line) for line in lines[(table["use"] == use).to_numpy()]]
        axes.add_collection(LineCollection(own, colors=colour, linewidths=1.6, label=use))
    axes.autoscale()
    axes.set_aspect(1 / np.cos(np.radians(np.mean(axes.get_ylim()))))
    figure.legend(loc="outside right upper")
    figure.savefig(path, dpi=110)


def list_sample(table: pd.DataFrame, facts: MapFacts, osm: Path) -> None:
    """The uses take turns, so that the rare ones are seen too."""
    ways = read_extract(osm).ways
    shuffled = table.sample(frac=1, random_state=1)
    for row in shuffled.loc[shuffled.groupby("use").cumcount().sort_values(kind="stable").index[:SAMPLE]].itertuples():
        tags = ways[facts.links[row.link].road.way].tags
        said = " ".join(f"{key}={value}" for key, value in tags.items() if ON_A_CURB.match(key))
        print(f"  {row.link} {row.side} {row.from_m:.0f}-{row.to_m:.0f} m: {row.use} | {said}")


def main(folder: str, *maps: str) -> None:
    Path(folder).mkdir(parents=True, exist_ok=True)
    for osm in map(Path, maps):
        name = osm.name.partition(".")[0]
        source = NetworkSource(osm=osm)
        facts = convert_osm(source, Reader(source), Path(folder, f"{name}.net.xml"))
        streets = streets_of_sumo(read_net(Path(folder, f"{name}.net.xml")), facts=facts)
        settings = District(city="map", businesses={"osm": osm})
        stretches = curb_stretches(streets, settings.clearances)
        table = curb_use_table(streets, stretches)
        draw(table, curb_lines(streets, stretches), Path(folder, f"{name}.png"))
        metres = table["to_m"] - table["from_m"]
        shares = (metres.groupby(table["use"]).sum() / metres.sum()).sort_values(ascending=False)
        print(f"{name}: {metres.sum() / 1000:.0f} km;", ", ".join(f"{use} {own:.1%}" for use, own in shares.items()))
        print(f"  a bay may go on {metres[table['bay_allowed']].sum() / metres.sum():.0%}", *facts.notes, sep="; ")
        place = PricedStreets(streets, MeasuredPrices.unknown(streets.free_s))
        city = City(network=source, simulate=False)
        conditions = Conditions.steady(city, streets, streets.curbs, range(6, 20), place.prices.car_flow)
        district = open_district(settings, place, conditions, Reader(settings))
        near = district.businesses["walk_m"] <= NEAR_M
        print(f"  {near.mean():.0%} of {len(near):,} businesses are served within {NEAR_M} m", end="; ")
        print(f"{len(district.existing)} bays exist")
        list_sample(table, facts, osm)


if __name__ == "__main__":
    main(*sys.argv[1:])
