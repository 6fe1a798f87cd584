"""Draw the figures of each section, write them to files, and keep them for the page."""

import base64
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from curbflow.report import case_figures, district_figures, place_figures, road_figures
from curbflow.report.places import CityTables, DistrictTables, TourTables
from curbflow.report.results import CaseTables, Results
from curbflow.report.style import save
from curbflow.report.text import car_minutes_per_stop

_OUR_PREFIXES = ("roads.", "corrected.", "paper.", "case.", "replay.", "city.", "district.", "tour.")


class Picture(NamedTuple):
    source: str
    description: str


class Gallery:
    def __init__(self, results: Results) -> None:
        self._results = results
        self._folder = results.folder / "figures"
        self._written: dict[str, Picture] = {}

    def _keep(self, name: str, figure: Figure) -> Picture:
        if name not in self._written:
            png = save(figure, self._folder / name).read_bytes()
            self._written[name] = Picture(
                f"data:image/png;base64,{base64.b64encode(png).decode()}", figure.get_suptitle()
            )
        return self._written[name]

    def remove_stale(self) -> None:
        """Figures of roads and cases that are gone. Files named in any other way are the user's."""
        for path in self._folder.glob("*.*.p[dn][fg]"):
            if path.stem not in self._written and path.name.startswith(_OUR_PREFIXES):
                path.unlink()

    def city(self, city: CityTables) -> Iterator[Picture]:
        """Also writes its map, which the page itself draws live."""
        self._keep(f"city.{city.name}.map", place_figures.curb_map(city))
        yield self._keep(f"city.{city.name}.dwell", place_figures.price_by_dwell(city))

    def traffic(self, city: CityTables) -> Iterator[Picture]:
        yield self._keep(f"city.{city.name}.traffic", place_figures.traffic_map(city))

    def day(self, city: CityTables) -> Iterator[Picture]:
        yield self._keep(f"city.{city.name}.day", place_figures.price_by_hour(city))

    def validation(self, city: CityTables) -> Iterator[Picture]:
        if city.classes["stops"].any():
            yield self._keep(f"city.{city.name}.fifths", place_figures.fifths(city))
        if len(city.validation):
            yield self._keep(f"city.{city.name}.validation", place_figures.validation(city))

    def district_map(self, district: DistrictTables) -> Iterator[Picture]:
        name = f"district.{district.name}.map"
        yield self._written.get(name) or self._keep(
            name, district_figures.where(district, self._results.city_of(district))
        )

    def district(self, district: DistrictTables) -> Iterator[Picture]:
        yield self._keep(f"district.{district.name}.hours", district_figures.when(district))
        yield self._keep(f"district.{district.name}.measures", district_figures.side_by_side(district))

    def tour(self, tour: TourTables) -> Iterator[Picture]:
        yield self._keep(f"tour.{tour.name}.cost", place_figures.cost_against_delay(tour))

    def side_by_side(self) -> Iterator[Picture]:
        results = self._results
        roads = results.roads("corrected")
        labels = [results.road_label(road) for road in roads]

        def compare(name: str, title: str, unit: str, estimates: list[tuple[float, float]]) -> Picture:
            table = pd.DataFrame(estimates, columns=["value", "se"])
            figure = road_figures.side_by_side(labels, table["value"], table["se"], title, unit)
            return self._keep(f"roads.{name}", figure)

        omegas = [(road.omega_stop, road.omega_stop_se) for road in roads]
        yield compare("omega_stop", "ω stop", "Relative to the road's length", omegas)

        costs = [car_minutes_per_stop(road) for road in roads]
        yield compare("stop_cost", "The cost of one stop", "Car-minutes", costs)

        tops = [results.capacity_at_top_ratio(road) for road in roads]
        drops = [(top.capacity_drop_percent, top.capacity_drop_se) for top in tops]
        title = f"Capacity lost when {tops[0].stop_ratio:.1%} stop"
        yield compare("capacity_drop", title, "% of capacity without stops", drops)

    def roads(self, protocol: str, kind: str) -> Iterator[Picture]:
        results = self._results
        for road in results.roads(protocol):
            runs = results.of_road(results.runs, road)
            title = results.road_label(road)
            if kind == "flow":
                figure = road_figures.flow_in_out(runs, title)
            elif kind == "outflow":
                figure = road_figures.outflow_over_time(results.of_road(results.outflow, road), title)
            elif kind == "latency":
                figure = road_figures.latency_against_flow(runs, road, title)
            else:
                figure = road_figures.fit_and_residuals(runs, road, title)
            yield self._keep(f"{protocol}.{road.road}.{kind}", figure)

    def curves(self, case: CaseTables) -> Iterator[Picture]:
        """Also writes the case's maps, which the page itself draws live."""
        points = case.tradeoff if len(case.tradeoff) else case.summary
        if len(points) > 1:
            yield self._keep(f"case.{case.name}.tradeoff", case_figures.tradeoff(points, case.label))
        if len(case.budget_sweep) and case.budget_sweep["feasible"].any():
            for column in case_figures.LATENCIES:
                figure = case_figures.budget_sweep(case.budget_sweep, column, case.label)
                whose = column.removesuffix("_latency_min")
                yield self._keep(f"case.{case.name}.budget_{whose}", figure)
        if case.has_map:
            for gamma in case.summary["gamma"].iloc[[0, -1]].unique():
                self._plan_map(case, gamma)

    def _plan_map(self, case: CaseTables, gamma: float) -> Picture:
        return self._keep(f"case.{case.name}.map_gamma_{gamma:g}", case_figures.plan_map(case, gamma, case.label))

    def paper_maps(self) -> Iterator[Picture]:
        cases = [self._results.cases[f"paper_figure{number}"] for number in (5, 6, 7)]
        for gamma in (1, 0):
            for case in cases:
                yield self._plan_map(case, gamma)

    def paper_network(self) -> Iterator[Picture]:
        case = self._results.cases["paper_figure5"]
        yield self._keep("paper.figure4", case_figures.network_map(case, "Figure 4, Sioux Falls"))

    def replay(self, name: str) -> Iterator[Picture]:
        for quantity in case_figures.QUANTITIES:
            figure = case_figures.replay(self._results.replays[name], quantity, self._results.cases[name].label)
            yield self._keep(f"replay.{name}.{quantity}", figure)
