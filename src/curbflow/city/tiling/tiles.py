"""A city's tiles: parts of it, in space or in time, that are simulated as scenarios of their own."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from curbflow._records import Flags, Ints, read_record
from curbflow._types import BoolArray, IntArray
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.baseline import Baseline
from curbflow.city.simulation.runs import WHOLE
from curbflow.city.tiling.budget import MOST_TESTED_TILES, Budget
from curbflow.city.tiling.hours import Hour, Period, traffic_at
from curbflow.traffic.record import Traffic


@dataclass(frozen=True)
class TileShape:
    """By the city's links."""

    own: Ints
    """Those that it prices."""
    links: Ints
    """With those of its margin."""
    entries: Ints
    """Those by which the rest of the city's traffic comes in."""

    @classmethod
    def of_all(cls, links: int) -> "TileShape":
        every_link = np.arange(links)
        return cls(every_link, every_link, entries=every_link[:0])


@dataclass(frozen=True)
class Demand:
    """How much traffic a scenario holds, roughly, as read from its files."""

    trips: float
    hours: float


@dataclass(frozen=True)
class Layout:
    """What is known of a city's pricing before any run."""

    priced: Flags
    """By link: the curbs within the `area`."""
    shapes: list[TileShape]
    """Empty unless it is cut in space."""
    probes_single_hours: bool
    """Whether single hours are probed, in place of all its hours at once."""
    profile: dict[int, float]
    """That `day` gives."""
    demand: Demand

    @property
    def is_cut(self) -> bool:
        """Whether tiles are probed in place of the whole."""
        return bool(self.shapes) or self.probes_single_hours


@dataclass(frozen=True)
class Driving:
    """On some links, in an hour."""

    car_km: float
    car_hours: float


@dataclass(frozen=True)
class TileToCut:
    name: str
    shape: TileShape
    period: Period
    in_the_whole: Driving
    """On its own links, in the run that it is cut from."""


@dataclass(frozen=True)
class TilePlan:
    layout: Layout
    hours: list[Hour]
    periods: list[Period]
    """That are probed: the busy one, and perhaps a quiet one."""
    to_cut: list[TileToCut]
    budget: Budget
    """Of the whole."""
    tile_budget: Budget
    recording: str
    """The file of the run that the tiles are cut from. Empty if there are none."""

    @property
    def probed_budget(self) -> Budget:
        """Of what is probed at the busy hour: each tile, or the whole."""
        return self.tile_budget if self.layout.is_cut else self.budget


@dataclass(frozen=True)
class Tile:
    """Where prices are measured. A city that stays whole is its own one tile."""

    name: str
    period: Period
    scenario: Scenario
    baseline: Baseline
    budget: Budget
    in_city: IntArray
    """The place of each of its links among the city's."""
    own: BoolArray
    priced: BoolArray
    """By its links: those that it speaks for, and the curbs among them that are asked for."""


def manifest_of(city_manifest: Path, tile: str) -> Path:
    return city_manifest if tile == WHOLE else city_manifest.parent / "tiles" / tile / city_manifest.name


def baseline_beside(manifest: Path) -> Path:
    return manifest.with_name("baseline.json")


@dataclass(frozen=True)
class TiledCity:
    """A city with a baseline whose tiles have been cut."""

    manifest: Path
    plan: TilePlan

    @cached_property
    def whole(self) -> Tile:
        scenario = Scenario.open(self.manifest)
        baseline = read_record(Baseline, baseline_beside(self.manifest))
        links = len(scenario.streets)
        every_link = np.ones(links, dtype=bool)
        period = Period(baseline.window_s)
        return Tile(
            WHOLE, period, scenario, baseline, self.plan.budget, np.arange(links), every_link, self.plan.layout.priced
        )

    @cached_property
    def tiles(self) -> list[Tile]:
        """Those that are probed, the busy period's first. One with no traffic was not cut."""
        cut = [self._tile(each) for each in self.plan.to_cut if manifest_of(self.manifest, each.name).exists()]
        return cut if self.plan.layout.is_cut else [self.whole, *cut]

    @cached_property
    def tested_tiles(self) -> list[Tile]:
        """Those that get fresh stops: all or, of very many, some at random."""
        rng = np.random.default_rng(self.whole.scenario.seed_of("tested tiles"))
        return [self.tiles[place] for place in sorted(rng.permutation(len(self.tiles))[:MOST_TESTED_TILES])]

    @cached_property
    def traffic(self) -> Traffic:
        """At each hour that is priced."""
        return traffic_at(self.plan.hours, self.whole.baseline)

    def simulated_for(self, hour: Hour) -> tuple[Hour, list[Tile]]:
        """Of the hours that tiles were cut for, the one whose traffic is nearest to this one's; and those tiles."""
        baseline = self.whole.baseline

        def tiles_of(other: Hour) -> list[Tile]:
            periods = (other.period, self.whole.period) if other.period.level == 1 else (other.period,)
            return [tile for tile in self.tiles if tile.period in periods]

        def distance(other: Hour) -> tuple[float, bool]:
            return abs(other.period.passages(baseline) - hour.period.passages(baseline)), other != hour

        nearest = min(filter(tiles_of, self.plan.hours), key=distance, default=hour)
        return nearest, tiles_of(nearest)

    def time_of(self, tile: Tile) -> float | None:
        """A time of day with the tile's traffic. None if that is all the scenario's hours."""
        return next((3600 * hour.clock + 1800 for hour in self.plan.hours if hour.period == tile.period), None)

    def _tile(self, cut: TileToCut) -> Tile:
        manifest = manifest_of(self.manifest, cut.name)
        scenario = Scenario.open(manifest)
        baseline = read_record(Baseline, baseline_beside(manifest))
        in_city = np.array([self.whole.scenario.streets.index[name] for name in scenario.streets.ids])
        own = np.isin(in_city, cut.shape.own)
        priced = own & self.plan.layout.priced[in_city] & scenario.streets.curbs
        return Tile(cut.name, cut.period, scenario, baseline, self.plan.tile_budget, in_city, own, priced)
