"""The cities of a config with their vehicles looked up, and the store of each one's runs."""

from pathlib import Path
from typing import Any

from curbflow._errors import located
from curbflow._runs import RunStore
from curbflow._store import contents, digest
from curbflow.city.scenario.copying import source_files
from curbflow.city.simulation.runner import revisions
from curbflow.config.base import Section
from curbflow.config.cases import Case
from curbflow.config.cities import City
from curbflow.config.roads import Vehicle
from curbflow.config.root import Config
from curbflow.network.datasets import files_behind

# Traffic keeps coming for this long after a replay's window, so that its last vehicles meet the same streets.
_COOL_DOWN_S = 600
# These keys decide which runs are made, and not what any run gives.
_CHOOSING_RUNS = ("area", "day", "tiles", "street_model")
# Append a reason whenever a change of method asks for other runs.
_REDESIGNS = [
    "probes are now planned, and prices tested by fifths, in one way for all cities",
    "bus lanes, trams, cyclists and footways now count as what they are",
    "a city with counts now has traffic on every street, with routes that lead through it",
    "probes are now planned from the street model",
]
_OF_THE_STREETS = {"osm", "sumo", "example", "truck_weight_t", "truck_height_m", "drive_on", "clip"}
_BYTES_A_TILE = 1_000_000  # of network and routes


class Setting(Section):
    name: str
    place: str
    """Where the config has it."""
    city: City
    car: Vehicle
    van: Vehicle

    def source_digests(self) -> dict[str, str | None]:
        """Of every file that the city is made from."""
        return self._traffic_digests() | self.layout_digests()

    def layout_digests(self) -> dict[str, str | None]:
        """Of the files that say where, when and from which model it is priced."""
        return contents(files_behind(path for key, path in self.city.files().items() if key in _CHOOSING_RUNS))

    def _traffic_digests(self) -> dict[str, str | None]:
        return contents(self._traffic_files())

    def _traffic_files(self) -> list[Path]:
        with located(f"{self.place}.scenario"):
            if self.city.scenario:
                return list(source_files(self.city.scenario))
            return list(files_behind(path for key, path in self.city.files().items() if key not in _CHOOSING_RUNS))

    def likely_tiles(self) -> int:
        """A guess that opens no network, for sharing the runs among jobs before the city is laid out."""
        if self.city.tiles is not True:
            return max(self.city.tiles, 1)
        size = sum(path.stat().st_size for path in self._traffic_files() if path.exists())
        return max(size // _BYTES_A_TILE, 1)

    def has_made(self, about: dict[str, Any]) -> bool:
        """Whether a priced network with this metadata is its own. One of an earlier release lacks the later keys."""
        return Setting.model_validate(about["setting"]) == self and about["files"] == self.source_digests()

    def store(self, root: Path) -> RunStore:
        """Named by the files' contents, and not by their paths."""
        unnamed: dict[str, Any] = dict.fromkeys(
            ("scenario", "counts", "max_runs", "simulate", "transit", *_CHOOSING_RUNS), True
        )
        clip_is_a_file = self.city.network and isinstance(self.city.network.clip, Path)
        unnamed["network"] = {"osm", "sumo", "clip"} if clip_is_a_file else {"osm", "sumo"}
        keys = self.city.model_dump(mode="json", exclude=unnamed, exclude_defaults=True)
        if self.city.network:
            keys["car"] = self.car.model_dump(exclude_defaults=True)
        reasons = revisions(self.city.passing, of_a_map=bool(self.city.network and self.city.network.osm))
        given = digest(list(self._traffic_digests().values()))
        return RunStore(root, f"city-{self.name}", keys, given, reasons, redesigns=_REDESIGNS)


def setting_of_city(config: Config, name: str) -> Setting:
    """The label is dropped: rewording it must not repeat any job."""
    city = config.cities[name].model_copy(update={"label": None})
    return Setting(name=name, place=f"cities.{name}", city=city, car=config.vehicles["car"], van=config.vehicles["van"])


def setting_of_replay(config: Config, name: str, case: Case) -> Setting:
    """A case on a network is replayed in a city of its own, under made-up traffic.

    The vehicles are those of the first road type. Drivers pass if they do on the case's one-lane road.
    """
    assert case.replay and case.network
    replay = case.replay
    street = config.street(next(iter(config.roads)))
    if 1 in case.roads:
        passing = config.roads[case.roads[1]].passing
    else:
        passing = next((road.passing for road in config.roads.values() if road.lanes == 1), False)
    keys = {
        "network": case.network.model_dump(include=_OF_THE_STREETS),
        "cars_veh_h": replay.cars_veh_h,
        "seed": replay.seed,
        "begin": "0:00",
        "hours": (replay.warmup_s + replay.measure_s + _COOL_DOWN_S) / 3600,
        "max_runs": 9 * replay.seeds + 2,  # A ninth are baseline runs, so there are as many of those as seeds.
        "passing": passing,
        "tiles": False,
    }
    city = City.model_validate(keys)
    return Setting(name=replay_city(name), place=f"cases.{name}.replay", city=city, car=street.car, van=street.truck)


def replay_city(case: str) -> str:
    return f"replay.{case}"
