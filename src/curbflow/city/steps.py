"""The runs of each step of a city's pricing, over all its tiles."""

from collections.abc import Sequence
from dataclasses import replace

from curbflow.city.fitting.assembly import fit_city
from curbflow.city.fitting.design import designer_of
from curbflow.city.simulation.runs import Run, RunRequest, in_tiles
from curbflow.city.tiling.tiles import TiledCity
from curbflow.city.validation.fifths import Fifths


def probe_round(city: TiledCity, earlier: Sequence[Run], round_number: int) -> list[RunRequest]:
    by_tile = in_tiles(earlier)
    return [
        replace(request, tile=tile.name)
        for tile in city.tiles
        if tile.priced.any()
        for request in designer_of(tile).probes(by_tile[tile.name], tile.budget, round_number)
    ]


def validation_runs(city: TiledCity) -> list[RunRequest]:
    return [
        replace(request, tile=tile.name)
        for tile in city.tested_tiles
        for request in designer_of(tile).validation(tile.budget)
    ]


def fifth_runs(city: TiledCity, earlier: Sequence[Run]) -> list[RunRequest]:
    return Fifths(city, fit_city(city, earlier).prices).requests()
