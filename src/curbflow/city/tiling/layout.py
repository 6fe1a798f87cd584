"""Which curbs of a city are priced, in which tiles, and for which hours. All this is known before any run."""

import numpy as np

from curbflow._errors import located
from curbflow._types import BoolArray
from curbflow.city.scenario.area import links_within
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.tiling.tile_shapes import tile_shapes
from curbflow.city.tiling.tiles import Demand, Layout, TileShape
from curbflow.config.cities import City
from curbflow.network.sumo.file import read_net
from curbflow.tables.reader import Reader
from curbflow.traffic.profiles import profile_of

# Beyond either, one run of the whole varies by more than a set of stops costs, or takes too long.
_LARGE_TRIPS_AN_HOUR = 3000
_LARGE_CURBS = 2000
_WORTH_CUTTING = 0.8  # A city stays whole if one tile would hold more than this share of its links.
_MOST_HOURS_WHOLE = 3.1  # A longer scenario spans a peak and a lull, whose prices differ too much for one fit.
_SHORTEST_S = 600  # A burst of departures still takes this long to get through.


def lay_out(city: City, scenario: Scenario, reader: Reader) -> Layout:
    streets = scenario.streets
    wanted = np.ones(len(streets), dtype=bool)
    if city.area:
        with located("area"):
            wanted = links_within(city.area, streets, reader)
    with located("day"):
        profile = profile_of(city.day, reader)
    reader.require_used()
    traits = scenario.manifest.traits
    demand = Demand(traits.trips, max(traits.last_departure_s - scenario.traffic_begins_s, _SHORTEST_S) / 3600)
    shapes = _shapes(city, scenario, wanted, demand) if city.is_simulated else []
    probes_single_hours = city.tiles is not False and demand.hours > _MOST_HOURS_WHOLE
    return Layout(wanted & streets.curbs, shapes, probes_single_hours, profile, demand)


def _shapes(city: City, scenario: Scenario, wanted: BoolArray, demand: Demand) -> list[TileShape]:
    streets = scenario.streets
    is_large = demand.trips / demand.hours > _LARGE_TRIPS_AN_HOUR or streets.curbs.sum() > _LARGE_CURBS
    if city.tiles is False or (city.tiles is True and not is_large):
        return []
    if city.tiles is not True:
        return tile_shapes(read_net(scenario.net), streets, wanted, city.tiles)
    shapes = tile_shapes(read_net(scenario.net), streets, wanted, None)
    return shapes if max(len(shape.links) for shape in shapes) <= _WORTH_CUTTING * len(streets) else []
