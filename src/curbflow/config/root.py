"""The whole config, and the checks that span its sections."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any
from unicodedata import normalize

from pydantic import Field, field_validator, model_validator

from curbflow._bundled import example_map
from curbflow.config.base import MAY_BE_EMPTY, Name, Section, Text
from curbflow.config.cases import Case
from curbflow.config.cities import City, StreetTypes
from curbflow.config.districts import District
from curbflow.config.roads import MAX_RUNS, VEHICLES, Calibration, Road, Street, Vehicle
from curbflow.config.tours import Tour

_NAMED = ("roads", "cities", "districts", "cases", "tours")


class Config(Section):
    """The top level of config.yaml. Every section may be left out, and `false` switches one or an entry off."""

    vehicles: dict[Name, Vehicle] = Field({}, validate_default=True, max_length=100)
    """Vehicle types. `car` and `truck` start from the paper's Table A1, and `van` from SUMO's delivery class."""
    roads: Annotated[dict[Name, Road], MAY_BE_EMPTY] = Field({}, max_length=100)
    """Road types to calibrate, by name."""
    calibration: Calibration = Field(default_factory=Calibration)
    """The sweep of SUMO runs."""
    street_types: StreetTypes = Field(default_factory=StreetTypes)
    """The sweep that makes a street model of your own."""
    cities: Annotated[dict[Name, City], MAY_BE_EMPTY] = Field({}, max_length=50)
    """Cities whose curbs to price, by name."""
    districts: Annotated[dict[Name, District], MAY_BE_EMPTY] = Field({}, max_length=50)
    """Districts whose deliveries to work out, by name. One is switched off with its city."""
    cases: Annotated[dict[Name, Case], MAY_BE_EMPTY] = Field({}, max_length=200)
    """Delivery problems to solve, by name."""
    tours: Annotated[dict[Name, Tour], MAY_BE_EMPTY] = Field({}, max_length=50)
    """Days of orders to plan, by name."""
    currency: Text = Field("", max_length=20)
    """A label for all money, such as `EUR`. Nothing is converted."""
    reproduce_paper: bool = False
    """Also run the paper's roads and cases, and score them against its numbers."""

    @model_validator(mode="before")
    @classmethod
    def _districts_go_with_their_city(cls, given: Any) -> Any:
        """So that `cities=false` switches off what it always did, though the default config has gained a district."""
        if not (isinstance(given, dict) and isinstance(given.get("districts"), dict)):
            return given
        cities = given.get("cities")

        def is_off(district: Any) -> bool:
            name = str(district.get("city")) if isinstance(district, dict) else None
            return cities is False or (isinstance(cities, dict) and cities.get(name) is False)

        return given | {"districts": {name: each for name, each in given["districts"].items() if not is_off(each)}}

    @field_validator(*_NAMED, mode="before")
    @classmethod
    def _switched_on(cls, given: Any) -> Any:
        """`false` in place of a section, or of one of its entries, switches it off."""
        if isinstance(given, dict):
            return {name: entry for name, entry in given.items() if entry is not False}
        return given or {}

    @field_validator("vehicles", mode="before")
    @classmethod
    def _with_defaults(cls, given: Any) -> Any:
        given = given or {}
        if not isinstance(given, dict):
            return given
        merged: dict[Any, Any] = dict(VEHICLES)
        for name, keys in given.items():
            if str(name).lower() in ("car", "truck"):
                name = str(name).lower()
            merged[name] = _completed(keys, VEHICLES.get(name, {}))
        return merged

    def street(self, name: str) -> Street:
        """A road with its vehicles. The label is dropped: rewording it must not repeat any run."""
        road = self.roads[name].model_copy(update={"label": None})
        return Street(road=road, car=self.vehicles[road.car], truck=self.vehicles[road.truck])

    def faults(self) -> Iterator[str]:
        """One line for each setting that contradicts another section or the file system."""
        for section in _NAMED:
            names = getattr(self, section)
            if len({normalize("NFC", name).casefold() for name in names}) < len(names):
                yield f"{section}: two names differ only in letter case, which some file systems ignore"
        for name in self.roads:
            yield from (f"roads.{name}{fault}" for fault in self._road_faults(name))
        for name, city in self.cities.items():
            yield from (f"cities.{name}{fault}" for fault in _absent(city.files()))
        for name, district in self.districts.items():
            yield from (f"districts.{name}{fault}" for fault in _absent(district.files()))
            if district.city not in self.cities:
                yield f'districts.{name}.city: no city "{district.city}"; add it under `cities`'
        for section in ("cases", "tours"):
            for name, case in getattr(self, section).items():
                yield from (f"{section}.{name}{fault}" for fault in self._case_faults(case))

    def _road_faults(self, name: str) -> Iterator[str]:
        road = self.roads[name]
        unknown = [role for role in ("car", "truck") if getattr(road, role) not in self.vehicles]
        for role in unknown:
            yield f'.{role}: no vehicle type "{getattr(road, role)}"; add it under `vehicles`'
        if not unknown:
            street = self.street(name)
            yield from _length_faults(street, self.calibration)
            yield from _sweep_faults(street, self.calibration)

    def _case_faults(self, case: Case | Tour) -> Iterator[str]:
        yield from _absent(case.files())
        if case.city and case.city not in self.cities:
            yield f'.city: no city "{case.city}"; add it under `cities`'
        for lanes, road in case.roads.items():
            if road not in self.roads:
                yield f'.roads.{lanes}: no road type "{road}"; add it under `roads`'
        if case.needs_roads and not self.roads:
            yield ".omega: there is no road type to calibrate; add one under `roads`, or set `omega: published`"


