"""The runs of each step of a city's pricing, over all its tiles."""

from collections.abc import Sequence
from dataclasses import replace

from curbflow.city.assembly import fit_city
from curbflow.city.design import SET_HOURS, designer_of
from curbflow.city.fifths import Fifths
from curbflow.city.fifths_retest import retest
from curbflow.city.runs import WHOLE, Run, RunRequest, in_tiles
from curbflow.city.tiles import Tile, TiledCity


def probe_round(city: TiledCity, earlier: Sequence[Run], round_number: int) -> list[RunRequest]:
    by_tile = in_tiles(earlier)
    return [
        replace(request, tile=tile.name)
        for tile in city.tiles
        if tile.priced.any()
        for request in designer_of(tile).probes(by_tile[tile.name], tile.budget, round_number)
    ]


def validation_runs(city: TiledCity) -> list[RunRequest]:
    """The whole city's sets, and each tested tile's runs alone under fresh seeds."""
    requests = _sets_of_cut_city(city) if city.plan.layout.is_cut else _sets_of(city.whole)
    for tile in city.tested_tiles:
        if tile.name != WHOLE:
            alone = designer_of(tile).validation(sets=0, seeds=tile.budget.seeds)
            requests += [replace(request, tile=tile.name) for request in alone]
    return requests


def _sets_of(whole: Tile) -> list[RunRequest]:
    return designer_of(whole).validation(whole.budget.sets, whole.budget.seeds)


def _sets_of_cut_city(city: TiledCity) -> list[RunRequest]:
    """A set has the ordinary stops of all tiles and hours at once, to stand out from the noise of the whole.

    Runs of the whole are dear, so it takes the seeds of the runs alone, to which no price is fitted.
    """
    whole = city.whole
    layout = city.plan.layout
    sets_at_once = float(max(len(layout.shapes), 1))
    if layout.probes_single_hours:
        sets_at_once *= max(whole.survey.duration_s / 3600 / SET_HOURS, 1)
    vans = replace(designer_of(whole), sets_at_once=sets_at_once).fresh_set(0)
    seeds = [whole.scenario.seed_of("alone", number) for number in range(whole.budget.alone)]
    return [RunRequest("validation", seed, vans, "set 1") for seed in seeds]


def fifth_runs(city: TiledCity, earlier: Sequence[Run]) -> list[RunRequest]:
    if not any(tile.budget.fifth_seeds for tile in city.tiles):
        return []
    return Fifths(city, fit_city(city, earlier).prices).requests()


def retest_runs(city: TiledCity, earlier: Sequence[Run]) -> list[RunRequest]:
    return retest(Fifths(city, fit_city(city, earlier).prices), earlier)
