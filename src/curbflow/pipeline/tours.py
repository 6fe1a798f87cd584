"""The stage that plans a day's orders, and in a city tries each plan before it is handed out.

The Snakefile loads this module and must not pay for pandas and PyVRP, so each job imports its work itself.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from curbflow._errors import located
from curbflow._records import read_record, write_record
from curbflow._store import read_metadata, read_table, write_text
from curbflow.city.scenario.scenario import Scenario
from curbflow.city.simulation.runs import read_runs
from curbflow.city.tiling.tiles import TiledCity, TilePlan
from curbflow.config.tours import Tour
from curbflow.pipeline import cities
from curbflow.pipeline.study import RESULTS, WORK, Study
from curbflow.tours.results.budget import TRIAL_ROUNDS

if TYPE_CHECKING:
    from curbflow.tours.in_city.trials import Trials

_ROUNDS = [f"round{number + 1}" for number in range(TRIAL_ROUNDS)]
STEPS = [*_ROUNDS, "final"]


def city_file(study: Study, tour: str, name: str) -> list[str]:
    """None for a tour on a network."""
    city = study.tours[tour].city
    return [f"{WORK}/cities/{city}/{name}"] if city else []


def tiles_of(study: Study, tour: str) -> list[str]:
    """None unless its city is simulated."""
    city = study.tours[tour].city
    return cities.plan_of(study, city) if city else []


def priced_city_of(study: Study, tour: str) -> list[str]:
    city = study.tours[tour].city
    return [f"{RESULTS}/cities/{city}/streets.parquet"] if city and not tiles_of(study, tour) else []


def check_of(study: Study, tour: str) -> list[str]:
    """A tour that waits for no simulation needs no check ahead of one."""
    waits = study.tours[tour].city or study.tours[tour].needs_roads
    return [f"{WORK}/tours/{tour}/checked.txt"] if waits else []


def _steps_before(study: Study, tour: str, step: str | None) -> list[str]:
    if not tiles_of(study, tour):
        return []
    return STEPS[: STEPS.index(step)] if step else STEPS


def plans_before(study: Study, tour: str, step: str | None = None) -> list[str]:
    """Of the steps that one builds on; by default, of all."""
    return [f"{WORK}/tours/{tour}/{earlier}.json" for earlier in _steps_before(study, tour, step)]


def runs_before(study: Study, tour: str, step: str | None = None) -> list[str]:
    steps = (f"tours.{tour}.{earlier}" for earlier in _steps_before(study, tour, step))
    return cities.batches(study, study.tours[tour].city or "", *steps)


def forecast(study: Study) -> Iterator[tuple[str, float]]:
    from curbflow.network.load import load
    from curbflow.tours.check import check_in_city, check_on_network

    for name, tour in study.tours.items():
        if tour.network:
            with located(f"tours.{name}.network"):
                network = load(tour.network)
            with located(f"tours.{name}", "."):
                size, *remarks = check_on_network(tour, network, study.lanes)
        else:
            scenario, _ = cities.laid_out(study, tour.city or "")
            with located(f"tours.{name}", "."):
                size, *remarks = check_in_city(tour, scenario.streets, scenario.traffic_begins_s)
        yield f"tour {name}: {size}", 0
        yield from ((f"  note: {line}", 0) for line in remarks)


def closing(study: Study) -> Iterator[str]:
    from curbflow.report.headlines import is_said_beside_the_figure, tour_headline
    from curbflow.report.tour_text import remarks

    for name, tour in study.tours.items():
        summary = read_table(RESULTS / "tours" / name / "summary.parquet")
        city = study.config.cities.get(tour.city or "")
        of_the_city = read_metadata(RESULTS / "cities" / tour.city / "curbs.parquet")["warnings"] if tour.city else []
        headline = tour_headline(summary, tour.plain(), city.plain() if city else {}, study.config.currency)
        yield f"tour {name}: {headline}"
        warnings = (
            line for line in remarks(summary) if line not in of_the_city and not is_said_beside_the_figure(line)
        )
        yield from (f"  warning: {line}" for line in warnings)


def check_tour(
    name: str, tour: Tour, lanes: dict[str, int], *, scenario: list[Path], network: Path, checked: Path
) -> str:
    from curbflow.network.model import read_network
    from curbflow.tours.check import check_in_city, check_on_network

    with located(f"tours.{name}", "."):
        if tour.city:
            city = Scenario.open(scenario[0])
            lines = check_in_city(tour, city.streets, city.traffic_begins_s)
        else:
            lines = check_on_network(tour, read_network(network.parent), lanes)
    text = "\n".join(lines)
    write_text(checked, text)
    return text


def read_trials(
    tour: Tour, scenario: Path, tiles: Path, network: Path, plans: list[Path], runs: list[Path]
) -> "Trials":
    from curbflow.network.model import read_network
    from curbflow.tours.in_city.tour import open_trials
    from curbflow.tours.in_city.trials import TrialRuns

    steps = [read_record(TrialRuns, path) for path in plans]
    city = TiledCity(scenario, read_record(TilePlan, tiles))
    return open_trials(tour, city, read_network(network.parent), steps, read_runs(runs))


def try_tour(
    name: str,
    tour: Tour,
    step: str,
    *,
    scenario: list[Path],
    network: Path,
    tiles: list[Path],
    plans: list[Path],
    runs: list[Path],
    requests: Path,
) -> str:
    with located(f"tours.{name}", "."):
        trials = read_trials(tour, scenario[0], tiles[0], network, plans, runs)
    wanted = trials.next_round(_ROUNDS.index(step)) if step in _ROUNDS else trials.final_choice()
    write_record(requests, wanted)
    return f"{len(wanted.trials)} plans in {len(wanted.requests)} runs."


def plan_tour(
    name: str,
    tour: Tour,
    *,
    network: Path,
    omega: list[Path],
    priced_city: list[Path],
    scenario: list[Path],
    tiles: list[Path],
    plans: list[Path],
    runs: list[Path],
    summary: Path,
) -> str:
    from curbflow.network.model import read_network
    from curbflow.streets.omega import read_road_models
    from curbflow.streets.stored import read_priced_city
    from curbflow.tours.api import day_on, in_a_priced_city, predicted_tours
    from curbflow.tours.in_city.tour import judged_tours, write_files_to_watch
    from curbflow.tours.results.result import write_tours

    with located(f"tours.{name}", "."):
        if priced_city:
            tours = in_a_priced_city(read_priced_city(priced_city[0]), tour, None)
            tours = replace(tours, summary=tours.summary.assign(car_delay_h=tours.summary["predicted_car_delay_h"]))
        elif tiles:
            trials = read_trials(tour, scenario[0], tiles[0], network, plans, runs)
            tours = judged_tours(trials)
        else:
            tours = predicted_tours(day_on(read_network(network.parent), tour, read_road_models(omega)))
    write_tours(tours, summary.parent, own_folder=True)
    if tiles:
        write_files_to_watch(trials, summary.parent)
    return str(tours.summary.T.to_string())