def _completed(keys: Any, defaults: dict[str, Any]) -> Any:
    """A vehicle's keys, with defaults for the rest. A type that is given in full stands alone, whatever its name."""
    if not isinstance(keys, dict):
        return keys
    given = {str(key).lower() for key in keys}
    required = {key for key, field in Vehicle.model_fields.items() if field.is_required()}
    if required <= given:
        return dict(keys)
    rest = {key: value for key, value in defaults.items() if key not in given}
    return rest | keys


def _length_faults(street: Street, sweep: Calibration) -> Iterator[str]:
    road = street.road
    most_stops = int(road.length_m / street.truck.length_m) - 1
    if road.stop_count > most_stops:
        yield f".stops: {road.stop_count} do not fit on {road.length_m:g} m; at most {most_stops} do"
    shortest_m = road.length_m * min(sweep.length_factors, default=1)
    if shortest_m < 3 * street.truck.length_m:
        yield ".length_m: the road, times any of calibration.length_factors, must be three trucks long"


def _sweep_faults(street: Street, sweep: Calibration) -> Iterator[str]:
    road = street.road
    if sweep.arrivals == "per_second":
        if road.dwell_s.distribution != "fixed" or 0 < road.bay_share < 1:
            yield ": drawn dwell times and a share of bays need `calibration.arrivals: poisson`"
        if street.max_flow_veh_h > 3600 * road.lanes:
            yield ".max_flow_veh_h: `arrivals: per_second` gives at most 3600 a lane"
    grid_runs = sweep.grid_runs(street.max_flow_veh_h)
    lengths = 1 + len(sweep.length_factors)
    runs = grid_runs * lengths + sweep.capacity_runs * (sweep.ratios + 2)
    if runs > MAX_RUNS:
        yield f": its sweep has {runs:,} runs, over the limit of {MAX_RUNS:,}; thin the grid under `calibration`"
    if not grid_runs:
        yield ": calibration.flow_step_veh_h is above the road's top flow"


def _absent(files: dict[str, Path]) -> Iterator[str]:
    for place, path in files.items():
        if not path.exists() and path != example_map():
            yield f".{place}: {path} does not exist; paths are relative to the config file"
